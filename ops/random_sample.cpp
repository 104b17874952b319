#include <pith/ops/random_sample.hpp>

#include <pith/kernels/random_sample.hpp>
#include <pith/ops/sampler_checks.hpp>

namespace pith {

void random_sample(Context& context, const Clouds& clouds, const RandomSampleOptions& options,
                   std::span<std::int32_t> indices) {
  auto problem = detail::checked_sampling<kernels::RandomSample>(context, clouds, options);
  detail::set_output(problem, indices);
  detail::execute(context, "pith::random_sample", problem, {});
}

}  // namespace pith
