/// Reads every cloud once before any training, to find which inputs the data has and to give all
/// rows of a table the same trees.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <pith/datasets/sets/data_options.hpp>
#include <pith/tools/pith/reproduce/table.hpp>

namespace pith::tools::reproduce {

/// Where the trees come from, and how they are read.
struct Source {
  Dataset whole;  ///< With the user's filters.
  DataOptions data;
  std::uint64_t seed = 0;  ///< The first of the splits and fits.
  bool synthetic = false;  ///< No data was given. The same trees stand in for every subset.
};

/// Lists a subset's scans. With fewer than two species among them, `skip_reason` says what is
/// missing.
Dataset open_subset(const Source& source, const Subset& subset, std::string& skip_reason);

/// The combined needs of all the models that share a subset.
struct Requirements {
  std::int64_t points = 1;
  bool images = false;
  bool waveforms = false;
  std::string channel = "scanner_channel";
  std::string channel_files;
};

class DatasetInventory {
 public:
  /// Leaves out what `pith train` would for the most demanding model: small clouds, duplicates,
  /// and a few trees that the flight strips miss.
  DatasetInventory(const Source& source, Dataset dataset, const Requirements& requirements);

  [[nodiscard]] const Dataset& dataset() const { return dataset_; }
  [[nodiscard]] std::int64_t least_points() const { return least_points_; }

  /// Changes with any cloud or label, and with their order, but not with where the files lie.
  [[nodiscard]] std::uint64_t digest() const { return digest_; }
  /// The same for the images, if they are required.
  [[nodiscard]] std::uint64_t image_digest() const { return image_digest_; }

  /// Empty if every scan has one of Row::needs, and otherwise as in "the data has no images".
  [[nodiscard]] std::string missing_input(const std::string& need) const;

 private:
  Dataset dataset_;
  std::int64_t least_points_;
  std::vector<std::vector<std::string>> inputs_;  ///< The needs that each scan meets.
  std::uint64_t digest_ = 0;
  std::uint64_t image_digest_ = 0;
};

}  // namespace pith::tools::reproduce
