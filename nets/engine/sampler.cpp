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

std::vector<std::int32_t> random_picks(const Clouds& clouds, std::int32_t count) {
  const auto picks = random_subset(static_cast<std::int32_t>(clouds.max_size()), count, 0);
  std::vector<std::int32_t> all;
  for (std::int64_t i = 0; i < clouds.batch(); ++i)
    all.insert(all.end(), picks.begin(), picks.end());
  return all;
}

/// The same clouds, after `empty` clouds of no points.
Clouds after_empty_clouds(Engine& engine, const Clouds& clouds, std::int64_t empty) {
  const std::string key = fmt::format("offsets {} {} {}", empty, clouds.batch(), clouds.max_size());
  const auto offsets = engine.constant<std::int64_t>(key, [&] {
    std::vector<std::int64_t> starts(empty);
    for (std::int64_t i = 0; i <= clouds.batch(); ++i) starts.push_back(i * clouds.max_size());
    return starts;
  });
  return Clouds::ragged(clouds.points(), offsets.span(), clouds.max_size());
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
      return detail::upload(context, indices.data(), random_picks(clouds, count).data(),
                            indices.size_bytes());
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

Indices Sampler::pick(Engine& engine, const Clouds& clouds, std::int32_t count) const {
  const std::int64_t batch = clouds.batch();
  const std::int64_t size = clouds.max_size();
  if (method_ == Method::random) {
    return engine.constant<std::int32_t>(fmt::format("random picks {} {} {}", batch, size, count),
                                         [&] { return random_picks(clouds, count); });
  }
  // These seed each cloud by its place in the batch. A shard's clouds keep their places in the
  // whole batch, and the places of each predicted tree's views start at 0.
  const bool by_place =
      method_ == Method::ngfps || method_ == Method::nonuniform_grid || method_ == Method::kmeans;
  const std::int64_t before = by_place ? engine.shard().first : 0;
  const std::int64_t run =
      by_place && engine.views_per_tree() > 0 ? engine.views_per_tree() : batch;
  Indices indices = engine.allocate<std::int32_t>((before + batch) * count, 1);
  const Matrix means = averages() ? engine.allocate((before + run) * count, 3) : Matrix();
  if (before > 0) {
    (*this)(engine.context(), after_empty_clouds(engine, clouds, before), count, indices.span(),
            means.span());
    return indices.view(before * count, batch * count, 1);
  }
  for (std::int64_t first = 0; first < batch; first += run) {
    const auto points = clouds.points().subspan(3 * first * size, 3 * run * size);
    (*this)(engine.context(), Clouds::equal(points, run), count,
            indices.span().subspan(first * count, run * count), means.span());
  }
  return indices;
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
