// Detects a data set's layout, and finds the clouds and manifests in a folder.
#include <pith/datasets/sets/dataset.hpp>

#include <algorithm>
#include <array>
#include <cstdio>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/layouts/class_folders.hpp>
#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/datasets/sets/layouts/manifest.hpp>
#include <pith/datasets/sets/layouts/results.hpp>
#include <pith/datasets/sets/layouts/syssifoss.hpp>
#include <pith/datasets/sets/layouts/table.hpp>
#include <pith/ops/error.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;
using layouts::fold;

[[noreturn]] void fail(ErrorCode code, const fs::path& path, std::string_view cause) {
  throw Error(code, fmt::format("{}: {}", path.string(), cause));
}

// Sorted, and without what file managers, archivers and Excel's locks leave behind.
std::vector<fs::path> entries_of(const fs::path& folder) {
  std::vector<fs::path> entries;
  std::error_code error;
  for (fs::directory_iterator it(folder, error), end; !error && it != end; it.increment(error)) {
    const std::string name = it->path().filename().string();
    if (name.starts_with('.') || name.starts_with("~$") || name == "__MACOSX") continue;
    entries.push_back(it->path());
  }
  if (error) fail(ErrorCode::io_failure, folder, error.message());
  std::sort(entries.begin(), entries.end());
  return entries;
}

bool is_folder(const fs::path& path) {
  std::error_code ignored;
  return fs::is_directory(path, ignored);
}

bool is_note(const fs::path& file) {
  const std::string stem = fold(file.stem().string());
  return stem == "readme" || stem == "license" || stem == "licence" || stem == "notes";
}

// The start of a regular file. Empty for anything else: reading a pipe would use it up.
std::string head_of(const fs::path& file) {
  std::error_code ignored;
  std::FILE* stream = fs::is_regular_file(file, ignored) ? std::fopen(file.c_str(), "rb") : nullptr;
  if (stream == nullptr) return {};
  std::string head(std::size_t{1} << 15, '\0');
  head.resize(std::fread(head.data(), 1, head.size(), stream));
  std::fclose(stream);
  return head;
}

bool is_result(const fs::path& file) { return layouts::is_result(head_of(file)); }

bool is_table_of_trees(const fs::path& file) {
  return fold(file.extension().string()) == "csv" && (is_result(file) || is_dataset(file));
}

// Follows symbolic links, and enters no folder twice.
void collect_clouds(const fs::path& folder, std::set<fs::path>& entered,
                    std::vector<fs::path>& files) {
  std::error_code ignored;
  if (!entered.insert(fs::canonical(folder, ignored)).second) return;
  for (const fs::path& entry : entries_of(folder)) {
    if (is_folder(entry)) {
      collect_clouds(entry, entered, files);
    } else if (has_cloud_extension(entry) && !is_note(entry) && !is_table_of_trees(entry)) {
      files.push_back(entry);
    }
  }
}

bool is_workbook(std::string_view head) {
  return head.starts_with("PK\x03\x04") || head.starts_with("\xD0\xCF\x11\xE0");
}

bool is_binary_cloud(std::string_view head) {
  return head.starts_with("LASF") || head.starts_with("ply\n") || head.starts_with("ply\r") ||
         head.starts_with("\x93NUMPY");
}

bool heads_a_table(const fs::path& file, bool (layouts::Table::*test)() const) {
  const std::string head = head_of(file);
  if (is_binary_cloud(head)) return false;
  const std::string text = decode_text(head);
  return (layouts::Table(text, file.string()).*test)();
}

Dataset open_manifest(const fs::path& file, const DatasetOptions& options) {
  const std::string head = head_of(file);
  if (is_workbook(head)) {
    fail(ErrorCode::bad_data, file, "a workbook or an archive; save it as CSV, or unpack it");
  }
  if (is_binary_cloud(head)) {
    fail(ErrorCode::bad_data, file, "one cloud, not a data set; give a folder or a CSV manifest");
  }
  return layouts::read_manifest(file, options, layouts::Labels::required);
}

// Other tables may also have a path and a species, so the file's name settles which is meant.
bool is_the_manifest(const fs::path& file) {
  const std::string stem = fold(file.stem().string());
  return (stem == "trees" || stem == "manifest" || stem == "labels" ||
          stem.starts_with("treemetadata")) &&
         heads_a_table(file, &layouts::Table::is_complete);
}

struct Tables {
  std::vector<fs::path> manifests;
  std::vector<fs::path> results;
};

Tables tables_in(const fs::path& folder) {
  std::vector<fs::path> named;
  std::vector<fs::path> others;
  std::vector<fs::path> results;
  for (const fs::path& entry : entries_of(folder)) {
    const std::string extension = fold(entry.extension().string());
    if (extension != "csv" && extension != "tsv") continue;
    if (!is_dataset(entry)) continue;
    (is_result(entry) ? results : is_the_manifest(entry) ? named : others).push_back(entry);
  }
  return {named.empty() ? others : named, results};
}

// Lists the class folders that hold no cloud, other than folders of pith's own reports.
void collect_empty_classes(const fs::path& root, const fs::path& folder,
                           const std::set<fs::path>& filled, std::vector<std::string>& names) {
  for (const fs::path& entry : entries_of(folder)) {
    if (!is_folder(entry)) continue;
    const fs::path relative = entry.lexically_relative(root);
    if (!filled.contains(relative)) {
      if (!is_result(entry / "confusion.csv")) names.push_back(relative.string());
    } else if (layouts::parse_split(entry.filename().string())) {
      collect_empty_classes(root, entry, filled, names);
    }
  }
}

void warn_of_empty_classes(Dataset& dataset, const std::vector<fs::path>& files) {
  const fs::path& root = dataset.source;
  std::set<fs::path> filled;
  for (const fs::path& file : files) {
    fs::path inner = file.lexically_relative(root).parent_path();
    while (!inner.empty() && filled.insert(inner).second) inner = inner.parent_path();
  }
  std::vector<std::string> names;
  collect_empty_classes(root, root, filled, names);
  if (names.empty()) return;
  dataset.warnings.push_back(
      fmt::format("{}: left out, with no LAS, LAZ, PLY, NPY or text cloud in them: {}",
                  root.string(), layouts::name_list(names)));
}

bool spans_several_folders(const fs::path& folder, const std::vector<fs::path>& files) {
  std::set<fs::path> tops;
  for (const fs::path& file : files) {
    const fs::path inner = file.lexically_relative(folder).parent_path();
    if (!inner.empty()) tops.insert(*inner.begin());
  }
  return tops.size() > 1;
}

Dataset open_folder(const fs::path& folder, const DatasetOptions& options) {
  const auto [manifests, results] = tables_in(folder);
  const bool is_named = !manifests.empty() && is_the_manifest(manifests[0]);
  std::vector<std::string> names;
  names.reserve(manifests.size());
  for (const fs::path& manifest : manifests) names.push_back(manifest.filename().string());
  const std::vector<fs::path> files = is_named ? std::vector<fs::path>() : find_cloud_files(folder);

  const bool is_syssifoss = layouts::is_syssifoss(folder, files);
  if (!manifests.empty() && !is_syssifoss && !spans_several_folders(folder, files)) {
    if (manifests.size() == 1) return open_manifest(manifests[0], options);
    fail(ErrorCode::invalid_argument, folder,
         "holds several manifests; name one of " + layouts::name_list(names));
  }
  if (files.empty()) {
    const std::vector<fs::path> entries = entries_of(folder);
    const bool zipped = std::any_of(entries.begin(), entries.end(),
                                    [](const fs::path& e) { return e.extension() == ".zip"; });
    fail(ErrorCode::bad_data, folder,
         zipped ? "holds no point clouds; unpack its zip files first" : "holds no point clouds");
  }
  if (!options.tree_id.empty()) {
    fail(ErrorCode::invalid_argument, folder,
         "`tree_id` needs a manifest that gives the species of each tree in a plot");
  }
  Dataset dataset = is_syssifoss ? layouts::list_syssifoss(folder, files, options)
                                 : layouts::list_class_folders(folder, files, options);
  if (!is_syssifoss) warn_of_empty_classes(dataset, files);
  // What looks like a result may have been meant as the labels after all.
  for (const fs::path& result : results) {
    if (is_the_manifest(result) || !spans_several_folders(folder, files)) {
      names.push_back(result.filename().string());
    }
  }
  if (!names.empty()) {
    dataset.warnings.push_back(
        fmt::format("{}: read as {}; to use {} instead, name it as the data set", folder.string(),
                    dataset.layout, layouts::name_list(names)));
  }
  return dataset;
}

}  // namespace

std::string_view to_string(Split split) {
  constexpr std::array<std::string_view, 4> kNames{"", "train", "validation", "test"};
  return kNames.at(static_cast<std::size_t>(split));
}

std::string Scan::id_name() const {
  if (!id_in_plot) return {};
  return id_text.empty() ? std::to_string(static_cast<std::uint64_t>(*id_in_plot)) : id_text;
}

std::string Scan::name() const {
  return id_in_plot ? fmt::format("{}, tree {}", path.string(), id_name()) : path.string();
}

std::vector<std::size_t> Dataset::trees_per_class() const {
  std::set<std::pair<std::int32_t, std::string_view>> seen;
  std::vector<std::size_t> counts(classes.size());
  for (const Scan& scan : scans) {
    counts.at(scan.label) += seen.emplace(scan.label, scan.tree).second ? 1 : 0;
  }
  return counts;
}

Dataset open_dataset(const fs::path& path, const DatasetOptions& options) {
  return is_folder(path) ? open_folder(path, options) : open_manifest(path, options);
}

bool is_dataset(const fs::path& path) {
  return is_folder(path) || heads_a_table(path, &layouts::Table::lists_trees);
}

std::vector<fs::path> find_cloud_files(const fs::path& folder) {
  std::set<fs::path> entered;
  std::vector<fs::path> files;
  collect_clouds(folder, entered, files);
  return files;
}

}  // namespace pith
