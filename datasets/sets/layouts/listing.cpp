// Merges spellings of one species, applies the filters, and sorts a data set's classes.
#include <pith/datasets/sets/layouts/listing.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/layouts/unicode.hpp>
#include <pith/ops/error.hpp>

namespace pith::layouts {

std::string fold(std::string_view name) {
  // In a number, signs and points count, and a fraction of zeros does not.
  if (name.find_first_not_of("0123456789-.,") == name.npos &&
      name.find_first_of("0123456789") != name.npos) {
    const std::size_t mark = name.find_first_of(".,");
    const bool whole = mark != name.npos && name.find_first_not_of('0', mark + 1) == name.npos;
    return std::string(whole ? name.substr(0, mark) : name);
  }
  std::string folded = case_folded(name);
  std::erase_if(folded, [](char c) { return c == ' ' || c == '_' || c == '-' || c == '.'; });
  return folded;
}

std::optional<Split> parse_split(std::string_view text) {
  const std::string word = fold(text);
  if (word.empty()) return Split::unassigned;
  if (word == "train" || word == "training") return Split::train;
  if (word == "val" || word == "valid" || word == "validation") return Split::validation;
  if (word == "test" || word == "testing") return Split::test;
  return std::nullopt;
}

std::string name_list(const std::vector<std::string>& names) {
  constexpr std::size_t kShown = 40;
  std::string list;
  for (std::size_t i = 0; i < std::min(names.size(), kShown); ++i) {
    list += (i > 0 ? ", " : "") + printable(names[i]);
  }
  return names.size() > kShown ? fmt::format("{} and {} more", list, names.size() - kShown) : list;
}

Listing::Listing(const std::filesystem::path& source, std::string layout) {
  dataset_.source = source;
  dataset_.layout = std::move(layout);
}

void Listing::add(Scan scan, const std::string& species) {
  const auto [spelling, new_spelling] = label_of_spelling_.try_emplace(species);
  if (new_spelling) {
    const auto [folded, new_class] = label_of_folded_.try_emplace(
        fold(species), static_cast<std::int32_t>(dataset_.classes.size()));
    spelling->second = folded->second;
    if (new_class) {
      dataset_.classes.push_back(species);
    } else {
      warn(fmt::format(R"("{}" is taken as the class "{}")", printable(species),
                       printable(dataset_.classes[folded->second])));
    }
  }
  scan.label = spelling->second;
  dataset_.scans.push_back(std::move(scan));
}

void Listing::warn(std::string_view message) {
  dataset_.warnings.push_back(fmt::format("{}: {}", dataset_.source.string(), message));
}

Dataset Listing::finish(const DatasetOptions& options) && {
  if (dataset_.scans.empty()) {
    throw Error(ErrorCode::bad_data, dataset_.source.string() + ": lists no labelled trees");
  }
  dataset_.tree_id = options.tree_id;
  filter("species", options.species, [](const Dataset& set, const Scan& scan) -> std::string_view {
    return set.classes[scan.label];
  });
  filter("platform", options.platforms,
         [](const Dataset&, const Scan& scan) -> std::string_view { return scan.platform; });
  if (!options.leaf_state.empty()) {
    filter("leaf state", {options.leaf_state},
           [](const Dataset&, const Scan& scan) -> std::string_view { return scan.leaf_state; });
  }
  sort_classes();
  if (!(options.min_share >= 0 && options.min_share <= 1)) {
    throw Error(ErrorCode::invalid_argument,
                fmt::format("a species' least share is from 0 to 1, not {}", options.min_share));
  }
  const std::vector<std::size_t> trees = dataset_.trees_per_class();
  // 0.07 of 100 is 7, though the product rounds to a little more.
  const double by_share = options.min_share * std::reduce(trees.begin(), trees.end()) - 1e-9;
  const int least = std::max(options.min_trees, static_cast<int>(std::ceil(by_share)));
  if (least > 1) {
    drop_small_classes(least);
    sort_classes();
  }
  return std::move(dataset_);
}

// A wanted value that no scan has is an error, since it is most likely mistyped.
void Listing::filter(std::string_view what, const std::vector<std::string>& wanted,
                     std::string_view (*value_of)(const Dataset&, const Scan&)) {
  if (wanted.empty()) return;
  std::set<std::string> present;
  for (const Scan& scan : dataset_.scans) present.emplace(value_of(dataset_, scan));
  present.erase("");

  std::set<std::string, std::less<>> kept;
  for (const std::string& value : wanted) {
    const auto match = std::find_if(present.begin(), present.end(),
                                    [&](const std::string& p) { return fold(p) == fold(value); });
    if (match == present.end()) {
      throw Error(
          ErrorCode::invalid_argument,
          fmt::format(
              "{}: no scan has the {} \"{}\"; {}", dataset_.source.string(), what, printable(value),
              present.empty() ? "the data set does not record it"
                              : "the choices are " + name_list({present.begin(), present.end()})));
    }
    kept.insert(*match);
  }
  std::erase_if(dataset_.scans,
                [&](const Scan& scan) { return !kept.contains(value_of(dataset_, scan)); });
}

void Listing::drop_small_classes(std::size_t min_trees) {
  const std::vector<std::size_t> trees = dataset_.trees_per_class();
  std::vector<std::string> small;
  for (std::size_t label = 0; label < trees.size(); ++label) {
    if (trees[label] < min_trees) small.push_back(dataset_.classes[label]);
  }
  if (small.size() == trees.size()) {
    throw Error(
        ErrorCode::invalid_argument,
        fmt::format("{}: no class has {} trees; the largest has {}", dataset_.source.string(),
                    min_trees, *std::max_element(trees.begin(), trees.end())));
  }
  if (small.empty()) return;
  std::erase_if(dataset_.scans, [&](const Scan& scan) { return trees[scan.label] < min_trees; });
  warn(fmt::format("left out, with fewer than {} trees: {}", min_trees, name_list(small)));
}

// Also forgets the classes that have no scan left.
void Listing::sort_classes() {
  std::map<std::string, std::int32_t> labels;
  for (const Scan& scan : dataset_.scans) labels.try_emplace(dataset_.classes[scan.label]);
  std::vector<std::string> classes;
  for (auto& [name, label] : labels) {
    label = static_cast<std::int32_t>(classes.size());
    classes.push_back(name);
  }
  for (Scan& scan : dataset_.scans) scan.label = labels[dataset_.classes[scan.label]];
  dataset_.classes = std::move(classes);
}

}  // namespace pith::layouts
