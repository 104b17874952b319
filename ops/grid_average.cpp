#include <pith/ops/grid_average.hpp>

#include <pith/kernels/grid_average.hpp>
#include <pith/ops/sampler_checks.hpp>

namespace pith {

void grid_average_sample(Context& context, const Clouds& clouds, const GridAverageOptions& options,
                         std::span<float> points, Scratch scratch) {
  auto problem = detail::checked_sampling<kernels::GridAverage>(context, clouds, options);
  detail::set_output(problem, points, options.labels);
  detail::execute(context, "pith::grid_average_sample", problem, scratch);
}

std::size_t grid_average_sample_scratch_bytes(const Context& context, const Clouds& clouds,
                                              const GridAverageOptions& options) {
  return detail::scratch_bytes_for(
      context, detail::checked_sampling<kernels::GridAverage>(context, clouds, options));
}

}  // namespace pith
