// Summarises a data set: its trees, points and heights by class, and what its scans hold.
#include <algorithm>
#include <map>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/tools/pith/console/console.hpp>
#include <pith/tools/pith/reports/info.hpp>
#include <pith/tools/pith/reports/json.hpp>

namespace pith::tools {
namespace {

struct ScanFacts {
  double points;
  double height;
  std::vector<std::string> attributes;  // The attributes that are not 0 at every point.
};

ScanFacts examine(const Scan& scan, const PointCloud& cloud) {
  if (!scan.image.empty()) const ImageFile image(scan.image);  // A bad image makes a bad scan.
  const Bounds bounds = cloud.bounds();
  const MetricFrame& frame = cloud.frame;
  const std::size_t up = frame.up - 'x';
  ScanFacts facts{static_cast<double>(cloud.size()),
                  (bounds.max[up] - bounds.min[up]) * frame.vertical_unit().metres,
                  {}};
  for (const Attribute& attribute : cloud.attributes) {
    const std::byte* end = attribute.data() + attribute.size() * size_of(attribute.type());
    if (std::any_of(attribute.data(), end, [](std::byte b) { return b != std::byte{}; })) {
      facts.attributes.push_back(attribute.name);
    }
  }
  return facts;
}

struct Spread {
  double min = 0;
  double median = 0;
  double max = 0;
  double total = 0;

  explicit Spread(std::vector<double> values) {
    if (values.empty()) return;
    std::sort(values.begin(), values.end());
    min = values.front();
    median = (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
    max = values.back();
    for (const double value : values) total += value;
  }

  [[nodiscard]] Json json() const {
    return {{"min", rounded(min, 10)}, {"median", rounded(median, 10)}, {"max", rounded(max, 10)}};
  }
};

// The scans of one class, or of all classes.
struct Tally {
  std::set<std::string_view> trees;
  std::vector<double> points;
  std::vector<double> heights;

  void add(const Scan& scan, const ScanFacts& facts) {
    trees.insert(scan.tree);
    points.push_back(facts.points);
    heights.push_back(facts.height);
  }

  [[nodiscard]] Json json() const {
    return {{"trees", trees.size()},
            {"scans", points.size()},
            {"points", static_cast<std::int64_t>(Spread(points).total)},
            {"points_per_scan", Spread(points).json()},
            {"height", Spread(heights).json()}};
  }

  void print(const std::string& name, std::size_t width) const {
    const Spread p(points);
    const Spread h(heights);
    fmt::print("{:<{}} {:>6} {:>6} {:>12.0f} {:>9.0f} {:>9.0f} {:>12.1f} {:>7.1f} {:>7.1f}\n", name,
               width, trees.size(), points.size(), p.min, p.median, p.max, h.min, h.median, h.max);
  }
};

using Counts =
    std::map<std::string, std::size_t>;  // The number of scans with each value, as of the platform.

struct Summary {
  Tally all;
  std::vector<Tally> classes;
  std::size_t images = 0;
  Counts groups;
  Counts splits;
  Counts platforms;
  Counts leaf_states;
  Counts attributes;

  Summary(const Dataset& dataset, const std::vector<ScanFacts>& facts)
      : classes(dataset.classes.size()) {
    const auto count = [](Counts& counts, std::string_view value) {
      if (!value.empty()) ++counts[std::string(value)];
    };
    for (std::size_t i = 0; i < facts.size(); ++i) {
      const Scan& scan = dataset.scans[i];
      all.add(scan, facts[i]);
      classes[scan.label].add(scan, facts[i]);
      images += scan.image.empty() ? 0 : 1;
      count(groups, scan.group);
      count(splits, to_string(scan.split));
      count(platforms, scan.platform);
      count(leaf_states, scan.leaf_state);
      for (const std::string& name : facts[i].attributes) {
        const auto known =
            std::find_if(attributes.begin(), attributes.end(),
                         [&](const auto& entry) { return same_name(entry.first, name); });
        count(attributes, known == attributes.end() ? name : known->first);
      }
    }
  }
};

void print_json(const Dataset& dataset, const Summary& summary) {
  Json info = {{"dataset", dataset.source.string()}, {"layout", dataset.layout}};
  info.update(summary.all.json());
  info.update({{"groups", summary.groups.size()},
               {"images", summary.images},
               {"splits", summary.splits},
               {"platforms", summary.platforms},
               {"leaf_states", summary.leaf_states},
               {"attributes", summary.attributes},
               {"classes", dataset.classes}});
  for (std::size_t label = 0; label < dataset.classes.size(); ++label) {
    info["class_details"][dataset.classes[label]] = summary.classes[label].json();
  }
  fmt::print("{}", to_text(info));
}

void print_text(const Dataset& dataset, const Summary& summary) {
  const std::size_t scans = dataset.scans.size();
  const auto print_counts = [&](std::string_view key, const Counts& counts) {
    std::string list;
    for (const auto& [name, count] : counts) {
      list += (list.empty() ? "" : ", ") + printable(name);
      if (count < scans) list += fmt::format(" ({} of {})", count, scans);
    }
    if (!list.empty()) print_row(key, list);
  };
  print_row("layout", dataset.layout);
  print_row("classes", std::to_string(dataset.classes.size()));
  print_row("points", fmt::format("{:.0f}", Spread(summary.all.points).total));
  if (!summary.groups.empty()) print_row("groups", std::to_string(summary.groups.size()));
  if (summary.images > 0) print_row("images", std::to_string(summary.images));
  print_counts("splits", summary.splits);
  print_counts("platforms", summary.platforms);
  print_counts("leaves", summary.leaf_states);
  print_counts("attributes", summary.attributes);

  std::size_t width = 5;
  for (const std::string& name : dataset.classes) width = std::max(width, printable(name).size());
  fmt::print(
      "\n{:<{}}  trees  scans  points: min    median       max  height: min  median     max\n",
      "class", width);
  for (std::size_t label = 0; label < dataset.classes.size(); ++label) {
    summary.classes[label].print(printable(dataset.classes[label]), width);
  }
  summary.all.print("all", width);
}

}  // namespace

void print_dataset_info(Dataset dataset, const DataOptions& options, bool json) {
  const std::vector<ScanFacts> facts = load_dataset(dataset, options, console(), examine);
  (json ? print_json : print_text)(dataset, Summary(dataset, facts));
}

}  // namespace pith::tools
