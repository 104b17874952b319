// Runs each elementwise problem of kernels/tensor/elementwise.hpp in its vectorised form if it has
// one that fits, and otherwise with a thread for each element.

#include <pith/kernels/tensor/elementwise.hpp>

#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/cuda/tensor/elementwise_vectors.cuh>
#include <pith/kernels/tensor/elementwise_list.hpp>

namespace pith::kernels::tensor {
namespace {

constexpr int kThreads = 256;
constexpr std::int64_t kMostVectors = std::int64_t{1} << 30;  // They are counted in 32 bits.

template <typename Problem>
__global__ void __launch_bounds__(kThreads) each_element(const Problem problem) {
  const Extent extent = problem.extent;
  const std::int64_t i = cuda::grid_thread();
  if (i >= extent.rows * extent.columns) return;
  // Nearly all are one long row, and need not pay for a 64-bit division.
  const std::int64_t row = extent.rows == 1 ? 0 : i / extent.columns;
  problem(row, i - row * extent.columns);
}

template <typename Form>
__global__ void __launch_bounds__(kThreads, 4) each_vector(const Form form, int vectors) {
  const int first = blockIdx.x * kThreads * Form::kItems;
  cuda::for_each_loaded<Form::kItems, int>(
      first + threadIdx.x, min(vectors, first + kThreads * Form::kItems), kThreads,
      [&](int i) { return form.load(i); },
      [&](int i, const auto& loaded) { form.store(i, loaded); });
}

}  // namespace

template <typename Problem>
void run_each(const Problem& problem, const Cuda& backend) {
  const std::int64_t elements = problem.extent.rows * problem.extent.columns;
  if constexpr (requires { vectorised(problem); }) {
    const std::int64_t vectors = elements / kVectorWidth;
    if (const auto form =
            vectors > 0 && vectors <= kMostVectors ? vectorised(problem) : std::nullopt) {
      using Form = std::remove_cvref_t<decltype(*form)>;
      return cuda::launch(backend,
                          {ceil_div<std::int64_t>(vectors, kThreads * Form::kItems), kThreads},
                          each_vector<Form>, *form, static_cast<int>(vectors));
    }
  }
  cuda::launch(backend, cuda::grid_for(elements, kThreads), each_element<Problem>, problem);
}

#define PITH_INSTANTIATE(Problem) template void run_each(const Problem&, const Cuda&)
PITH_FOR_EACH_ELEMENTWISE_KERNEL(PITH_INSTANTIATE);

}  // namespace pith::kernels::tensor
