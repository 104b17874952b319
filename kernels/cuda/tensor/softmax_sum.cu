// Vector attention's softmax-weighted sum, and its backward pass.
//
// A thread takes one column of a group, as in normalise.cu, so every row is a coalesced read and
// the softmax needs no exchange between threads. Later passes over the logits hit the cache.

#include <pith/kernels/tensor/softmax_sum.hpp>

#include <pith/kernels/cuda/launch.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kThreads = 256;

struct Column {
  __device__ explicit Column(const SoftmaxTerms& p)
      : group(p.values, grid_thread() / p.values.width),
        index(static_cast<int>(grid_thread() % p.values.width)) {
#pragma unroll 4
    for (int j = 0; j < group.size; ++j) top = fmaxf(top, p.logits[element(j)]);
  }

  [[nodiscard]] __device__ std::int64_t element(int j) const { return group.offset(j) + index; }

  /// Row j's weight, before the division by their total.
  [[nodiscard]] __device__ float power(const SoftmaxTerms& p, int j) const {
    return expf(p.scale * (p.logits[element(j)] - top));
  }

  RowGroup group;
  int index;
  float top = -INFINITY;
};

__host__ __device__ std::int64_t columns_of(const SoftmaxTerms& p) {
  return p.values.groups() * p.values.width;
}

__global__ void __launch_bounds__(kThreads) softmax_sum(const SoftmaxSum p) {
  if (grid_thread() >= columns_of(p)) return;
  const Column column(p);
  float total = 0;
  float sum = 0;
#pragma unroll 4
  for (int j = 0; j < column.group.size; ++j) {
    const float power = column.power(p, j);
    total += power;
    sum = fmaf(power, p.value(column.group, j, column.index), sum);
  }
  p.y[grid_thread()] = sum / total;
}

__global__ void __launch_bounds__(kThreads, 3) softmax_sum_backward(const SoftmaxSumGradient p) {
  if (grid_thread() >= columns_of(p)) return;
  const Column column(p);
  const int size = column.group.size;
  float total = 0;
#pragma unroll 4
  for (int j = 0; j < size; ++j) total += column.power(p, j);
  const float share = p.dy[grid_thread()] / total;
  const float y = p.y[grid_thread()];

  // The gradients may overwrite the inputs, so the compiler cannot move loads above stores.
  constexpr int kInFlight = 4;
  for (int first = 0; first < size; first += kInFlight) {
    float dvalue[kInFlight] = {};
    float deviation[kInFlight] = {};
#pragma unroll
    for (int i = 0; i < kInFlight; ++i) {
      if (first + i >= size) break;
      dvalue[i] = share * column.power(p, first + i);
      deviation[i] = p.value(column.group, first + i, column.index) - y;
    }
#pragma unroll
    for (int i = 0; i < kInFlight; ++i) {
      if (first + i >= size) break;
      p.dlogits[column.element(first + i)] = p.scale * dvalue[i] * deviation[i];
      p.dvalues[column.element(first + i)] = dvalue[i];
    }
  }
}

}  // namespace

void run(const SoftmaxSum& problem, const Cuda& backend) {
  launch(backend, grid_for(columns_of(problem), kThreads), softmax_sum, problem);
}

void run(const SoftmaxSumGradient& problem, const Cuda& backend) {
  launch(backend, grid_for(columns_of(problem), kThreads), softmax_sum_backward, problem);
}

}  // namespace pith::kernels::tensor
