// Mixed precision: what is rounded, how far, and what never is.
#include <pith/nets/engine/precision.hpp>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <optional>
#include <string>
#include <vector>

#include <gmock/gmock.h>

#include <pith/kernels/tensor/product.hpp>
#include <pith/nets/engine/backend_warning.hpp>
#include <pith/nets/engine/images.hpp>
#include <pith/nets/layers/abstraction.hpp>
#include <pith/nets/layers/edge.hpp>
#include <pith/nets/training/network_model.hpp>
#include <pith/tests/executor/hooks.hpp>
#include <pith/tests/nets/seeded.hpp>
#include <pith/tests/nets/trees.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::nets {
namespace {

using testing::Each;
using testing::ElementsAre;
using testing::FloatNear;
using testing::HasSubstr;
using testing::Optional;
using testing::Pointwise;
using Values = std::vector<float>;

/// Sets an environment variable until the end of the scope.
class ScopedVariable {
 public:
  ScopedVariable(const char* name, const char* value) : name_(name) { setenv(name, value, 1); }
  ScopedVariable(const ScopedVariable&) = delete;
  ScopedVariable& operator=(const ScopedVariable&) = delete;
  ~ScopedVariable() { unsetenv(name_); }

 private:
  const char* name_;
};

class MixedPrecision : public test::EveryBackend {
 protected:
  /// Whether the back end has that precision. The CPU has bf16 by emulation, if not natively.
  bool use(Precision precision) { return !set_precision(run().context(), precision).has_value(); }

  /// A real cuBLAS or cuDNN may round less than it is allowed to.
  [[nodiscard]] bool rounds_fully() const {
    return GetParam() != Backend::cuda || executor::present();
  }

 private:
  ScopedVariable emulation_{"PITH_EMULATE_BF16", "1"};
};

PITH_ON_EVERY_BACKEND(MixedPrecision);

// From 256 to 512, TF32 has steps of 0.25 and bf16 of 2.
TEST_P(MixedPrecision, RoundsOperandsToNearest) {
  if (!rounds_fully()) GTEST_SKIP() << "the library chooses how far to round";
  Engine engine(run().context());
  const float nan = std::bit_cast<float>(0x7FFFFFFF);
  const Matrix a = engine.upload<float>({257, 259, -256.125F, 300.3F, nan}, 1);
  const auto product = [&](Rounding rounding = Rounding::allowed) {
    const Matrix c = engine.allocate_like(a);
    engine.multiply(a, engine.filled(1, 1, 1), Transposed::neither, c, false, rounding);
    return engine.download(c);
  };
  const auto exact = ElementsAre(257, 259, -256.125F, 300.3F, testing::IsNan());
  EXPECT_THAT(product(), exact);
  if (use(Precision::tf32)) {
    EXPECT_THAT(product(), ElementsAre(257, 259, -256.25F, 300.25F, testing::IsNan()));
  }
  if (!use(Precision::bf16)) GTEST_SKIP() << "no bf16";
  EXPECT_THAT(product(), ElementsAre(256, 260, -256, 300, testing::IsNan()));
  EXPECT_THAT(product(Rounding::forbidden), exact);
}

/// Whole numbers that bf16 holds; and the same, off by less than half of bf16's step.
struct NearlyWhole {
  NearlyWhole(std::uint64_t stream, std::int64_t count)
      : whole(test::uniform(stream, count, 8)), given(whole) {
    for (std::int64_t i = 0; i < count; ++i) {
      whole[i] = std::round(whole[i]);
      given[i] = whole[i] * (i % 2 == 0 ? 1.0015F : 0.9985F);
    }
  }

  Values whole;
  Values given;
};

// The shapes are cut along each axis on the CPU, and the last is large enough for bf16 copies on
// CUDA.
TEST_P(MixedPrecision, SumsBf16ProductsInFloat32) {
  if (!rounds_fully() || !use(Precision::bf16)) GTEST_SKIP() << "bf16 is not certain";
  Engine engine(run().context());
  for (const auto& [rows, columns, depth] :
       {std::array{1100, 5, 3}, {3, 530, 7}, {9, 6, 3100}, {960, 968, 8}}) {
    const NearlyWhole a(1, std::int64_t{rows} * depth);
    const NearlyWhole b(2, std::int64_t{depth} * columns);
    for (const Transposed which : {Transposed::neither, Transposed::first, Transposed::second}) {
      const Matrix c = engine.filled(rows, columns, 0.5F);
      const bool first = which == Transposed::first;
      const bool second = which == Transposed::second;
      executor::reset_counts();
      engine.multiply(engine.upload(a.given, first ? rows : depth),
                      engine.upload(b.given, second ? depth : columns), which, c, true);
      const Values sums = engine.download(c);
      for (std::int64_t at = std::ssize(sums) - 1; at >= 0; at -= 1 + at / 500) {
        const std::int64_t i = at / columns;
        const std::int64_t j = at % columns;
        float sum = 0.5F;
        for (std::int64_t k = 0; k < depth; ++k) {
          sum += a.whole[first ? k * rows + i : i * depth + k] *
                 b.whole[second ? j * depth + k : k * columns + j];
        }
        ASSERT_EQ(sums[at], sum) << rows << " x " << columns << " x " << depth << ", at " << at;
      }
      if (GetParam() == Backend::cuda) {
        EXPECT_EQ(executor::counts("narrow_to_bf16").launches, rows == 960 ? 2 : 0);
      }
    }
  }
}

/// A strided convolution's result and its two gradients, one after the other. The weight's gradient
/// starts at 0.5.
Values convolve_both_ways(Context& context, int channels, Values NearlyWhole::*kind) {
  Engine engine(context);
  Pass pass(engine, {.gradients = true});
  const Tensor x = with_gradient(engine.upload(NearlyWhole(1, 2 * 9 * channels).*kind, channels));
  const Tensor weight =
      with_gradient(engine.upload(NearlyWhole(2, 8 * 9 * channels).*kind, 9 * channels));
  weight.gradient->add(engine, engine.filled(8, 9 * channels, 0.5F));
  const Tensor y = convolve(pass, {x, 3, 3}, weight, {3, 2}).pixels;
  y.gradient->add(engine, engine.upload(NearlyWhole(3, y.value.size()).*kind, 8));
  pass.backward(with_gradient(engine.filled(1, 1, 0)));
  Values all;
  for (const Matrix& each : {y.value, x.gradient->take(engine), weight.gradient->take(engine)}) {
    const Values values = engine.download(each);
    all.insert(all.end(), values.begin(), values.end());
  }
  return all;
}

Values exact_convolution(int channels) {
  Context reference({.backend = Backend::reference});
  return convolve_both_ways(reference, channels, &NearlyWhole::whole);
}

TEST_P(MixedPrecision, RoundsAConvolutionsOperandsToBf16) {
  if (!rounds_fully() || !use(Precision::bf16)) GTEST_SKIP() << "bf16 is not certain";
  const ScopedVariable unfolded("PITH_CUDNN", "0");
  EXPECT_EQ(convolve_both_ways(run().context(), 8, &NearlyWhole::given), exact_convolution(8));
}

class CudnnPrecision_cuda : public testing::Test {
 protected:
  void SetUp() override {
    if (!executor::present() || PITH_WITH_CUDNN == 0) GTEST_SKIP() << "no stand-in for cuDNN";
    run_.emplace(Backend::cuda);
    if (set_precision(run_->context(), Precision::bf16)) GTEST_SKIP() << "no bf16";
  }

  Values convolution(int channels) {
    return convolve_both_ways(run_->context(), channels, &NearlyWhole::given);
  }

  std::optional<test::Run> run_;
};

TEST_F(CudnnPrecision_cuda, Bf16RoundsTheOperandsAndThenEachResultOnce) {
  const Values exact = exact_convolution(8);
  const Values found = convolution(8);
  for (std::size_t i = 0; i < exact.size(); ++i) {
    // bf16 holds the whole numbers up to 256, and the even ones up to 512.
    ASSERT_NEAR(found[i], exact[i], std::abs(exact[i]) < 256 ? 0 : std::abs(exact[i]) / 256) << i;
  }
  EXPECT_NE(found, exact);
}

TEST_F(CudnnPrecision_cuda, ShapesWithoutABf16KernelTakeTf32) {
  const Values odd_channels = convolution(3);
  ASSERT_EQ(set_precision(run_->context(), Precision::tf32), std::nullopt);
  EXPECT_EQ(convolution(3), odd_channels);
  ASSERT_EQ(set_precision(run_->context(), Precision::float32), std::nullopt);
  EXPECT_NE(convolution(3), odd_channels);
  EXPECT_THAT(convolution(3), Pointwise(FloatNear(0.5F), odd_channels));
}

// In a new process, since a process warns only once.
TEST_F(CudnnPrecision_cuda, ACudnnThatRefusesBf16TakesTf32AndWarns) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const auto work = [&] {
    const ScopedVariable failure("PITH_EXECUTOR_CUDNN_FAILS", "bf16");
    const Values refused = convolution(8);
    (void)set_precision(run_->context(), Precision::tf32);
    std::fputs(take_backend_warning().value_or("silent").c_str(), stderr);
    std::_Exit(convolution(8) == refused ? 0 : 1);
  };
  EXPECT_EXIT(work(), testing::ExitedWithCode(0), "fall back to TF32");
}

// bf16 has steps of 12.5 cm at this height, and the cloud is a metre wide.
TEST_P(MixedPrecision, OffsetsHighInATreeKeepTheirCentimetres) {
  Engine engine(run().context());
  Weights weights;
  const EdgeLayer edge(Scope(weights) / "edge", 3, 8, Activation::none, Bias::without);
  const PatchAbstraction abstraction(Scope(weights) / "set", 0,
                                     {.widths = {8, 8}, .offset_unit = 0.3F});
  test::seed_weights(engine, weights);
  weights.enable_gradients(engine);
  Values xyz = test::uniform(1, 3 * 64, 0.5F);
  for (float& value : xyz) value += 30;
  const Positions positions{1, engine.upload(xyz, 3)};
  Positions centres = positions;
  const Patches patches =
      downsample(engine, centres, Sampler(test::small_settings("pointcont"), kStageSampler), 16, 8);

  const auto edges_and_gradient = [&](const Tensor& points) {
    Pass pass(engine, {.training = true, .gradients = true});
    const Tensor y = edge(pass, points, patches);
    y.gradient->add(engine, engine.upload(test::uniform(2, y.value.size()), 8));
    const Matrix& gradients = weights.gradients();
    engine.copy(engine.filled(1, gradients.size(), 0), gradients);
    pass.backward(y);
    return std::pair(engine.download(y.value), engine.download(gradients));
  };
  const auto abstracted = [&] {
    Pass pass(engine, {.training = true});
    return engine.download(abstraction(pass, positions, {}, patches).value);
  };
  const auto exact_edges = edges_and_gradient(as_coordinates({positions.xyz}));
  const Values exact_sets = abstracted();
  if (!use(Precision::bf16)) GTEST_SKIP() << "no bf16";
  EXPECT_EQ(edges_and_gradient(as_coordinates({positions.xyz})), exact_edges);
  EXPECT_THAT(abstracted(), Pointwise(FloatNear(0.04F), exact_sets));
  if (!rounds_fully()) return;
  EXPECT_THAT(edges_and_gradient({positions.xyz}).first,
              testing::Not(Pointwise(FloatNear(0.1F), exact_edges.first)));
}

/// Until the end of the scope, shows the observer each operand that cuBLAS's stand-in rounds.
class RoundedOperands {
 public:
  explicit RoundedOperands(const executor::RoundingObserver& observer) : observer_(observer) {
    executor::observe_rounding(&observer_);
  }
  RoundedOperands(const RoundedOperands&) = delete;
  RoundedOperands& operator=(const RoundedOperands&) = delete;
  ~RoundedOperands() { executor::observe_rounding(nullptr); }

 private:
  executor::RoundingObserver observer_;
};

class Coordinates_cuda : public testing::Test {
 protected:
  void SetUp() override {
    if (!executor::present()) GTEST_SKIP() << "only the stand-in for cuBLAS shows what it rounds";
    executor::expect_any_stream();  // A model has streams of its own.
    context_.emplace(ContextOptions{.backend = Backend::cuda});
    if (set_precision(*context_, Precision::bf16)) GTEST_SKIP() << "no bf16";
  }

  std::optional<Context> context_;
};

// Every coordinate gets the same low bits, which a copy, a gather or a change of sign keeps.
TEST_F(Coordinates_cuda, ReachNoRoundedProductOfAnyNetwork) {
  constexpr std::uint32_t kLow = 0xFFFFF;
  constexpr std::uint32_t kSignature = 0x5A3C7;
  int operands = 0;
  int signed_operands = 0;
  const RoundedOperands watch([&](const Values& operand) {
    ++operands;
    signed_operands += std::ranges::count_if(operand, [](float value) {
                         return (std::bit_cast<std::uint32_t>(value) & kLow) == kSignature;
                       }) >= 3;
  });
  for (const char* name : {"treecont", "dgcnn", "pointmlp", "pointnet2-ssg", "pointnext-s",
                           "point-transformer", "mamba3d", "mmtscnet"}) {
    SCOPED_TRACE(name);
    const test::SmallModel small(*context_, 2, {}, name);
    const auto trainer = small.model->start_training(small.some(0, 2), 0);
    auto& model = dynamic_cast<NetworkModel&>(*small.model);
    Batch batch = model.make_batch(std::array{View{&small.examples[0].inputs}});
    for (const char* input : {"positions", "features"}) {
      const Matrix& matrix = batch.at(input).value;
      Values values = model.engine().download(matrix);
      for (std::int64_t i = 0; i < matrix.size(); ++i) {
        if (i % matrix.columns() < 3)
          values[i] =
              std::bit_cast<float>((std::bit_cast<std::uint32_t>(values[i]) & ~kLow) | kSignature);
      }
      model.engine().upload<float>(values, matrix);
    }
    const auto count_signed_operands = [&] {
      context_->synchronize();
      operands = signed_operands = 0;
      Pass pass(model.engine());
      (void)model.engine().download(model.network().logits(pass, batch).value);
      EXPECT_GT(operands, 0);
      return signed_operands;
    };
    EXPECT_EQ(count_signed_operands(), 0);
    if (std::string_view(name) != "treecont") continue;
    batch.tensors["features"].has_coordinates = false;
    EXPECT_GT(count_signed_operands(), 0) << "the test cannot see rounded coordinates";
  }
}

// Training and prediction copy their batches between engines. Only the inputs and their weights
// have a width that 7 divides.
TEST_F(Coordinates_cuda, StayFloat32InTrainingAndPrediction) {
  std::vector<std::size_t> remainders;
  const RoundedOperands watch(
      [&](const Values& operand) { remainders.push_back(operand.size() % 7); });
  const test::SmallModel small(
      *context_, 2,
      {{"channels", "xyz,intensity,profile,descriptors,verticality,density"}, {"copies", "0"}});
  const auto trainer = small.model->start_training(small.some(0, 2), 0);
  ASSERT_EQ(dynamic_cast<NetworkModel&>(*small.model)
                .make_batch(std::array{View{&small.examples[0].inputs}})
                .at("features")
                .columns(),
            21);
  trainer->run_epoch(0, [](double /*done*/) {});
  const std::size_t in_training = remainders.size();
  (void)small.model->predict(small.examples[0].inputs, Effort::quick);
  EXPECT_GT(in_training, 0);
  EXPECT_GT(remainders.size(), in_training);
  EXPECT_THAT(remainders, Each(testing::Ne(0)));
}

TEST(PrecisionChoice, FallsBackOnFloat32AndSaysWhy) {
  EXPECT_THAT(gpu_precision_warning(Precision::bf16, "Tesla T4", 75),
              Optional(std::string("`precision` is bf16, but the Tesla T4 is sm_75, and that "
                                   "format needs sm_80; float32 is used")));
  EXPECT_THAT(gpu_precision_warning(Precision::tf32, "Tesla T4", 75), Optional(HasSubstr("tf32")));
  EXPECT_EQ(gpu_precision_warning(Precision::float32, "Tesla T4", 75), std::nullopt);
  EXPECT_EQ(gpu_precision_warning(Precision::bf16, "A100", 80), std::nullopt);

  Context cpu({.backend = Backend::cpu});
  const bool native = kernels::tensor::cpu_has_bf16();
  EXPECT_EQ(set_precision(cpu, Precision::bf16).has_value(), !native);
  EXPECT_EQ(precision_of(cpu), native ? Precision::bf16 : Precision::float32);
  EXPECT_THAT(set_precision(cpu, Precision::tf32), Optional(HasSubstr("float32 is used")));
  EXPECT_EQ(precision_of(cpu), Precision::float32);
  EXPECT_THAT(test::error_of(ErrorCode::invalid_argument, [] { precision_named("fp16"); }),
              HasSubstr("float32, tf32 or bf16"));
}

}  // namespace
}  // namespace pith::nets
