#include <pith/ops/ngfps.hpp>

#include <pith/kernels/ngfps.hpp>
#include <pith/ops/sampler_checks.hpp>

namespace pith {

void ngfps(Context& context, const Clouds& clouds, const NgfpsOptions& options,
           std::span<std::int32_t> indices, Scratch scratch) {
  auto problem = detail::checked_sampling<kernels::Ngfps>(context, clouds, options);
  detail::set_output(problem, indices);
  detail::execute(context, "pith::ngfps", problem, scratch);
}

std::size_t ngfps_scratch_bytes(const Context& context, const Clouds& clouds,
                                const NgfpsOptions& options) {
  return detail::scratch_bytes_for(
      context, detail::checked_sampling<kernels::Ngfps>(context, clouds, options));
}

}  // namespace pith
