#include <pith/ops/nonuniform_grid.hpp>

#include <pith/kernels/nonuniform_grid.hpp>
#include <pith/ops/sampler_checks.hpp>

namespace pith {

void nonuniform_grid_sample(Context& context, const Clouds& clouds,
                            const NonuniformGridOptions& options, std::span<std::int32_t> indices,
                            Scratch scratch) {
  auto problem = detail::checked_sampling<kernels::NonuniformGrid>(context, clouds, options);
  detail::set_output(problem, indices);
  detail::execute(context, "pith::nonuniform_grid_sample", problem, scratch);
}

std::size_t nonuniform_grid_sample_scratch_bytes(const Context& context, const Clouds& clouds,
                                                 const NonuniformGridOptions& options) {
  return detail::scratch_bytes_for(
      context, detail::checked_sampling<kernels::NonuniformGrid>(context, clouds, options));
}

}  // namespace pith
