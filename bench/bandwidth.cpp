// bench_bandwidth: a plain copy, beside the networks' kernels that memory bandwidth bounds. Each
// row reports the least that it must read and write, so its speed compares with the copy's.
#include <algorithm>

#include <fmt/core.h>
#if PITH_WITH_CUDA
#include <cuda_runtime_api.h>
#endif

#include <pith/bench/comparison.hpp>
#include <pith/kernels/random.hpp>
#include <pith/kernels/tensor/elementwise.hpp>
#include <pith/kernels/tensor/normalise.hpp>
#include <pith/ops/dispatch.hpp>

namespace pith::bench {
namespace {

namespace tensor = kernels::tensor;
using Call = std::function<void()>;

constexpr std::int32_t kWidth = 64;

void copy([[maybe_unused]] const Context& context, std::span<const float> from,
          std::span<float> to) {
#if PITH_WITH_CUDA
  if (context.backend() == Backend::cuda) {
    return kernels::cuda::check(cudaMemcpyAsync(to.data(), from.data(), from.size_bytes(),
                                                cudaMemcpyDeviceToDevice, context.stream()),
                                "copy on the GPU");
  }
#endif
  std::ranges::copy(from, to.begin());
}

/// [kWidth] values that a kernel may change, and that the check does not compare.
float* columns_of(Arrays& arrays, float value) {
  return arrays.keep(Buffer<float>(arrays.context(), std::vector(kWidth, value))).data();
}

class BandwidthBench : public Harness {
 public:
  BandwidthBench()
      : Harness("bench_bandwidth", "Times a copy, and the networks' kernels that memory bounds") {}

  std::vector<tools::Argument> own_arguments() override {
    return {{.name = "--rows",
             .destination = &rows_,
             .help = "Rows of 64 floats in each array",
             .positive = true}};
  }

 private:
  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    seed_ = seed;
    std::vector<Row> rows;
    // `passes` counts the arrays that an op must read or write. A batch norm reads its inputs
    // twice.
    const auto add = [&](const char* op, int passes, double tolerance, auto prepare) {
      const double megabytes = 4e-6 * passes * static_cast<double>(size());
      add_rows(rows, contexts,
               {op, fmt::format("{}x{}", rows_, kWidth),
                [=, this](Arrays& arrays) { return (this->*prepare)(arrays); },
                [=](const Arrays&, const Values&) {
                  return Figures{{"least_MB", megabytes}};
                },
                tolerance});
    };
    add("copy", 2, 0, &BandwidthBench::plain_copy);
    add("weighted_sum", 3, 0, &BandwidthBench::weighted_sum);
    add("batch_norm", 3, 1e-3, &BandwidthBench::batch_norm);
    add("batch_norm_backward", 5, 1e-3, &BandwidthBench::batch_norm_backward);
    return rows;
  }

  [[nodiscard]] std::int64_t size() const { return std::int64_t{rows_} * kWidth; }

  std::span<const float> noise(Arrays& arrays, std::uint64_t stream) const {
    const kernels::Random random(seed_, stream);
    std::vector<float> values(size());
    for (std::int64_t i = 0; i < size(); ++i) values[i] = 2 * random.uniform(i) - 1;
    return arrays.input(values);
  }

  Call plain_copy(Arrays& arrays) const {
    return [&arrays, from = noise(arrays, 0), to = arrays.output<float>(size())] {
      copy(arrays.context(), from, to);
    };
  }

  Call weighted_sum(Arrays& arrays) const {
    const tensor::WeightedSum sum{{1, size()}, noise(arrays, 0).data(),
                                  0.5F,        noise(arrays, 1).data(),
                                  2,           arrays.output<float>(size()).data()};
    return [=, &arrays] { detail::execute(arrays.context(), "pith::weighted_sum", sum, {}); };
  }

  /// With a ReLU, and the batch's own statistics, as in training.
  Call batch_norm(Arrays& arrays) const {
    const tensor::ColumnMoments moments{.x = {noise(arrays, 0).data(), rows_, kWidth},
                                        .running_mean = columns_of(arrays, 0),
                                        .running_variance = columns_of(arrays, 1),
                                        .mean = columns_of(arrays, 0),
                                        .inverse_deviation = columns_of(arrays, 1)};
    const tensor::Normalise normalise{.x = moments.x,
                                      .transform = {.mean = moments.mean,
                                                    .inverse_deviation = moments.inverse_deviation,
                                                    .activation = tensor::Activation::relu},
                                      .y = arrays.output<float>(size()).data()};
    return [=, &arrays] {
      detail::execute(arrays.context(), "pith::column_moments", moments, {});
      detail::execute(arrays.context(), "pith::normalise", normalise, {});
    };
  }

  Call batch_norm_backward(Arrays& arrays) const {
    const tensor::NormaliseGradient gradient{
        .x = {noise(arrays, 0).data(), rows_, kWidth},
        .transform = {.mean = columns_of(arrays, 0),
                      .inverse_deviation = columns_of(arrays, 1),
                      .activation = tensor::Activation::relu},
        .batch_moments = true,
        .dy = noise(arrays, 1).data(),
        .dx = arrays.output<float>(size()).data()};
    return [=, &arrays] {
      detail::execute(arrays.context(), "pith::normalise_backward", gradient, {});
    };
  }

  std::int32_t rows_ = 1 << 20;  // 268 MB an array, which no cache holds.
  std::uint64_t seed_ = 0;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) { return pith::bench::BandwidthBench().main(argc, argv); }
