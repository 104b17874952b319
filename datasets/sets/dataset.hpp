/// Labelled trees on disk. dataset_loader.hpp reads their clouds and splits.hpp divides them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace pith {

inline constexpr std::uintmax_t kMaxManifestBytes = std::uintmax_t{256} << 20;

enum class Split : std::uint8_t { unassigned, train, validation, test };

/// "train", "validation", "test", or "" for unassigned.
std::string_view to_string(Split split);

/// One cloud of one tree. Text is empty where the data set does not say.
struct Scan {
  std::filesystem::path path;
  std::optional<std::int64_t>
      id_in_plot;                   ///< Set if `path` is a plot and this is one of its trees.
  std::filesystem::path image;      ///< A picture of the crown.
  std::int32_t label = 0;           ///< An index into Dataset::classes.
  std::string tree;                 ///< Shared by all scans of a tree. Never empty.
  std::string group;                ///< Shared by trees that no split may part.
  Split split = Split::unassigned;  ///< Where the data set itself puts the scan.
  std::string platform;             ///< In capitals: ALS, ULS, TLS, MLS.
  std::string leaf_state;           ///< "on" or "off".
  std::string id_text = {};  ///< PlotTree::name, which also holds negative ids and fractions.

  /// The tree's id in its plot, in digits; empty if `path` is not a plot.
  [[nodiscard]] std::string id_name() const;
  /// For messages: the path, and the id if it is a plot.
  [[nodiscard]] std::string name() const;
};

struct Dataset {
  std::filesystem::path source;  ///< The folder or manifest.
  std::string layout;            ///< "class folders", "manifest", "SYSSIFOSS", "FOR-species20K".
  std::vector<std::string> classes;   ///< Sorted.
  std::vector<Scan> scans;            ///< In the manifest's order, or else by path.
  std::string tree_id;                ///< The attribute that holds each `id_in_plot`.
  std::vector<std::string> warnings;  ///< What was left out or assumed, for a command to print.

  /// The number of distinct trees in each class.
  [[nodiscard]] std::vector<std::size_t> trees_per_class() const;
};

/// A filter that is left empty keeps everything. Case never matters.
struct DatasetOptions {
  std::vector<std::string> species = {};
  std::vector<std::string> platforms = {};
  std::string leaf_state = {};  ///< "on" or "off".
  std::int32_t min_trees = 0;   ///< Leaves out classes with fewer trees.
  double min_share = 0;         ///< Likewise, with a smaller share of the trees: from 0 to 1.
  /// What fills `group`: a column of the manifest (by default "group", if it has one), "plot" for
  /// SYSSIFOSS, or "none".
  std::string group_by = {};
  /// If set, a manifest's files are plots, and its `tree` column holds values of this attribute.
  std::string tree_id = {};
  /// A manifest's code page, such as "cp1250". If empty: Unicode, or Windows-1252 with a warning.
  std::string encoding = {};
};

/// Lists a data set without reading its clouds: a folder with a sub-folder for each class, a CSV
/// manifest or a folder that holds one, or SYSSIFOSS or FOR-species20K as unpacked. A data set with
/// no scans, before or after the filters, is an error.
Dataset open_dataset(const std::filesystem::path& path, const DatasetOptions& options = {});

/// Whether `path` is a folder, or a table that is meant as a manifest rather than as a cloud.
bool is_dataset(const std::filesystem::path& path);

/// The cloud files in a folder and below it, sorted, without manifests, read-me and hidden files.
std::vector<std::filesystem::path> find_cloud_files(const std::filesystem::path& folder);

}  // namespace pith
