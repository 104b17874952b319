// Batched prediction, and what a training step asks of the CUDA runtime.
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <pith/nets/engine/backend_warning.hpp>
#include <pith/nets/engine/batch_loader.hpp>
#include <pith/nets/engine/step_graphs.hpp>
#include <pith/nets/engine/worker.hpp>
#include <pith/nets/workflows/predict.hpp>
#include <pith/tests/executor/calls.hpp>
#include <pith/tests/nets/trees.hpp>
#include <pith/tests/ops/cases.hpp>

namespace pith::nets {
namespace {

using executor::Calls;
using executor::Threads;
using test::SmallModel;
using testing::FieldsAre;
using testing::FloatNear;
using testing::Pointwise;

const auto kUnwatched = [](double /*share*/) {};

constexpr const char* kSlow = "slow on the executor; set PITH_TEST_SLOW=1";

bool skips_slow_tests() { return executor::present() && std::getenv("PITH_TEST_SLOW") == nullptr; }

class OnCuda : public testing::Test {
 protected:
  void SetUp() override {
    if (!test::cuda_answers()) GTEST_SKIP() << "no CUDA device";
  }
};

Examples all_of(const SmallModel& small) { return small.some(0, std::ssize(small.examples)); }

void expect_cpu_batches_change_no_bit(const std::string& name) {
  Context one_thread({.backend = Backend::cpu, .threads = 1});
  SmallModel small(one_thread, 4, {}, name);
  small.model->start_training(all_of(small), 3)->run_epoch(0, kUnwatched);
  Context two_threads({.backend = Backend::cpu, .threads = 2});
  const SmallModel batched(two_threads, 0, {}, name);
  batched.model->load(small.model->save());
  const std::vector<Probabilities> together =
      predict_each(*batched.model, all_of(small), Effort::full);
  for (int i = 0; i < 4; ++i) {
    EXPECT_EQ(together[i], small.model->predict(small.examples[i].inputs, Effort::full));
  }
  EXPECT_NE(together[0], together[1]);
}

/// With one stage, which keeps the executor's work small.
void expect_gpu_batches_change_only_rounding(const std::string& sampler) {
  const Settings changes{{"sampler", sampler.c_str()}, {"stages", "1"}, {"points", "32"}};
  Context cpu({.backend = Backend::cpu, .threads = 1});
  SmallModel single(cpu, 3, changes);
  single.model->start_training(all_of(single), 0)->run_epoch(0, kUnwatched);
  Context gpu({.backend = Backend::cuda, .threads = 1});
  SmallModel batched(gpu, 0, changes);
  batched.model->load(single.model->save());
  const std::vector<Probabilities> together =
      predict_each(*batched.model, all_of(single), Effort::full);
  for (int i = 0; i < 3; ++i) {
    EXPECT_THAT(
        together[i],
        Pointwise(FloatNear(1e-5), single.model->predict(single.examples[i].inputs, Effort::full)));
  }
}

TEST(PredictClouds, ServesSeveralThreadsAndKeepsOneTreesErrorToItself) {
  Context context({.backend = Backend::cpu, .threads = 2});
  for (const char* name : {"treecont", "logistic"}) {
    SmallModel small(context, 6, {}, name);
    small.model->start_training(all_of(small), 0)->run_epoch(0, kUnwatched);
    const LoadedModel loaded{{name, small.settings, {"a", "b"}}, std::move(small.model)};
    std::vector<PointCloud> clouds;
    clouds.reserve(6);
    for (int i = 0; i < 6; ++i)
      clouds.push_back(test::small_tree(i % 2, i, i == 2 ? 3 : 300).cloud);
    std::vector<std::vector<Prediction>> results(4);
    std::vector<std::jthread> threads;
    threads.reserve(4);
    for (int t = 0; t < 4; ++t) {
      threads.emplace_back([&, t] {
        results[t] =
            predict_clouds(context, loaded, clouds, nullptr, t < 2 ? Cores::one : Cores::all);
      });
    }
    threads.clear();
    for (const std::vector<Prediction>& rows : results) {
      EXPECT_THAT(rows[2].note, testing::StartsWith("too few points"));
      for (const int i : {0, 1, 3, 4, 5}) {
        EXPECT_EQ(rows[i].probabilities,
                  loaded.model->predict(small.examples[i].inputs, Effort::full));
      }
    }
  }
}

TEST_F(OnCuda, PreparingTreesLeavesTheGpuAlone_cuda) {
  Context context({.backend = Backend::cuda});
  const Calls before = executor::calls();
  const SmallModel small(context, 2);
  EXPECT_THAT(executor::calls() - before, FieldsAre(0, 0, 0, 0));
}

// The executor runs a copy only when something waits for it. If the loader refilled a buffer
// without waiting, an earlier batch would arrive with a later one's values.
TEST_F(OnCuda, TheLoaderRefillsNoPinnedBufferBeforeItsCopyHasRun_cuda) {
  const Context context({.backend = Backend::cuda});
  Worker worker(context, 1);
  Engine& engine = worker.engine();
  const auto loader = make_batch_loader(engine, 1);
  const Matrix arrived = engine.allocate(12, 1);
  for (int first = 0; first < 12; first += 6) {
    loader->start(6, [first](Engine& host, std::size_t i) {
      return Batch{1, {{"x", {host.filled(1, 1, first + i)}}}, host.upload<std::int32_t>({0}, 1)};
    });
    for (int i = first; i < first + 6; ++i)
      engine.copy(loader->next().at("x").value, arrived.view(i, 1, 1));
  }
  EXPECT_THAT(engine.download(arrived), testing::ElementsAre(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11));
}

TEST_F(OnCuda, TheLoaderThrowsItsThreadsErrorAtThatBatch_cuda) {
  const Context context({.backend = Backend::cuda});
  Worker worker(context, 1);
  const auto loader = make_batch_loader(worker.engine(), 1);
  loader->start(9, [](Engine& host, std::size_t i) {
    if (i == 1) throw std::range_error("a bad tree");
    return Batch{.size = 1, .labels = host.upload<std::int32_t>({7}, 1)};
  });
  EXPECT_THAT(worker.engine().download(loader->next().labels), testing::ElementsAre(7));
  EXPECT_THROW(loader->next(), std::range_error);
}

TEST_F(OnCuda, StepsGoOnWithAWarningIfTheCaptureFails_cuda) {
  const Context context({.backend = Backend::cuda});
  Worker worker(context, 1);
  Engine& engine = worker.engine();
  const Matrix one = engine.filled(1, 1, 1);
  const Matrix steps = engine.filled(1, 1, 0);
  int calls = 0;
  StepGraphs graphs(engine, [&](const Batch& /*batch*/) {
    engine.weighted_sum(1, steps, 1, one, steps);
    if (++calls == 2) throw Error(ErrorCode::device_failure, "not in a capture");
  });
  for (int i = 0; i < 3; ++i) graphs.run({.size = 1});
  EXPECT_THAT(engine.download(steps), testing::ElementsAre(3));
  EXPECT_EQ(take_backend_warning(), "training goes on without CUDA graphs: not in a capture");
}

/// Two epochs of batches of two sizes, with a prediction after each and a change of optimiser.
Arrays train_on_gpu(const std::string& name, const Settings& changes, bool with_graphs) {
  setenv("PITH_CUDA_GRAPHS", with_graphs ? "1" : "0", 1);
  Context context({.backend = Backend::cuda, .threads = 1});
  SmallModel small(context, 5,
                   changes.with({{"batch", "3"}, {"epochs", "3"}, {"finish_from", "0.67"}}), name);
  const auto trainer = small.model->start_training(all_of(small), 0);
  const Calls before = executor::calls();
  for (int epoch = 0; epoch < 3; ++epoch) {
    trainer->run_epoch(epoch, kUnwatched);
    if (epoch == 0) predict_each(*small.model, small.some(0, 2), Effort::quick);
  }
  if (executor::present()) {
    EXPECT_EQ((executor::calls() - before).graph_launches, with_graphs ? 4 : 0);
  }
  unsetenv("PITH_CUDA_GRAPHS");
  Arrays state = small.model->save();
  state.insert("trainer.", trainer->save());
  return state;
}

TEST_F(OnCuda, GraphsTrainTheSameWeightsBitForBit_cuda) {
  const Settings small{{"stages", "1"}, {"points", "32"}};
  EXPECT_TRUE(train_on_gpu("treecont", small, true) == train_on_gpu("treecont", small, false));
}

/// The executor counts the calls here, and runs nothing.
void expect_few_calls(const std::string& name, const Settings& changes) {
  if (!executor::present()) GTEST_SKIP() << "only the executor counts calls";
  Context context({.backend = Backend::cuda, .threads = 1});
  const executor::DryRun dry_run;
  SmallModel small(context, 7, changes.with({{"batch", "3"}}), name);
  Model& model = *small.model;
  const auto trainer = model.start_training(all_of(small), 0);
  std::vector<Calls> at_steps;
  const auto count_calls = [&](double /*share*/) {
    at_steps.push_back(executor::calls(Threads::calling));
  };
  trainer->run_epoch(0, count_calls);
  const Calls first_step = at_steps[1] - at_steps[0];

  Examples many;
  for (int i = 0; i < 64; ++i) many.push_back(&small.examples[i % 7]);
  const Calls start = executor::calls();
  (void)model.predict(many[0]->inputs, Effort::full);
  const Calls one = executor::calls() - start;
  predict_each(model, many, Effort::full);
  const Calls batch = executor::calls() - start - one;
  fmt::print(
      "{}: launches in a step with no graph: {}; launches and waits for 64 trees: {} and {} "
      "singly, {} and {} in batches\n",
      name, first_step.launches, 64 * one.launches, 64 * one.waits, batch.launches, batch.waits);
  EXPECT_LE(10 * batch.launches, 64 * one.launches);
  EXPECT_LE(10 * batch.waits, 64 * one.waits);

  const Calls before = executor::calls();
  at_steps.clear();
  trainer->run_epoch(1, count_calls);
  ASSERT_GE(at_steps.size(), 3);
  for (std::size_t i = 1; i < at_steps.size(); ++i) {
    // The batch's copy and its event, two kernels that store scalars, and the copy of the losses.
    EXPECT_THAT(at_steps[i] - at_steps[i - 1], FieldsAre(5, 1, 0, 0));
  }
  const Calls epoch = executor::calls() - before;
  EXPECT_EQ(epoch.graph_launches, std::ssize(at_steps));
  EXPECT_EQ(epoch.allocations, 0);
}

const test::Cases kTests([] {
  for (const Architecture& architecture : architectures()) {
    if (!architecture.preset("paper").all().contains("optimiser")) continue;
    const std::string& name = architecture.name;
    test::add_test("BatchesChangeNoBitOnTheCpu", name,
                   [=] { expect_cpu_batches_change_no_bit(name); });
    test::add_test("MakesFewCalls", name + "/cuda", [=] { expect_few_calls(name, {}); });
    test::add_test("GraphsTrainTheSameWeights", name + "/cuda", [=] {
      if (!test::cuda_answers()) GTEST_SKIP() << "no CUDA device";
      if (skips_slow_tests()) GTEST_SKIP() << kSlow;
      EXPECT_TRUE(train_on_gpu(name, {}, true) == train_on_gpu(name, {}, false));
    });
  }
  for (const std::string sampler : {"random", "ngfps", "nonuniform-grid", "grid", "kmeans"}) {
    test::add_test("BatchesChangeOnlyRounding", sampler + "/cuda", [=] {
      if (!test::cuda_answers()) GTEST_SKIP() << "no CUDA device";
      expect_gpu_batches_change_only_rounding(sampler);
    });
  }
  for (const std::string preset : {"fast", "paper"}) {
    test::add_test("MakesFewCalls", "treecont_" + preset + "/cuda", [=] {
      if (skips_slow_tests()) GTEST_SKIP() << kSlow;
      expect_few_calls("treecont", architecture_named("treecont").preset(preset));
    });
  }
  test::add_test("MakesFewCalls", "random_sampler/cuda", [] {
    expect_few_calls("treecont", {{"sampler", "random"}});
  });
});

}  // namespace
}  // namespace pith::nets
