#include <pith/datasets/surveys/outputs/report/tree_counts.hpp>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/surveys/outputs/colours.hpp>
#include <pith/datasets/surveys/outputs/report/markup.hpp>

namespace pith::survey {
namespace {

// Nine colours along the viridis scale, without its darkest, which the ground would hide.
constexpr std::array<std::uint32_t, 9> kHeightColours{
    0x414487, 0x355F8D, 0x2A788E, 0x21918C, 0x22A884, 0x44BF70, 0x7AD151, 0xBDDF26, 0xFDE725};

// A bar for each metre. The last bar takes all taller trees.
std::string histogram(const TreeGroup& group, std::size_t metres) {
  std::vector<std::int64_t> counts(metres);
  for (std::size_t m = 0; m < TreeGroup::kMetres; ++m) {
    counts[std::min(m, metres - 1)] += group.by_metre[m].trees;
  }
  const double most = std::max<double>(1, *std::ranges::max_element(counts));
  std::string path = "M0 100";
  for (const std::int64_t count : counts) path += fmt::format("V{:.0f}h1", 100 - 96 * count / most);
  return fmt::format(
      R"(<svg viewBox="0 0 {} 100" preserveAspectRatio="none" role="img" aria-label="heights">)"
      R"(<path d="{}V100z" fill="#{:06x}"/></svg>)",
      metres, path, group.colour);
}

std::string html_row(const TreeGroup& group, std::int64_t all_trees, const std::string& picture) {
  const TreeSums sums = group.total();
  const auto measure = [&](double value) {
    return sums.trees > 0 ? fmt::format("{:.1f}", value) : "–";
  };
  const auto trees = static_cast<double>(std::max<std::int64_t>(sums.trees, 1));
  return fmt::format(
      R"(<tr><th scope="row"><i class="swatch" style="background:#{:06x}"></i>{}</th>)"
      "<td>{}</td><td>{}</td><td>{}</td><td>{}</td><td>{}</td><td>{}</td><td>{}</td></tr>\n",
      group.colour, escaped(group.name), with_commas(sums.trees),
      measure(100.0 * sums.trees / std::max<std::int64_t>(all_trees, 1)),
      measure(sums.heights / trees), measure(sums.tallest), measure(sums.crown_area / trees),
      with_commas(std::llround(sums.crown_area)), picture);
}

}  // namespace

TreeSums& TreeSums::operator+=(const TreeSums& other) {
  trees += other.trees;
  heights += other.heights;
  crown_area += other.crown_area;
  tallest = std::max(tallest, other.tallest);
  return *this;
}

TreeSums TreeGroup::total() const {
  TreeSums sums;
  for (const TreeSums& metre : by_metre) sums += metre;
  return sums;
}

TreeCounts::TreeCounts(const std::vector<std::string>& classes) : class_count_(classes.size()) {
  for (const std::string& name : classes)
    species_.push_back({name, species_colour(species_.size())});
  if (!classes.empty()) species_.push_back({"unknown", kUnknownColour});
  species_.push_back({"no answer", kUnnamedColour});
}

std::size_t TreeCounts::add(const SurveyTree& tree) {
  // What no earlier group takes goes to the last.
  const auto group =
      std::ranges::find(species_.begin(), species_.end() - 1, tree.species.name, &TreeGroup::name);
  const float metre = tree.height > 0 ? std::min<float>(tree.height, TreeGroup::kMetres - 1) : 0;
  group->by_metre[static_cast<std::size_t>(metre)] +=
      {1, tree.height, tree.crown_area, tree.height};
  return group - species_.begin();
}

TreeGroup TreeCounts::all() const {
  TreeGroup sum{"All trees", 0x52606D};
  for (const TreeGroup& group : species_) {
    for (std::size_t m = 0; m < TreeGroup::kMetres; ++m) sum.by_metre[m] += group.by_metre[m];
  }
  return sum;
}

std::size_t TreeCounts::height_range() const {
  const TreeGroup sum = all();
  std::int64_t spare = sum.total().trees / 1000;
  std::size_t metres = TreeGroup::kMetres;
  while (metres > 1 && (spare -= sum.by_metre[metres - 1].trees) >= 0) --metres;
  return metres;
}

std::size_t TreeCounts::height_step() const {
  if (class_count_ > 0) return 0;
  for (const std::size_t step : {1, 2, 5, 10}) {
    if (step * kHeightColours.size() >= height_range()) return step;
  }
  return 20;
}

std::vector<TreeGroup> TreeCounts::groups() const {
  if (class_count_ > 0) return species_;
  const std::size_t step = height_step();
  const std::size_t last = (height_range() - 1) / step;
  std::vector<TreeGroup> classes;
  for (std::size_t c = 0; c <= last; ++c) {
    classes.push_back({c < last ? fmt::format("{} to {} m", c * step, (c + 1) * step)
                                : fmt::format("{} m and more", c * step),
                       kHeightColours[last > 0 ? c * (kHeightColours.size() - 1) / last : 0]});
  }
  for (std::size_t m = 0; m < TreeGroup::kMetres; ++m) {
    classes[std::min(m / step, last)].by_metre[m] = species_[0].by_metre[m];
  }
  return classes;
}

std::string TreeCounts::html_table() const {
  const TreeGroup sum = all();
  const std::int64_t trees = sum.total().trees;
  const std::size_t metres = height_range();
  std::string rows;
  const std::vector<TreeGroup> listed = groups();
  for (std::size_t g = 0; g < listed.size(); ++g) {
    if (g >= class_count_ && listed[g].total().trees == 0) continue;
    rows += html_row(listed[g], trees, histogram(listed[g], metres));
  }
  return fmt::format(
      R"(<table id="counts"><thead><tr><th>{}</th><th>Trees</th><th>Share<small>%</small></th>)"
      "<th>Mean height<small>m</small></th><th>Tallest<small>m</small></th>"
      "<th>Mean crown<small>m²</small></th><th>Crown area<small>m²</small></th>"
      "<th>Heights<small>0 to {} m</small></th></tr></thead>\n"
      "<tbody>\n{}</tbody><tfoot>{}</tfoot></table>",
      class_count_ > 0 ? "Species" : "Height", metres, rows,
      html_row(sum, trees, histogram(sum, metres)));
}

}  // namespace pith::survey
