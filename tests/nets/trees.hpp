/// Small models and a few synthetic trees for them.
#pragma once

#include <unistd.h>

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/synthetic/set/synthetic_set.hpp>
#include <pith/nets/model.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/preparer.hpp>

namespace pith::test {

/// With `scale` times its true size, at a place on the map.
inline nets::Tree small_tree(int species, std::uint64_t seed, std::int64_t points = 300,
                             double scale = 1) {
  const SyntheticTree grown = synthetic_tree({species, points, seed});
  std::vector<double> xyz(grown.points.begin(), grown.points.end());
  for (double& value : xyz) value = 5'000'000 + scale * value;
  nets::Tree tree{PointCloud::from_coordinates(xyz)};
  tree.cloud.set({"intensity", grown.intensity});
  return tree;
}

/// With a picture of its crown in a temporary file, which is the caller's to remove.
inline nets::Tree photographed_tree(int species, std::uint64_t seed) {
  const SyntheticTreeOptions options{species, 300, seed};
  const std::array<double, 3> foot{500'000, 5'000'000, 0};
  const std::string name = "pith-crown-" + std::to_string(getpid()) + ".tif";
  nets::Tree tree{synthetic_cloud(options, foot), std::filesystem::temp_directory_path() / name};
  write_image(tree.image, synthetic_photo(options, foot));
  return tree;
}

inline nets::Settings small_settings(const std::string& name, const nets::Settings& changes = {}) {
  return nets::architecture_named(name).preset("miniature").with(changes);
}

/// A model of two species, and examples of them in turn.
struct SmallModel {
  SmallModel(Context& context, int trees, const nets::Settings& changes = {},
             const std::string& name = "treecont")
      : architecture(name),
        settings(small_settings(name, changes)),
        model(nets::architecture_named(name).make(context, settings, 2)) {
    nets::Preparer prepare(context, *model, trees);
    for (int i = 0; i < trees; ++i) {
      nets::Tree tree = small_tree(i % 2, i);
      if (model->needs().image) tree = photographed_tree(i % 2, i);
      examples.push_back(prepare(tree));
      if (!tree.image.empty()) std::filesystem::remove(tree.image);
      examples.back().label = i % 2;
    }
  }

  [[nodiscard]] nets::Examples some(int first, int count) const {
    nets::Examples part;
    for (int i = first; i < first + count; ++i) part.push_back(&examples[i]);
    return part;
  }

  std::string architecture;
  nets::Settings settings;
  std::unique_ptr<nets::Model> model;
  std::vector<nets::Example> examples;
};

}  // namespace pith::test
