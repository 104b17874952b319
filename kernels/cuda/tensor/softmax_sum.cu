// Vector attention's softmax-weighted sum, and its backward pass.
//
// A thread takes a strip of a group's columns, as in normalise.cu, so every row is a coalesced read
// and the softmax needs no exchange between threads. Later passes over the logits hit the cache.

#include <pith/kernels/tensor/softmax_sum.hpp>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/in_flight.cuh>
#include <pith/kernels/cuda/launch.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kThreads = 256;
constexpr int kBlocksAtOnce = 4;

template <int kWidth>
class Strip {
 public:
  __device__ explicit Strip(const SoftmaxTerms& p) : p_(p) {
    const std::int64_t index = grid_thread() / (p.values.width / kWidth);
    const auto column = static_cast<int>(grid_thread() * kWidth - index * p.values.width);
    const RowGroup group(p.values, index);
    first_ = group.offset(0) + column;
    values_ = group.base + column;
    neighbours_ = group.neighbours;
    for (float& value : top_.values) value = -INFINITY;
    for_each_logit([&](const Floats<kWidth>& logits) {
      for (int c = 0; c < kWidth; ++c) top_[c] = fmaxf(top_[c], logits[c]);
    });
  }

  /// Row j's place in a [count, width] matrix.
  __device__ std::int64_t place(int j) const { return first_ + j * p_.values.width; }

  /// A row's weight, before the division by their total.
  __device__ float power(const Floats<kWidth>& logits, int c) const {
    return __expf(p_.scale * (logits[c] - top_[c]));
  }

  template <typename Visit>
  __device__ void for_each_logit(Visit visit) const {
    for_each_loaded(
        p_.values.group, [&](int j) { return load_vector<kWidth>(p_.logits + place(j)); },
        [&](int /*j*/, const Floats<kWidth>& logits) { visit(logits); });
  }

  /// Calls visit(j, logits, values) for each row, which may overwrite that row of the inputs.
  template <typename Visit>
  __device__ void for_each_row(Visit visit) const {
    struct Row {
      Floats<kWidth> logits;
      Floats<kWidth> values;
      Floats<kWidth> extra;
    };
    for_each_loaded<kLoadsInFlight / 2>(
        p_.values.group,
        [&](int j) {
          return Row{load_vector<kWidth>(p_.logits + place(j)), load_vector<kWidth>(values_of(j)),
                     load_vector_or<kWidth>(p_.extra, place(j), 0)};
        },
        [&](int j, Row row) {
          for (int c = 0; c < kWidth; ++c) row.values[c] += row.extra[c];
          visit(j, row.logits, row.values);
        });
  }

 private:
  __device__ const float* values_of(int j) const {
    return values_ + std::int64_t{neighbours_ != nullptr ? neighbours_[j] : j} * p_.values.width;
  }

  const SoftmaxTerms& p_;
  std::int64_t first_;
  const float* values_;
  const std::int32_t* neighbours_;
  Floats<kWidth> top_;
};

template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    softmax_sum(const SoftmaxSum p, std::int64_t strips) {
  if (grid_thread() >= strips) return;
  const Strip<kWidth> strip(p);
  Floats<kWidth> total{};
  Floats<kWidth> sum{};
  strip.for_each_row([&](int /*j*/, const auto& logits, const auto& values) {
    for (int c = 0; c < kWidth; ++c) {
      const float power = strip.power(logits, c);
      total[c] += power;
      sum[c] = fmaf(power, values[c], sum[c]);
    }
  });
  for (int c = 0; c < kWidth; ++c) sum[c] /= total[c];
  as_vectors<kWidth>(p.y)[grid_thread()] = sum;
}

template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    softmax_sum_backward(const SoftmaxSumGradient p, std::int64_t strips) {
  if (grid_thread() >= strips) return;
  const Strip<kWidth> strip(p);
  Floats<kWidth> total{};
  strip.for_each_logit([&](const auto& logits) {
    for (int c = 0; c < kWidth; ++c) total[c] += strip.power(logits, c);
  });
  Floats<kWidth> share = as_vectors<kWidth>(p.dy)[grid_thread()];
  for (int c = 0; c < kWidth; ++c) share[c] /= total[c];
  const Floats<kWidth> y = as_vectors<kWidth>(p.y)[grid_thread()];
  strip.for_each_row([&](int j, const auto& logits, const auto& values) {
    Floats<kWidth> dlogits;
    Floats<kWidth> dvalues;
    for (int c = 0; c < kWidth; ++c) {
      dvalues[c] = share[c] * strip.power(logits, c);
      dlogits[c] = p.scale * dvalues[c] * (values[c] - y[c]);
    }
    store_vector(p.dlogits + strip.place(j), dlogits);
    store_vector(p.dvalues + strip.place(j), dvalues);
  });
}

/// @param others  The problem's arrays that are not in its SoftmaxTerms.
template <typename Problem, typename Kernel, typename... Arrays>
void launch_on_strips(const Problem& p, const Cuda& backend, Kernel wide_kernel,
                      Kernel narrow_kernel, const Arrays*... others) {
  const int width = p.values.width;
  const bool wide = can_vectorise(width, p.logits, p.values.values, p.extra, others...);
  const std::int64_t strips = p.values.groups() * (wide ? width / kVectorWidth : width);
  launch(backend, grid_for(strips, kThreads), wide ? wide_kernel : narrow_kernel, p, strips);
}

}  // namespace

void run(const SoftmaxSum& p, const Cuda& backend) {
  launch_on_strips(p, backend, softmax_sum<kVectorWidth>, softmax_sum<1>, p.y);
}

void run(const SoftmaxSumGradient& p, const Cuda& backend) {
  launch_on_strips(p, backend, softmax_sum_backward<kVectorWidth>, softmax_sum_backward<1>, p.y,
                   p.dy, p.dlogits, p.dvalues);
}

}  // namespace pith::kernels::tensor
