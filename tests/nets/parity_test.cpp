// Against PyTorch, scikit-learn and SciPy, through the outputs that peers/write_expected.py stored.
#include <algorithm>
#include <string>

#include <gtest/gtest.h>

#include <pith/nets/engine/attention.hpp>
#include <pith/nets/engine/losses.hpp>
#include <pith/nets/engine/normalise.hpp>
#include <pith/nets/files/safetensors.hpp>
#include <pith/nets/learners/logistic.hpp>
#include <pith/nets/scores.hpp>
#include <pith/nets/training/network_model.hpp>
#include <pith/tests/nets/parity.hpp>
#include <pith/tests/nets/seeded.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::nets {
namespace {

using test::Sized;
using test::uniform;

std::span<const float> expected(const std::string& name) {
  static const Safetensors file = read_safetensors("tests/nets/expected.safetensors");
  return file.arrays.get<float>(name);
}

void expect_match(const std::vector<float>& actual, const std::string& name,
                  double relative = 1e-4) {
  test::expect_match(actual, expected(name), name, relative);
}

using Parity = test::EveryBackend;
PITH_ON_EVERY_BACKEND(Parity);

TEST_P(Parity, DstcnHasPyTorchsLogitsGradientsAndLossWeight) {
  const Sized sized(run().context(), "dstcn",
                    {{"slices", "4"},
                     {"components", "6"},
                     {"heads", "2"},
                     {"sequence_hidden", "5"},
                     {"hidden", "9"},
                     {"head_first", "11"},
                     {"head_second", "7"}},
                    3);
  Engine& engine = sized.model.engine();
  Network& network = sized.model.network();
  test::seed_weights(engine, network.weights);
  Optimiser optimiser(engine, network.weights, {.method = OptimiserOptions::Method::sgd});
  const Matrix balance = network.weights.entries().back().tensor.value;
  engine.upload<float>(std::vector{0.7F, 0.0F, 0.0F}, balance);
  const Batch batch{4,
                    {{"histograms", {engine.upload(uniform(0, 480), 6)}},
                     {"heights", {engine.upload(uniform(1, 16), 4)}},
                     {"intensities", {engine.upload(uniform(2, 16), 4)}}}};
  const Indices labels = engine.upload<std::int32_t>({0, 1, 2, 1}, 1);

  Pass inference(engine);
  expect_match(engine.download(network.logits(inference, batch).value), "dstcn.logits");
  Pass pass(engine, {.training = true, .gradients = true});
  const Tensor losses = network.losses(pass, batch, labels, {});
  pass.backward(losses);
  expect_match(engine.download(losses.value), "dstcn.losses");
  for (const Weights::Entry& entry : network.weights.entries()) {
    if (entry.role != Weights::Role::parameter) continue;
    expect_match(engine.download(entry.tensor.gradient->accumulator(engine)),
                 "dstcn.gradient." + entry.name);
  }
  optimiser.step(0.1);
  network.after_step(inference, batch, labels, {});
  expect_match({engine.download(balance)[0]}, "dstcn.weight", 1e-3);
}

TEST(Logistic, ReachesScikitLearnsObjective) {
  const std::span<const float> labels = expected("logistic.labels");
  Table table{4, {labels.begin(), labels.end()}, uniform(0, 12 * 90)};
  const std::vector<float> common = uniform(1, 90);
  for (std::size_t i = 0; i < table.values.size(); ++i) table.values[i] += common[i % 90];
  std::vector<double> weights(90);
  for (int i = 0; i < 90; ++i) weights[i] = 1 + i % 3;
  const float* objective = expected("logistic.objectives").data();
  for (const LogisticOptions options : {LogisticOptions{0.1, 0}, {1, 0}, {8, 0}, {1, 2}, {0, 30}}) {
    LogisticFit fit(table, weights, options);
    for (std::size_t j = 0; j < table.columns(); ++j) fit.add_column(j);
    fit.solve();
    EXPECT_NEAR(fit.objective(), *objective++, 1e-4) << options.l1 << " " << options.l2;
  }
}

TEST_P(Parity, OptimisersTakePyTorchsSteps) {
  Engine engine(run().context());
  for (const char* name : {"adamw", "adam", "sgd", "nesterov"}) {
    Weights weights;
    const Tensor* weight = Scope(weights).parameter("w", {70}, {});
    weights.initialise(engine, 0);
    engine.upload<float>(uniform(0, 70), weight->value);
    const Recipe recipe(Recipe::setting_specs().defaults().with(
        {{"optimiser", name}, {"weight_decay", "0.1"}, {"clip", "12"}}));
    Optimiser optimiser(engine, weights, recipe.optimiser);
    for (int step = 1; step <= 5; ++step) {
      weight->gradient->add(engine, engine.upload(uniform(step, 70, step), 70));
      optimiser.step(0.05);
    }
    expect_match(engine.download(weight->value), std::string("optimiser.") + name, 1e-5);
  }
}

TEST_P(Parity, OtherLayersMatchPyTorch) {
  Engine engine(run().context());
  Pass pass(engine);
  const Tensor x{engine.upload(uniform(0, 63, 6), 21)};
  const auto check = [&](const Tensor& y, const std::string& name) {
    expect_match(engine.download(y.value), "layer." + name, 1e-5);
  };
  check(normalise(pass, x, {.activation = Activation::sigmoid}), "sigmoid");
  check(normalise(pass, x, {.activation = Activation::swish}), "swish");
  check(normalise(pass, x, {.activation = Activation::mish}), "mish");
  check(standardise_rows(pass, x, 1e-5F), "layer_norm");
  check(cross_entropy(pass, x, engine.upload<std::int32_t>({3, 0, 20}, 1), {.focus = 2}), "focal");
  check(attention(pass, {engine.upload(uniform(1, 720), 18)}, {20, 20, 2}), "attention");
}

TEST(Schedules, FollowPyTorchsAfterALinearWarmUp) {
  const Schedule cosine{Schedule::Shape::cosine, 0.1, 0.01, 12, 2};
  const Schedule steps{Schedule::Shape::steps, 0.1, 0, 12, 2, 3, 0.7};
  for (const auto& [name, schedule] : {std::pair{"cosine", cosine}, {"steps", steps}}) {
    std::vector<float> rates(10);
    for (int epoch = 0; epoch < 10; ++epoch) rates[epoch] = schedule.rate_at(2 + epoch);
    expect_match(rates, std::string("schedule.") + name, 1e-6);
    EXPECT_DOUBLE_EQ(schedule.rate_at(0.5), 0.025);
  }
}

TEST(Scores, AreScikitLearns) {
  Confusion confusion(6);
  const std::span<const float> counts = expected("scores.confusion");
  for (std::size_t i = 0; i < counts.size(); ++i)
    confusion[i / 6].push_back(std::lround(counts[i]));
  const Scores s(confusion);
  const auto check = [](const std::vector<double>& values, const std::string& name) {
    expect_match({values.begin(), values.end()}, "scores." + name, 1e-6);
  };
  check({s.accuracy, s.kappa, s.precision.mean, s.recall.mean, s.f1.mean, s.accuracy_low,
         s.accuracy_high},
        "overall");
  check({s.f1.deviation, s.f1.least, s.f1.most}, "f1_spread");
  std::vector<double> each;
  for (const ClassScores& one : std::span(s.classes).first(5)) {
    each.insert(each.end(), {one.precision, one.recall, one.f1});
  }
  check(each, "per_class");
}

}  // namespace
}  // namespace pith::nets
