// Turns a manifest's rows into scans, and checks them for repeats and contradictions.
#include <pith/datasets/sets/layouts/manifest.hpp>

#include <algorithm>
#include <map>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/io/input.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/layouts/code_page.hpp>
#include <pith/datasets/sets/layouts/file_finder.hpp>
#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/datasets/sets/layouts/table.hpp>
#include <pith/datasets/surveys/plot.hpp>
#include <pith/ops/error.hpp>

namespace pith::layouts {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kMaxPathLength = 4096;

class ManifestReader {
 public:
  ManifestReader(std::string_view text, const fs::path& source, const DatasetOptions& options,
                 Labels labels)
      : table_(text, source.string()),
        folder_(source.parent_path()),
        finder_(folder_),
        // FOR-species20K's own `filename` column does not match its archive.
        is_for_species_(table_.find({"treeID"}) && table_.find({"data_type"}) &&
                        table_.find({"tree_H"}) && !table_.find({"path"})),
        in_plots_(!options.tree_id.empty()),
        listing_(source, is_for_species_ ? "FOR-species20K" : "manifest"),
        tree_(table_.find({"tree", "tree_id"})) {
    if (!is_for_species_) path_ = table_.require(table_.path_column(), "path");
    if (labels == Labels::required) species_ = table_.require(table_.species_column(), "species");
    if (in_plots_) tree_ = table_.require(tree_ ? tree_ : table_.find({options.tree_id}), "tree");
    if (options.group_by.empty()) {
      group_ = table_.find({"group"});
    } else if (options.group_by != "none") {
      group_ = table_.require(table_.find({options.group_by}), options.group_by);
    }
  }

  Listing read() && {
    std::vector<std::size_t> unlabelled;
    std::vector<std::size_t> repeated;
    while (table_.next()) {
      const std::string species = table_.cell(species_);
      if (species_ && species.empty()) {
        unlabelled.push_back(table_.line());
      } else if (Scan scan = read_scan(); repeats_a_row(scan, species)) {
        repeated.push_back(table_.line());
      } else {
        listing_.add(std::move(scan), species);
      }
    }
    if (listing_.scans().empty() && !unlabelled.empty()) {
      table_.fail("the species is blank here and in every row above");
    }
    warn_of_lines(unlabelled, "no species");
    warn_of_lines(repeated, "listed twice");
    name_trees();
    return std::move(listing_);
  }

 private:
  struct FirstRow {
    std::size_t line;
    std::size_t scan;
    std::string species;
  };

  Scan read_scan() {
    Scan scan;
    scan.tree = table_.cell(tree_);
    scan.path = is_for_species_ ? for_species_file(tree_id().name) : resolve(table_.cell(path_));
    if (scan.path.empty()) table_.fail("the path is blank");
    if (in_plots_) {
      const PlotTree tree = tree_id();
      scan.id_in_plot = tree.id;
      scan.id_text = tree.name;
    }
    scan.image = resolve(table_.cell(image_));
    scan.group = table_.cell(group_);

    const std::optional<Split> split = parse_split(table_.cell(split_));
    if (!split) reject(split_, "split", "train, validation, test or blank");
    scan.split = split.value_or(Split::unassigned);

    scan.platform = table_.cell(platform_);
    for (char& c : scan.platform) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;

    const std::string leaves = fold(table_.cell(leaf_state_));
    scan.leaf_state = leaves.starts_with("leaf") ? leaves.substr(4) : leaves;
    if (!leaves.empty() && scan.leaf_state != "on" && scan.leaf_state != "off") {
      reject(leaf_state_, "leaf state", "on, off or blank");
    }
    return scan;
  }

  [[noreturn]] void reject(Table::Column column, std::string_view what,
                           std::string_view allowed) const {
    table_.fail(fmt::format("the {} is \"{}\"; it must be {}", what, printable(table_.cell(column)),
                            allowed));
  }

  [[nodiscard]] PlotTree tree_id() const {
    const std::optional<PlotTree> id = parse_tree_id(table_.cell(tree_));
    if (!id) reject(tree_, "tree id", "a whole number or a decimal, in plain digits");
    return *id;
  }

  [[nodiscard]] fs::path for_species_file(const std::string& id) const {
    for (const char* place : {"dev", "", "train", "dev/dev"}) {
      for (const char* extension : {"laz", "las"}) {
        fs::path path = folder_ / place / fmt::format("{:0>5}.{}", id, extension);
        if (is_present(path)) return path;
      }
    }
    return folder_ / "dev" / fmt::format("{:0>5}.laz", id);
  }

  fs::path resolve(std::string text) {
    if (text.empty()) return {};
    if (text.size() > kMaxPathLength) {
      table_.fail(fmt::format("a path has more than {} characters", kMaxPathLength));
    }
    return finder_.find(std::move(text));
  }

  // A file that is listed twice could be both trained on and tested on.
  bool repeats_a_row(const Scan& scan, const std::string& species) {
    const auto [entry, is_new] =
        first_rows_.try_emplace({scan.path.lexically_normal().string(), scan.id_in_plot},
                                FirstRow{table_.line(), listing_.scans().size(), fold(species)});
    if (is_new) return false;
    const FirstRow& first = entry->second;
    const Scan& earlier = listing_.scans()[first.scan];
    const char* differs = earlier.tree != scan.tree        ? "tree; if it is a plot, give `tree_id`"
                          : first.species != fold(species) ? "species"
                          : earlier.split != scan.split    ? "split"
                          : earlier.group != scan.group    ? "group"
                                                           : nullptr;
    if (differs == nullptr) return true;
    table_.fail(fmt::format("{} is also on line {}, with another {}",
                            printable(scan.path.filename().string()), first.line, differs));
  }

  void warn_of_lines(const std::vector<std::size_t>& lines, std::string_view cause) {
    if (lines.empty()) return;
    const std::string more = lines.size() > 1 ? fmt::format(" and {} more", lines.size() - 1) : "";
    listing_.warn(fmt::format("left out line {}{}: {}", lines[0], more, cause));
  }

  // Inventories often number the trees of each plot from 1. An id with two species shows that.
  void name_trees() {
    std::map<std::string, std::int32_t> labels;
    std::string clash;
    for (const Scan& scan : listing_.scans()) {
      if (labels.try_emplace(scan.tree, scan.label).first->second != scan.label && clash.empty()) {
        clash = scan.tree;
      }
    }
    for (Scan& scan : listing_.scans()) {
      const std::string file = scan.path.lexically_normal().replace_extension().string();
      if (scan.tree.empty()) {
        scan.tree = file;
      } else if (!clash.empty()) {
        const std::string& plot = scan.group.empty() && in_plots_ ? file : scan.group;
        scan.tree = fmt::format("{}/{}/{}", plot, scan.label, scan.tree);
      }
    }
    if (clash.empty()) return;
    listing_.warn(
        fmt::format("the tree id \"{}\" has two species, so rows are taken as one tree "
                    "only if their id, species and group agree",
                    printable(clash)));
  }

  Table table_;
  fs::path folder_;
  FileFinder finder_;
  bool is_for_species_;
  bool in_plots_;
  Listing listing_;
  Table::Column tree_;
  Table::Column path_;
  Table::Column species_;
  Table::Column group_;
  Table::Column image_ = table_.find({"image", "image_path"});
  Table::Column split_ = table_.find({"split"});
  Table::Column platform_ = table_.find({"platform", "data_type"});
  Table::Column leaf_state_ = table_.find({"leaf_state"});
  std::map<std::pair<std::string, std::optional<std::int64_t>>, FirstRow> first_rows_;
};

}  // namespace

Dataset parse_manifest(std::string_view text, const fs::path& source, const DatasetOptions& options,
                       Labels labels) {
  return ManifestReader(text, source, options, labels).read().finish(options);
}

Dataset read_manifest(const fs::path& file, const DatasetOptions& options, Labels labels) {
  std::error_code error;
  if (fs::file_size(file, error) > kMaxManifestBytes && !error) {
    throw Error(ErrorCode::limit_exceeded,
                fmt::format("{}: larger than a manifest's limit of {} MiB", file.string(),
                            kMaxManifestBytes >> 20));
  }
  DecodedText decoded;
  try {
    decoded = decode_table(formats::Input::open(file).bytes, options.encoding);
  } catch (const Error& failure) {
    throw Error(failure.code(), fmt::format("{}: {}", file.string(), failure.what()));
  }
  Dataset dataset = parse_manifest(decoded.text, file, options, labels);
  if (!decoded.warning.empty()) {
    dataset.warnings.insert(dataset.warnings.begin(), file.string() + ": " + decoded.warning);
  }
  return dataset;
}

}  // namespace pith::layouts
