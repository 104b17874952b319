/// Runs each sampler other than FPS on a test's back end, and reads its result back.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include <pith/ops/sampling.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::test {

using Indices = std::vector<std::int32_t>;

struct PickRequest {
  std::int32_t count;
  std::uint64_t seed = 0;
  SamplePadding padding = SamplePadding::none;
};

inline Indices at_random(Run& run, const HostClouds& host, PickRequest r) {
  const auto indices = run.output<std::int32_t>("random", host.batch() * r.count);
  random_sample(run.context(), run.input(host), {r.count, r.seed, r.padding}, indices);
  return run.read(indices);
}

inline Indices by_nonuniform_grid(Run& run, const HostClouds& host, PickRequest r) {
  const Clouds clouds = run.input(host);
  const NonuniformGridOptions options{r.count, r.seed, r.padding};
  const auto indices = run.output<std::int32_t>("nonuniform_grid", host.batch() * r.count);
  nonuniform_grid_sample(
      run.context(), clouds, options, indices,
      run.scratch(nonuniform_grid_sample_scratch_bytes(run.context(), clouds, options)));
  return run.read(indices);
}

inline Indices by_ngfps(Run& run, const HostClouds& host, PickRequest r) {
  const Clouds clouds = run.input(host);
  const NgfpsOptions options{r.count, r.seed, r.padding};
  const auto indices = run.output<std::int32_t>("ngfps", host.batch() * r.count);
  ngfps(run.context(), clouds, options, indices,
        run.scratch(ngfps_scratch_bytes(run.context(), clouds, options)));
  return run.read(indices);
}

using Xyz = std::array<float, 3>;

struct AverageRequest {
  std::int32_t count;
  SamplePadding padding = SamplePadding::none;
  std::int32_t iterations = 3;
};

struct Means {
  std::vector<Xyz> points;
  std::vector<std::int32_t> labels;
};

// The table compares the points as their bits, since padding is NaN.
template <typename Options, typename Sample, typename Measure>
Means average(Run& run, const HostClouds& host, Options options, Sample sample,
              Measure scratch_bytes) {
  const Clouds clouds = run.input(host);
  const auto bits = run.output<std::int32_t>("points", 3 * host.batch() * options.count);
  const std::span points(reinterpret_cast<float*>(bits.data()), bits.size());
  options.labels = run.output<std::int32_t>("labels", host.total());
  sample(run.context(), clouds, options, points,
         run.scratch(scratch_bytes(run.context(), clouds, options)));
  return {run.read(std::span(reinterpret_cast<Xyz*>(bits.data()), bits.size() / 3)),
          run.read(options.labels)};
}

inline Means by_grid_average(Run& run, const HostClouds& host, AverageRequest r) {
  return average(run, host, GridAverageOptions{r.count, r.padding}, grid_average_sample,
                 grid_average_sample_scratch_bytes);
}

inline Means by_kmeans(Run& run, const HostClouds& host, AverageRequest r) {
  return average(run, host, KmeansOptions{r.count, r.iterations, 11, r.padding}, kmeans_sample,
                 kmeans_sample_scratch_bytes);
}

}  // namespace pith::test
