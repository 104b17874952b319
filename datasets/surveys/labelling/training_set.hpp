/// Writes matched trees as a data set: a manifest, a folder of trees, and the table of stems.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include <pith/datasets/core/callback.hpp>
#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/images/mosaic.hpp>

namespace pith::survey::labelling {

/// For labelled.csv: labelled_trees/ and labelled_stems.csv beside it.
struct TrainingSetPaths {
  explicit TrainingSetPaths(const std::filesystem::path& manifest_path);

  /// Throws unless all can be written, and `trees` holds nothing but an earlier run's trees.
  void check() const;

  std::filesystem::path manifest;
  std::filesystem::path trees;
  std::filesystem::path stems;
};

struct LabelledTree {
  std::int64_t id = 0;
  std::string species;
  std::string group;
  std::string plot;
  PointCloud cloud;
};

/// Nothing is replaced until all is written. A tree's picture has exactly the pixels that a model
/// would cut from `orthophotos`, which may be null.
void write_training_set(const TrainingSetPaths& paths, const std::vector<LabelledTree>& trees,
                        const std::string& table_of_stems, const Mosaic* orthophotos, int threads,
                        const Callback& callback);

}  // namespace pith::survey::labelling
