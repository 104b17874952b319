/// The checks that the samplers other than FPS share. Internal.
#pragma once

#include <cstdint>
#include <span>

#include <pith/kernels/sampling.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/dispatch.hpp>
#include <pith/ops/fps.hpp>

namespace pith::detail {

template <typename Problem, typename Options>
Problem checked_sampling(const Context& context, const Clouds& clouds, const Options& options) {
  check_range("count", options.count, 1, Clouds::kLimit);
  Problem problem{};
  problem.batch = checked_batch(context, clouds);
  problem.count = options.count;
  problem.repeat = options.padding == SamplePadding::repeat;
  if constexpr (requires { options.seed; }) problem.seed = options.seed;
  return problem;
}

/// Checks the output of a sampler that picks points, and enters it in the problem.
inline void set_output(kernels::Picking& problem, std::span<std::int32_t> indices) {
  check_holds("indices", indices.size(), {problem.batch.clouds, problem.count});
  problem.indices = indices.data();
}

/// The same for a sampler that averages points.
inline void set_output(kernels::Averaging& problem, std::span<float> points,
                       std::span<std::int32_t> labels) {
  check_holds("points", points.size(), {problem.batch.clouds, problem.count, 3});
  if (!labels.empty()) check_holds("labels", labels.size(), {problem.batch.total});
  problem.means = points.data();
  problem.labels = data_or_null(labels);
}

}  // namespace pith::detail
