// Grouping: gathers each query's neighbours' features. The backward pass gathers too, through the
// inverse index, so its sums have a fixed order.

#include <pith/kernels/grouping.hpp>

#include <algorithm>
#include <numeric>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/grouping_inverse.cuh>
#include <pith/kernels/cuda/in_flight.cuh>
#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 256;
constexpr int kBlocksAtOnce = 4;

// A query's threads cover `rows_per_step` whole output rows and step down its neighbours together.
// Their stores are contiguous even for three channels, and each keeps its column, so the centre is
// read once and stays in registers.
template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    gather(Group problem, int rows_per_step) {
  const int columns = problem.channels / kWidth;
  const std::int64_t query = grid_thread() / (rows_per_step * columns);
  if (query >= problem.queries.total) return;
  const int member = static_cast<int>(grid_thread() - query * (rows_per_step * columns));
  const int column = member % columns;
  const Source source = source_of(problem, query);

  AlignedVector<float, kWidth> centre{};
  if (problem.centres != nullptr)
    centre = as_vectors<kWidth>(problem.centres)[query * columns + column];
  const auto* __restrict__ features =
      as_vectors<kWidth>(problem.features) + source.begin * columns + column;
  const std::int32_t* __restrict__ indices = problem.indices + query * problem.neighbours;
  auto* __restrict__ out =
      as_vectors<kWidth>(problem.grouped) + query * problem.neighbours * columns + column;
  for_each_loaded(
      member / columns, problem.neighbours, rows_per_step,
      [&](int j) {
        const std::int32_t index = __ldg(indices + j);
        Floats<kWidth> value{};
        if (source.holds(index)) value = features[std::int64_t{index} * columns];
        return both(source.holds(index), value);
      },
      [&](int j, auto loaded) {
        auto& [found, value] = loaded;
        // Even a subtraction of zero would change the bits of a NaN.
        const bool subtracts = found && problem.centres != nullptr;
        for (int i = 0; i < kWidth; ++i) value[i] = subtracts ? value[i] - centre[i] : value[i];
        out[std::int64_t{j} * columns] = value;
      });
}

template <int kWidth>
void launch_gather(const Group& problem, const Cuda& device) {
  const int columns = problem.channels / kWidth;
  const int rows_per_step = std::clamp(kWarpSize / columns, 1, problem.neighbours);
  launch(device, grid_for(problem.queries.total * rows_per_step * columns, kThreads),
         gather<kWidth>, problem, rows_per_step);
}

// The backward pass turns the scatter into a gather. `lanes_per_row` lanes, a power of two, always
// share a row, so they load its slots together and broadcast them by shuffles.
template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    sum_feature_gradients(GroupBackward problem, InverseIndex inverse, int lanes_per_row) {
  const int columns = problem.channels / kWidth;
  const std::int64_t row = grid_thread() / columns;
  if (row >= problem.points.total) return;
  const auto* gradients =
      as_vectors<kWidth>(problem.grouped_gradient) + (grid_thread() - row * columns);
  const int member = lane_id() & (lanes_per_row - 1);
  const unsigned row_lanes = kFullWarp >> (kWarpSize - lanes_per_row) << (lane_id() - member);
  const Run run = inverse.runs[row];
  AlignedVector<float, kWidth> sum{};
  for (std::uint32_t first = run.begin; first < run.end; first += lanes_per_row) {
    const int fetched = min(run.end - first, lanes_per_row);
    const std::uint32_t own = member < fetched ? inverse.slots[first + member] : 0;
    for_each_loaded(
        fetched,
        [&](int m) {
          return gradients[std::int64_t{__shfl_sync(row_lanes, own, m, lanes_per_row)} * columns];
        },
        [&](int /*m*/, const Floats<kWidth>& gradient) {
          for (int i = 0; i < kWidth; ++i) sum[i] += gradient[i];
        });
  }
  as_vectors<kWidth>(problem.feature_gradient)[grid_thread()] = sum;
}

template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    sum_centre_gradients(GroupBackward problem) {
  const int columns = problem.channels / kWidth;
  const std::int64_t query = grid_thread() / columns;
  if (query >= problem.queries.total) return;
  const auto* gradients =
      as_vectors<kWidth>(problem.grouped_gradient) + (grid_thread() - query * columns);
  const Source source = source_of(problem, query);
  AlignedVector<float, kWidth> sum{};
  for_each_loaded(
      problem.neighbours,
      [&](int j) {
        const std::int64_t slot = query * problem.neighbours + j;
        Floats<kWidth> gradient{};
        if (source.holds(problem.indices[slot])) gradient = gradients[slot * columns];
        return gradient;
      },
      [&](int /*j*/, const Floats<kWidth>& gradient) {
        for (int i = 0; i < kWidth; ++i) sum[i] -= gradient[i];
      });
  as_vectors<kWidth>(problem.centre_gradient)[grid_thread()] = sum;
}

template <int kWidth>
void launch_sums(const GroupBackward& problem, const InverseIndex& inverse, const Cuda& device) {
  const int columns = problem.channels / kWidth;
  launch(device, grid_for(problem.points.total * columns, kThreads), sum_feature_gradients<kWidth>,
         problem, inverse, std::gcd(columns, kWarpSize));
  if (problem.centre_gradient == nullptr) return;
  launch(device, grid_for(problem.queries.total * columns, kThreads), sum_centre_gradients<kWidth>,
         problem);
}

}  // namespace
}  // namespace cuda

void run(const Group& problem, const Cuda& backend) {
  using namespace cuda;
  const bool wide =
      can_vectorise(problem.channels, problem.features, problem.centres, problem.grouped);
  (wide ? launch_gather<kVectorWidth> : launch_gather<1>)(problem, backend);
}

std::size_t scratch_bytes(const GroupBackward& problem, const Cuda& /*backend*/) {
  return cuda::inverse_scratch_bytes(problem);
}

void run(const GroupBackward& problem, const Cuda& backend) {
  using namespace cuda;
  const InverseIndex inverse = invert(problem, backend);
  const bool wide = can_vectorise(problem.channels, problem.grouped_gradient,
                                  problem.feature_gradient, problem.centre_gradient);
  (wide ? launch_sums<kVectorWidth> : launch_sums<1>)(problem, inverse, backend);
}

}  // namespace pith::kernels
