#include <algorithm>
#include <functional>
#include <numeric>
#include <string>

#include <gmock/gmock.h>

#include <pith/nets/engine/losses.hpp>
#include <pith/nets/engine/optimiser.hpp>
#include <pith/nets/engine/scale_rows.hpp>
#include <pith/nets/layers/attention.hpp>
#include <pith/nets/layers/edge.hpp>
#include <pith/tests/nets/layer_checks.hpp>
#include <pith/tests/nets/seeded.hpp>
#include <pith/tests/ops/cases.hpp>

namespace pith::nets {
namespace {

using namespace test;  // NOLINT(google-build-using-namespace)
using enum Activation;

Layer activation(std::string name, Activation kind) {
  return function(std::move(name), [=](Pass& pass, const Tensor& x) {
    return normalise(pass, add(pass, x, x, 2), {.activation = kind});
  });
}

Layer loss(std::string name, LossOptions options) {
  return function(std::move(name), [=](Pass& pass, const Tensor& x) {
    std::vector<std::int32_t> labels(x.rows());
    for (std::size_t i = 0; i < labels.size(); ++i) labels[i] = i % x.columns();
    return cross_entropy(pass, add(pass, x, x), pass.engine().upload(labels, 1), options);
  });
}

Forward dense(const Scope& scope, Size size) {
  const Dense layer(scope, size.width, size.width + 1, leaky_relu, Bias::with);
  return [=](Pass& pass, const Tensor& x) { return layer(pass, x); };
}

Forward edges(const Scope& scope, Size size) {
  const EdgeLayer first(scope / "first", size.width, size.width, relu, Bias::with);
  const Dense second(scope / "second", size.width, size.width, swish);
  return [=](Pass& pass, const Tensor& x) {
    const Patches patches{random_picks(pass, x, 1), random_picks(pass, x, 5)};
    const Pooled pooled = second.pooled(pass, first(pass, x, patches), 5);
    return concat(pass, pooled.maximum, pooled.mean);
  };
}

/// Two heads, each as wide as the input, and clusters of 1 / `parts` of a cloud.
Layer attention_in(std::string name, int parts) {
  return {std::move(name), [=](const Scope& scope, Size size) -> Forward {
            const Linear widen(scope / "widen", size.width, 2 * size.width);
            const ClusterAttention layer(scope, 2 * size.width,
                                         {size.rows / 2, size.rows / 2 / parts, 2});
            return [=](Pass& pass, const Tensor& x) {
              const Tensor wide = widen(pass, x);
              return layer(pass, add(pass, wide, wide, 3));
            };
          }};
}

std::vector<Layer> layers() {
  return {
      {"Linear", [](const Scope& scope, Size size) { return Linear(scope, size.width, 4); }},
      {"BatchNorm", dense},
      {"BatchNormOnRunningStatistics", dense, false},
      {"LayerNorm",
       [](const Scope& scope, Size size) { return LayerNorm(scope / "norm", size.width, mish); }},
      {"ResidualMlp",
       [](const Scope& scope, Size size) { return ResidualMlp(scope, size.width, 5, relu); }},
      {"HeadWithDropout",
       [](const Scope& scope, Size size) {
         return ClassifierHead(scope, size.width, 6, 3, swish, 0.3F);
       }},
      {"EdgesAndPooling", edges},
      {"EdgesOnRunningStatistics", edges, false},
      attention_in("Attention", 1),
      attention_in("ClusterAttention", 4),
      activation("Relu", relu),
      activation("LeakyRelu", leaky_relu),
      activation("Sigmoid", sigmoid),
      activation("Swish", swish),
      activation("Mish", mish),
      loss("SmoothedCrossEntropy", {.smoothing = 0.2F}),
      loss("FocalLoss", {.smoothing = 0.1F, .focus = 2}),
      function("PoolingOfEdges",
               [](Pass& pass, const Tensor& x) {
                 const Tensor centres = gather(pass, x, random_picks(pass, x, 1));
                 const RowSource source(x, centres, random_picks(pass, x, 3));
                 return normalise_and_pool(pass, source, 3, {.activation = leaky_relu}).maximum;
               }),
      function("PoolingOverPoints",
               [](Pass& pass, const Tensor& x) {
                 return concat(pass, mean_and_max_over_points(pass, x, 2),
                               max_over_points(pass, x, 2));
               }),
      function("SequenceWeighting",
               [](Pass& pass, const Tensor& x) {
                 const Tensor sequences = reshape(pass, slice_columns(pass, x, 0, 1), x.rows() / 4);
                 return scale_rows(pass, x, softmax_weights(pass, sequences));
               }),
      // One gradient goes to two tensors, and each then adds to it or overwrites it.
      function("SharedGradients", [](Pass& pass, const Tensor& x) {
        const Tensor a = normalise(pass, x, {.activation = sigmoid});
        const Tensor b = normalise(pass, a, {.activation = swish});
        return add(pass, normalise(pass, b, {.activation = mish}), add(pass, a, b));
      })};
}

const test::Cases kCases([] {
  for (const Layer& layer : layers()) {
    check_layer(layer);
    add_layer_case(layer, layer.name + "Vectorised", {40, 36});
  }
  add_layer_case({"", edges}, "EdgesInManyChunks", {1000, 17});
  add_layer_case(attention_in("", 1), "AttentionAtTheLargestCluster", {224, 2});
  add_layer_case(attention_in("", 64), "ClustersOfALongSequence", {640, 2});
  add_layer_case(attention_in("", 2), "WideHeads", {16, 132});

  for (const Transposed which : {Transposed::neither, Transposed::first, Transposed::second}) {
    // Each shape is cut into uneven tiles along another axis.
    for (const auto& shape : {std::array{1100, 5, 3}, {3, 530, 7}, {9, 6, 3100}, {1, 1, 1}}) {
      const auto [rows, columns, depth] = shape;
      const std::string name = std::to_string(rows) + "x" + std::to_string(columns) + "x" +
                               std::to_string(depth) + "Form" + std::to_string(int(which));
      test::add_case("Product", name, [=, m = rows, n = columns, k = depth](test::Run& run) {
        Engine engine(run.context());
        const Matrix a = engine.upload(uniform(0, m * k), which == Transposed::first ? m : k);
        const Matrix b = engine.upload(uniform(1, k * n), which == Transposed::second ? k : n);
        const Matrix c = engine.filled(m, n, NAN);
        engine.multiply(a, b, which, c);
        engine.multiply(a, b, which, c, true);
        add_output(run, engine, "c", c, 2e-4);
      });
    }
  }

  test::add_case("Optimiser", "ClipsALongGradient", [](test::Run& run) {
    Engine engine(run.context());
    Weights weights;
    (void)Scope(weights).parameter("w", {70001}, {});
    weights.initialise(engine, 0);
    Optimiser optimiser(engine, weights, {.method = OptimiserOptions::Method::sgd, .clip = 50});
    engine.upload<float>(uniform(0, 70001), weights.gradients());
    optimiser.step(1);
    add_output(run, engine, "weights", weights.values(), 1e-7);
  });
});

using Layers = test::EveryBackend;
PITH_ON_EVERY_BACKEND(Layers);

TEST_P(Layers, BatchNormKeepsASmallVarianceBesideALargeMean) {
  Engine engine(run().context());
  std::vector<float> x(64);
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = i % 2 == 0 ? 9999 : 10001;
  Pass pass(engine, {.training = true});
  const Normalisation how{engine.filled(1, 1, 0), engine.filled(1, 1, 1)};
  const std::vector<float> y =
      engine.download(normalise(pass, Tensor{engine.upload(x, 1)}, how).value);
  EXPECT_NEAR(y[0], -1, 1e-4);
  EXPECT_NEAR(y[1], 1, 1e-4);
}

TEST_P(Layers, AFirstStepCanReplaceTheRunningStatistics) {
  Engine engine(run().context());
  const Matrix one = engine.filled(1, 1, 1);
  Pass pass(engine, {.training = true, .min_momentum = one.data()});
  const Normalisation how{engine.filled(1, 1, 0), engine.filled(1, 1, 1)};
  normalise(pass, Tensor{engine.upload<float>({1, 3, 5}, 1)}, how);
  EXPECT_FLOAT_EQ(engine.download(how.running_mean)[0], 3);
  EXPECT_FLOAT_EQ(engine.download(how.running_variance)[0], 4);
}

TEST_P(Layers, DropoutKeepsTheMeanAndActsOnlyInTraining) {
  Engine engine(run().context());
  const Tensor ones{engine.filled(100, 40, 1)};
  Pass training(engine, {.training = true});
  const std::vector<float> y = engine.download(dropout(training, ones, 0.25F).value);
  EXPECT_NEAR(std::count(y.begin(), y.end(), 0.0F), 1000, 100);
  EXPECT_NEAR(std::accumulate(y.begin(), y.end(), 0.0), 4000, 140);
  EXPECT_NE(engine.download(dropout(training, ones, 0.25F).value), y);
  Pass inference(engine);
  EXPECT_THAT(engine.download(dropout(inference, ones, 0.25F).value), testing::Each(1));
}

TEST(Engine, TakesNoMoreMemoryAfterTheFirstStep) {
  Context context({.backend = Backend::cpu});
  Rig rig(context, {"", edges}, {400, 16});
  rig.differentiate();
  rig.differentiate();
  const std::size_t reserved = rig.engine.pool().reserved_bytes();
  for (int step = 0; step < 3; ++step) rig.differentiate();
  EXPECT_EQ(rig.engine.pool().reserved_bytes(), reserved);
}

TEST(Engine, RefusesShapesThatDoNotFit) {
  Context context({.backend = Backend::cpu});
  Engine engine(context);
  Pass pass(engine);
  const Tensor x{engine.filled(48, 12, 0)};
  const auto error = [](const std::function<void()>& call) {
    return test::error_of(ErrorCode::invalid_argument, call);
  };
  EXPECT_EQ(error([&] { linear(pass, x, {engine.filled(3, 11, 0)}); }),
            "a product's shapes do not agree");
  EXPECT_EQ(error([&] {
              attention(pass, x, {48, 16, 1});
            }),
            "48 tokens cannot be halved into clusters of 16");
  EXPECT_EQ(error([&] { attention(pass, x, {16, 16, 3}); }), "3 heads cannot share a width of 4");
}

}  // namespace
}  // namespace pith::nets
