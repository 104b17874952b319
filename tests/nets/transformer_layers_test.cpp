// The layers of Point Transformer and Mamba3D.
#include <cmath>
#include <vector>

#include <gmock/gmock.h>

#include <pith/nets/engine/groups.hpp>
#include <pith/nets/engine/scale_rows.hpp>
#include <pith/nets/engine/scan.hpp>
#include <pith/nets/layers/vector_attention.hpp>
#include <pith/tests/nets/layer_checks.hpp>

namespace pith::nets {
namespace {

using namespace test;  // NOLINT(google-build-using-namespace)

/// Two sequences. Every operand is a weight, so that each has its gradient checked.
Forward scan(const Scope& scope, Size size) {
  const Tensor* steps = scope.parameter("steps", {size.rows, size.width}, {});
  const Tensor* gates = scope.parameter("gates", {size.rows, size.width}, {});
  const Tensor* ports = scope.parameter("ports", {size.rows, 2 * kStatesPerChannel}, {});
  const Tensor* log_rates = scope.parameter("log_rates", {kStatesPerChannel, size.width}, {});
  const Tensor* skip = scope.parameter("skip", {size.width}, {});
  return [=](Pass& pass, const Tensor& x) {
    const auto times = [&](float factor, const Tensor* t) { return add(pass, *t, *t, factor - 1); };
    // Low rates, so that a state is remembered from one chunk to the next.
    const Tensor lower{pass.engine().filled(kStatesPerChannel, size.width, -3)};
    return selective_scan(
        pass,
        {x, times(6, steps), times(6, gates), times(4, ports), add(pass, *log_rates, lower), *skip},
        size.rows / 2);
  };
}

Layer convolution(std::string name, int sequences) {
  return {std::move(name), [=](const Scope& scope, Size size) -> Forward {
            const Tensor* taps = scope.parameter("taps", {kConvolutionTaps, size.width}, {});
            return [=](Pass& pass, const Tensor& x) {
              return causal_convolution(pass, x, *taps, size.rows / sequences);
            };
          }};
}

Forward vector_attention(const Scope& scope, Size size) {
  const VectorAttention layer(scope, size.width, 4);
  return [=](Pass& pass, const Tensor& x) {
    PointIndices neighbours = random_picks(pass, x, 6);
    neighbours.indices = neighbours.indices.view(0, size.rows, 3);
    const Matrix xyz = pass.engine().upload(uniform(2, std::int64_t{3} * size.rows), 3);
    return layer(pass, xyz, add(pass, x, x, 3), neighbours);
  };
}

Tensor weighted_edges(Pass& pass, const Tensor& x) {
  const PointIndices picks = random_picks(pass, x, 5);
  const Tensor others = gather(pass, x, random_picks(pass, x, 10));
  const Tensor logits =
      slice_columns(pass, reshape(pass, others, picks.indices.size()), 0, x.columns());
  return softmax_sum(pass, logits, 3, picks, gather(pass, x, picks), x);
}

const Cases kCases([] {
  check_layer({"SelectiveScan", scan}, {38, 3}, {74, 67});
  add_layer_case({"", scan}, "SelectiveScanOfWholeChunks", {64, 32});
  add_layer_case({"", scan}, "SelectiveScanOfOneToken", {2, 1});
  check_layer(convolution("CausalConvolution", 2));
  check_layer(convolution("CausalConvolutionPastItsSequence", 12), {24, 3}, {24, 35});
  check_layer(function("SoftmaxSum", weighted_edges));
  add_layer_case(convolution("", 2), "CausalConvolutionVectorised", {22, 12});
  add_layer_case(convolution("", 12), "CausalConvolutionPastItsSequenceVectorised", {24, 8});
  add_layer_case(function("", weighted_edges), "SoftmaxSumVectorised", {40, 12});
  add_layer_case(function("",
                          [](Pass& pass, const Tensor& x) {
                            return add_to_groups(pass, gather(pass, x, random_picks(pass, x, 5)),
                                                 gather(pass, x, random_picks(pass, x, 1)));
                          }),
                 "AddToGroupsVectorised", {400, 12});
  check_layer(function("SoftmaxSumOfItsOwnLogits", [](Pass& pass, const Tensor& x) {
    const PointIndices picks = random_picks(pass, x, 4);
    const Tensor edges = gather(pass, x, picks);
    return softmax_sum(pass, edges, 1, picks, edges);
  }));
  check_layer(function("AddToGroups", [](Pass& pass, const Tensor& x) {
    return add_to_groups(pass, x, gather(pass, x, random_picks(pass, x, 1)));
  }));
  check_layer({"VectorAttentionWithComposedWeights", vector_attention}, {24, 3}, {40, 7});
  check_layer({"VectorAttentionOnFewPoints", vector_attention}, {8, 4}, {12, 35});
});

// With a constant input and one state open, the scan is a geometric series.
TEST(SelectiveScan, SumsAGeometricSeriesOverALongSequence) {
  constexpr int kLength = 1000;
  constexpr int kOpen = 2;
  for (const Backend backend : {Backend::reference, Backend::cpu}) {
    Context context({.backend = backend});
    Engine engine(context);
    Pass pass(engine);
    std::vector<float> ports(std::size_t{kLength} * 2 * kStatesPerChannel);
    for (std::size_t at = kOpen; at < ports.size(); at += kStatesPerChannel) ports[at] = 1;
    const auto constant = [&](int rows, float value) {
      return Tensor{engine.filled(rows, 1, value)};
    };
    const Tensor y = selective_scan(pass,
                                    {.x = constant(kLength, 2),
                                     .steps = constant(kLength, -7),
                                     .gates = constant(kLength, 100),
                                     .ports = {engine.upload(ports, 2 * kStatesPerChannel)},
                                     .log_rates = constant(kStatesPerChannel, 0),
                                     .skip = constant(1, 0)},
                                    kLength);
    const double step = std::log1p(std::exp(-7.0));
    const double decay = std::exp(-step * (kOpen + 1));
    const std::vector<float> values = engine.download(y.value);
    for (int t = 0; t < kLength; ++t) {
      const double wanted = 100 * 2 * step * (1 - std::pow(decay, t + 1)) / (1 - decay);
      ASSERT_NEAR(values[t], wanted, 1e-4 * wanted) << t;
    }
  }
}

TEST(SoftmaxSum, SurvivesLogitsWhoseExponentialsWouldOverflow) {
  for (const Backend backend : {Backend::reference, Backend::cpu}) {
    Context context({.backend = backend});
    Engine engine(context);
    Pass pass(engine);
    const PointIndices picks{1, 3, engine.upload<std::int32_t>({0, 1, 2}, 3)};
    const Tensor y = softmax_sum(pass, {engine.upload<float>({1e4, -1e4, 1e4}, 1)}, 1, picks,
                                 {engine.upload<float>({1, 50, 2}, 1)});
    EXPECT_THAT(engine.download(y.value), testing::ElementsAre(testing::FloatEq(1.5F)));
  }
}

}  // namespace
}  // namespace pith::nets
