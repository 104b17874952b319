#include <pith/ops/kmeans.hpp>

#include <pith/kernels/kmeans.hpp>
#include <pith/ops/sampler_checks.hpp>

namespace pith {
namespace {

kernels::Kmeans checked(const Context& context, const Clouds& clouds,
                        const KmeansOptions& options) {
  auto problem = detail::checked_sampling<kernels::Kmeans>(context, clouds, options);
  detail::check_range("iterations", options.iterations, 1, 10'000);
  problem.iterations = options.iterations;
  return problem;
}

}  // namespace

void kmeans_sample(Context& context, const Clouds& clouds, const KmeansOptions& options,
                   std::span<float> points, Scratch scratch) {
  auto problem = checked(context, clouds, options);
  detail::set_output(problem, points, options.labels);
  detail::execute(context, "pith::kmeans_sample", problem, scratch);
}

std::size_t kmeans_sample_scratch_bytes(const Context& context, const Clouds& clouds,
                                        const KmeansOptions& options) {
  return detail::scratch_bytes_for(context, checked(context, clouds, options));
}

}  // namespace pith
