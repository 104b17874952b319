// Calls the sampling op that a setting names.
#include <pith/nets/engine/sampler.hpp>

#include <numeric>

#include <fmt/core.h>

#include <pith/kernels/random.hpp>
#include <pith/ops/buffer.hpp>
#include <pith/ops/knn.hpp>
#include <pith/ops/sampling.hpp>

namespace pith::nets {
namespace {

// clang-format off
constexpr NumberSetting<int> kStrata{"strata", {1, 256}, "50",
    "Tree-FPS: the number of height strata"};
constexpr NumberSetting<double> kAlpha{"alpha", {0, 16}, "1",
    "Tree-FPS: the exponent on a stratum's point count in its weight"};
constexpr NumberSetting<double> kLambda{"lambda", {0, 1}, "0.8",
    "Tree-FPS: how much sparse strata are favoured; 0 weighs all strata equally"};
// clang-format on

void pick_at_random(Context& context, const Clouds& clouds, std::int32_t count,
                    std::span<std::int32_t> indices) {
  const auto picks = random_subset(static_cast<std::int32_t>(clouds.max_size()), count, 0);
  std::vector<std::int32_t> all;
  while (all.size() < indices.size()) all.insert(all.end(), picks.begin(), picks.end());
  detail::upload(context, indices.data(), all.data(), indices.size_bytes());
}

}  // namespace

SettingSpecs Sampler::setting_specs() { return {"Tree-FPS", {kStrata, kAlpha, kLambda}}; }

Sampler::Sampler(const Settings& settings, const ChoiceSetting<Method>& method)
    : method_(settings[method]),
      tree_options_{
          .strata = settings[kStrata], .alpha = settings[kAlpha], .lambda = settings[kLambda]} {}

void Sampler::operator()(Context& context, const Clouds& clouds, std::int32_t count,
                         std::span<std::int32_t> indices, std::span<float> means) const {
  TreeFpsOptions tree_options = tree_options_;
  tree_options.count = count;
  // Coincident points share a cell, so there may be fewer cells than picks.
  constexpr SamplePadding kRepeat = SamplePadding::repeat;
  switch (method_) {
    case Method::fps:
      return farthest_point_sample(context, clouds, {count}, indices);
    case Method::tree_fps:
      return tree_fps(context, clouds, tree_options, indices);
    case Method::random:
      return pick_at_random(context, clouds, count, indices);
    case Method::ngfps:
      return ngfps(context, clouds, {count}, indices);
    case Method::nonuniform_grid:
      return nonuniform_grid_sample(context, clouds, {count}, indices);
    case Method::grid:
      grid_average_sample(context, clouds, {.count = count, .padding = kRepeat}, means);
      break;
    case Method::kmeans:
      kmeans_sample(context, clouds, {.count = count, .padding = kRepeat}, means);
      break;
  }
  knn(context, clouds, Clouds::equal(means, clouds.batch()), {1}, indices);
}

std::string Sampler::cache_key() const {
  return fmt::format("{} {} {} {}", static_cast<int>(method_), tree_options_.strata,
                     tree_options_.alpha, tree_options_.lambda);
}

std::vector<std::int32_t> random_subset(std::int32_t size, std::int32_t count, std::uint64_t seed) {
  const kernels::Random random(seed);
  std::vector<std::int32_t> numbers(size);
  std::iota(numbers.begin(), numbers.end(), 0);
  for (std::int32_t i = 0; i < count; ++i) {
    std::swap(numbers[i], numbers[i + random.below(i, size - i)]);
  }
  numbers.resize(count);
  return numbers;
}

}  // namespace pith::nets
