// bench_pooling: HybridPool and its gradient, beside a bare read of the same memory.

#include <fmt/core.h>

#include <pith/bench/comparison.hpp>
#include <pith/kernels/random.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/hybrid_pool.hpp>

namespace pith::bench {
namespace {

constexpr std::int64_t kLineFloats = 16;
constexpr std::int64_t kStreams = 4;

std::vector<float> noise(std::int64_t count, std::uint64_t seed) {
  const kernels::Random random(seed);
  std::vector<float> values(count);
  for (std::int64_t i = 0; i < count; ++i) values[i] = 2 * random.uniform(i) - 1;
  return values;
}

// The ceiling for any kernel that reads an array: it takes one value from each cache line, and
// does next to nothing with it. Several prefetched streams a thread are faster than one.
std::int64_t count_positive_lines(std::span<const float> values, int threads) {
  const std::int64_t lines = std::ssize(values) / kLineFloats / kStreams;
  std::int64_t positive = 0;
#pragma omp parallel for num_threads(threads) reduction(+ : positive)
  for (std::int64_t line = 0; line < lines; ++line) {
    for (std::int64_t stream = 0; stream < kStreams; ++stream) {
      const float* value = values.data() + (stream * lines + line) * kLineFloats;
      __builtin_prefetch(value + 512, 0, 2);
      positive += *value > 0 ? 1 : 0;
    }
  }
  return positive;
}

class PoolingBench : public Harness {
 public:
  PoolingBench()
      : Harness("bench_pooling", "Checks HybridPool against the reference, then times it") {}

  std::vector<tools::Argument> own_arguments() override {
    return {
        {.name = "--batch", .destination = &batch_, .help = "Clouds", .positive = true},
        {.name = "--points", .destination = &points_, .help = "Points a cloud", .positive = true},
        {.name = "--channels",
         .destination = &channels_,
         .help = "Features a point",
         .positive = true}};
  }

 private:
  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    shape_ = BatchShape::equal(batch_, points_);
    seed_ = seed;
    detail::check_range("batch times points", shape_.total(), 1,
                        (std::int64_t{1} << 32) / channels_);
    const std::string workload = fmt::format("{}x{}x{}", batch_, points_, channels_);
    const auto bytes = [this](const Arrays&, const Values&) {
      return Figures{{"least_MB", 4e-6 * static_cast<double>(shape_.total() * channels_)}};
    };
    std::vector<Row> rows;
    add_rows(
        rows, contexts,
        {"hybrid_pool", workload, [this](Arrays& arrays) { return forward(arrays); }, bytes, 1e-5});
    for (Context* context : contexts) {
      if (context->backend() != Backend::cpu) continue;
      rows.push_back({"hybrid_pool", "bare_read", workload, context,
                      [=, this] { return bare_read(*context); }});
    }
    add_rows(rows, contexts,
             {"hybrid_pool_backward", workload, [this](Arrays& arrays) { return backward(arrays); },
              bytes});
    return rows;
  }

  std::function<void()> forward(Arrays& arrays) const {
    const auto features = arrays.input(noise(shape_.total() * channels_, seed_));
    const auto pooled = arrays.output<float>(2 * shape_.batch() * channels_);
    const auto argmax = arrays.output<std::int32_t>(shape_.batch() * channels_);
    const auto scratch =
        arrays.scratch(hybrid_pool_scratch_bytes(arrays.context(), shape_, channels_));
    return [=, this, &arrays] {
      hybrid_pool(arrays.context(), shape_, channels_, features, pooled, argmax, scratch);
    };
  }

  std::function<void()> backward(Arrays& arrays) const {
    const kernels::Random random(seed_, 1);
    std::vector<std::int32_t> winners(shape_.batch() * channels_);
    for (std::size_t i = 0; i < winners.size(); ++i)
      winners[i] = static_cast<std::int32_t>(random.below(i, points_));
    const auto argmax = arrays.input(winners);
    const auto gradient = arrays.input(noise(2 * std::ssize(winners), seed_));
    const auto result = arrays.output<float>(shape_.total() * channels_);
    return [=, this, &arrays] {
      hybrid_pool_backward(arrays.context(), shape_, channels_, gradient, argmax, result);
    };
  }

  Trial bare_read(Context& context) const {
    const auto arrays = std::make_shared<Arrays>(context);
    const auto features = arrays->input(noise(shape_.total() * channels_, seed_));
    std::int64_t& found = arrays->keep(std::int64_t{-1});
    const auto check = [arrays, features, &found] {
      std::int64_t expected = 0;
      const std::int64_t read =
          std::ssize(features) / (kStreams * kLineFloats) * (kStreams * kLineFloats);
      for (std::int64_t i = 0; i < read; i += kLineFloats) expected += features[i] > 0 ? 1 : 0;
      require(found == expected, "the read missed a cache line");
      return Figures{};
    };
    return {
        [features, &found, &context] { found = count_positive_lines(features, context.threads()); },
        check};
  }

  // MMTSCNet's points and channels, in a batch that no cache holds.
  std::int32_t batch_ = 32;
  std::int32_t points_ = 2048;
  std::int32_t channels_ = 512;
  BatchShape shape_;
  std::uint64_t seed_ = 0;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) { return pith::bench::PoolingBench().main(argc, argv); }
