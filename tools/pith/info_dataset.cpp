#include <algorithm>
#include <map>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/tools/pith/info.hpp>

namespace pith::tools {
namespace {

struct ScanFacts {
  double points;
  double height;
  std::vector<std::string> attributes;  // Those that are not 0 throughout.
};

ScanFacts examine(const Scan& scan, const PointCloud& cloud) {
  if (!scan.image.empty()) const ImageFile image(scan.image);  // A bad image makes a bad scan.
  const Bounds bounds = cloud.bounds();
  ScanFacts facts{static_cast<double>(cloud.size()), bounds.max[2] - bounds.min[2], {}};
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

  [[nodiscard]] std::string json() const {
    return fmt::format(R"({{"min": {:.10g}, "median": {:.10g}, "max": {:.10g}}})", min, median,
                       max);
  }
};

// Of one class, or of all.
struct Tally {
  std::set<std::string_view> trees;
  std::vector<double> points;
  std::vector<double> heights;

  void add(const Scan& scan, const ScanFacts& facts) {
    trees.insert(scan.tree);
    points.push_back(facts.points);
    heights.push_back(facts.height);
  }

  [[nodiscard]] std::string json(std::string_view between) const {
    return fmt::format(
        R"("trees": {1},{0}"scans": {2},{0}"points": {3:.0f},{0}"points_per_scan": {4},{0}"height": {5})",
        between, trees.size(), points.size(), Spread(points).total, Spread(points).json(),
        Spread(heights).json());
  }

  void print(const std::string& name, std::size_t width) const {
    const Spread p(points);
    const Spread h(heights);
    fmt::print("{:<{}} {:>6} {:>6} {:>12.0f} {:>9.0f} {:>9.0f} {:>12.1f} {:>7.1f} {:>7.1f}\n", name,
               width, trees.size(), points.size(), p.min, p.median, p.max, h.min, h.median, h.max);
  }
};

using Counts = std::map<std::string, std::size_t>;  // Scans, by some value of theirs.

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

void append(std::string& list, std::string_view between, const std::string& item) {
  list.append(list.empty() ? "" : between).append(item);
}

std::string json_of(const Counts& counts) {
  std::string members;
  for (const auto& [name, count] : counts) {
    append(members, ", ", fmt::format("{}: {}", json_string(name), count));
  }
  return '{' + members + '}';
}

void print_json(const Dataset& dataset, const Summary& summary) {
  std::string names;
  std::string details;
  for (std::size_t label = 0; label < dataset.classes.size(); ++label) {
    const std::string name = json_string(dataset.classes[label]);
    append(names, ", ", name);
    append(details, ",\n    ", fmt::format("{}: {{{}}}", name, summary.classes[label].json(" ")));
  }
  fmt::print(R"({{
  "dataset": {},
  "layout": "{}",
  {},
  "groups": {},
  "images": {},
  "splits": {},
  "platforms": {},
  "leaf_states": {},
  "attributes": {},
  "classes": [{}],
  "class_details": {{
    {}
  }}
}}
)",
             json_string(dataset.source.string()), dataset.layout, summary.all.json("\n  "),
             summary.groups.size(), summary.images, json_of(summary.splits),
             json_of(summary.platforms), json_of(summary.leaf_states), json_of(summary.attributes),
             names, details);
}

void print_text(const Dataset& dataset, const Summary& summary) {
  const std::size_t scans = dataset.scans.size();
  const auto print_counts = [&](std::string_view key, const Counts& counts) {
    std::string list;
    for (const auto& [name, count] : counts) {
      append(list, ", ",
             printable(name) + (count < scans ? fmt::format(" ({} of {})", count, scans) : ""));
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

void print_dataset_info(const std::string& path, const DatasetArguments& arguments,
                        const CommonOptions& common, bool json) {
  Dataset dataset = arguments.open(path);
  const std::vector<ScanFacts> facts = arguments.load(dataset, common, examine);
  (json ? print_json : print_text)(dataset, Summary(dataset, facts));
}

}  // namespace pith::tools
