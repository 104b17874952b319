#pragma once

#include <algorithm>
#include <map>
#include <string>

#include <pith/datasets/features/features.hpp>

namespace pith::test {

/// A cloud's features by name.
struct Measured {
  Measured(const PointCloud& cloud, const FeatureOptions& options) {
    Context context({.backend = Backend::cpu, .threads = 1});
    all = tree_features(context, cloud, options);
    for (const std::string_view name : split_names(all.names)) {
      by_name.emplace(name, all.values[by_name.size()]);
    }
  }
  Measured(const PointCloud& cloud, FeatureSet set)
      : Measured(cloud, FeatureOptions{.sets = {set}}) {}

  double operator[](const std::string& name) const { return by_name.at(name); }

  [[nodiscard]] std::ptrdiff_t count(const std::string& part) const {
    return std::ranges::count_if(
        by_name, [&](const auto& entry) { return entry.first.find(part) != std::string::npos; });
  }

  Features all;
  std::map<std::string, float> by_name;
};

}  // namespace pith::test
