/// Point sampling for networks, by a method that a setting chooses: FPS, Tree-FPS and others.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include <pith/nets/engine/engine.hpp>
#include <pith/nets/setting_spec.hpp>
#include <pith/ops/tree_fps.hpp>

namespace pith::nets {

class Sampler {
 public:
  enum class Method { fps, tree_fps, random, ngfps, nonuniform_grid, grid, kmeans };

  /// Declares a setting that chooses a method.
  static constexpr ChoiceSetting<Method> method_setting(const char* name, const char* help) {
    return {name,
            {{"fps", Method::fps},
             {"tree-fps", Method::tree_fps},
             {"random", Method::random},
             {"ngfps", Method::ngfps},
             {"nonuniform-grid", Method::nonuniform_grid},
             {"grid", Method::grid},
             {"kmeans", Method::kmeans}},
            "fps",
            help};
  }

  /// Tree-FPS's options, which all samplers of one model share.
  static SettingSpecs setting_specs();

  Sampler(const Settings& settings, const ChoiceSetting<Method>& method);

  /// Picks `count` points from each cloud. The clouds have one size, of at least `count` finite
  /// points. The random method picks the same indices at every call. A method that averages picks
  /// the point nearest to each mean, so its indices may repeat.
  ///
  /// @param means  An output of [clouds, count, 3], needed only if averages().
  void operator()(Context& context, const Clouds& clouds, std::int32_t count,
                  std::span<std::int32_t> indices, std::span<float> means = {}) const;

  /// The same inside a network: [clouds * count, 1]. It does not wait for the device once it has
  /// met these sizes. A tree's picks depend neither on the engine's shard nor on other predicted
  /// trees.
  [[nodiscard]] Indices pick(Engine& engine, const Clouds& clouds, std::int32_t count) const;

  /// Whether the method computes the means of groups of points.
  [[nodiscard]] bool averages() const {
    return method_ == Method::grid || method_ == Method::kmeans;
  }

  /// Two samplers with the same key pick the same points.
  [[nodiscard]] std::string cache_key() const;

 private:
  Method method_;
  TreeFpsOptions tree_options_;
};

/// `count` different numbers below `size`, in a random order: torch.randperm(size)[:count].
std::vector<std::int32_t> random_subset(std::int32_t size, std::int32_t count, std::uint64_t seed);

}  // namespace pith::nets
