// Data-parallel training, with threads in place of MPI's processes. tests/tools/mpi_test.py runs
// MPI.
#include <algorithm>
#include <barrier>
#include <functional>
#include <numeric>
#include <string>
#include <thread>
#include <vector>

#include <gmock/gmock.h>

#include <pith/datasets/core/ranks.hpp>
#include <pith/nets/engine/shard.hpp>
#include <pith/tests/nets/trees.hpp>
#include <pith/tests/ops/cases.hpp>

namespace pith::nets {
namespace {

using testing::Each;
using testing::ElementsAre;
using testing::HasSubstr;

class ThreadRanks final : public Ranks {
 public:
  struct Shared {
    std::barrier<> barrier;
    std::vector<void*> buffers;
  };

  ThreadRanks(Shared& shared, int rank)
      : Ranks(rank, std::ssize(shared.buffers)), shared_(shared) {}

 private:
  void all_reduce(std::span<float> values) override { add_up(values); }
  void all_reduce(std::span<double> values) override { add_up(values); }

  void broadcast_bytes(std::span<char> bytes, int root) override {
    publish(bytes.data());
    const char* from = static_cast<char*>(shared_.buffers[root]);
    if (rank() != root) std::copy_n(from, bytes.size(), bytes.begin());
    shared_.barrier.arrive_and_wait();
  }

  template <typename T>
  void add_up(std::span<T> values) {
    std::vector<T> own(values.begin(), values.end());
    publish(own.data());
    for (std::size_t i = 0; i < values.size(); ++i) {
      values[i] = 0;
      for (void* buffer : shared_.buffers) values[i] += static_cast<T*>(buffer)[i];
    }
    shared_.barrier.arrive_and_wait();
  }

  void publish(void* buffer) {
    shared_.buffers[rank()] = buffer;
    shared_.barrier.arrive_and_wait();
  }

  Shared& shared_;
};

/// Each rank's error, or an empty string.
std::vector<std::string> run_on_ranks(int count, const std::function<void(Ranks&)>& work) {
  ThreadRanks::Shared shared{std::barrier<>(count), std::vector<void*>(count)};
  std::vector<std::string> errors(count);
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (int rank = 0; rank < count; ++rank) {
    threads.emplace_back([&, rank] {
      ThreadRanks ranks(shared, rank);
      try {
        ranks.run([&] { work(ranks); });
      } catch (const Error& error) {
        errors[rank] = error.what();
      }
    });
  }
  threads.clear();
  return errors;
}

TEST(Ranks, ExchangeExamplesWhole) {
  const auto example = [](int i) {
    Example made{{}, 10U + i, i, 20U + i, {1, 2, 3, float(i)}, "tree " + std::to_string(i), "why"};
    made.inputs.set("points", std::vector<float>(6, i), {2, 3});
    made.inputs.set("none", std::vector<std::int64_t>());
    made.tree = "oak";
    made.group = "plot";
    made.thinned.push_back({made.inputs});
    return made;
  };
  const auto exchange = [&](Ranks& ranks) {
    std::vector<Example> all(4);
    for (int i = ranks.rank(); i < 4; i += 3) all[i] = example(i);
    ranks.exchange(all);
    for (int i = 0; i < 4; ++i) {
      const Example wanted = example(i);
      EXPECT_THAT(all[i], testing::FieldsAre(wanted.inputs, wanted.identity, i, wanted.photo,
                                             wanted.summary, wanted.name, wanted.unusable, "oak",
                                             "plot", testing::SizeIs(1)));
      EXPECT_EQ(all[i].thinned.at(0).inputs, wanted.inputs);
    }
  };
  EXPECT_THAT(run_on_ranks(3, exchange), Each(""));
}

TEST(Ranks, AllEndWithTheErrorOfOne) {
  for (int failing_step = 0; failing_step <= 2; ++failing_step) {
    const auto work = [&](Ranks& ranks) {
      std::vector<float> values(5);
      for (int step = 0; step <= 2; ++step) {
        if (ranks.rank() == 1 && step == failing_step) throw std::runtime_error("disk full");
        if (step < 2) ranks.sum(std::span(values));
      }
    };
    EXPECT_THAT(run_on_ranks(3, work), Each("rank 1: disk full"));
  }
  EXPECT_THAT(run_on_ranks(2, [](Ranks&) { throw std::bad_alloc(); }), Each("out of memory"));
}

TEST(Ranks, ThatAreOutOfStepFailAndDoNotHang) {
  const auto one_sums_alone = [](Ranks& ranks) {
    std::vector<float> values(5);
    if (ranks.rank() == 0) ranks.sum(std::span(values));
  };
  EXPECT_THAT(run_on_ranks(2, one_sums_alone), Each(HasSubstr("at different steps")));
  EXPECT_THAT(run_on_ranks(2, [](Ranks& ranks) { ranks.require_same(ranks.rank(), "differ"); }),
              Each("differ"));
}

TEST(Shard, SplitsABatchEvenlyAndGivesRankZeroATree) {
  std::vector<std::vector<std::int64_t>> shards(3);
  run_on_ranks(3, [&](Ranks& ranks) {
    for (const int total : {2, 7}) {
      const Shard shard = Shard::of(ranks, total);
      shards[ranks.rank()].insert(shards[ranks.rank()].end(), {shard.first, shard.size});
    }
  });
  EXPECT_THAT(shards, ElementsAre(ElementsAre(0, 1, 0, 3), ElementsAre(1, 1, 3, 2),
                                  ElementsAre(2, 0, 5, 2)));
}

/// The loss of one epoch, and then the model's state. Also checks the shared prediction.
std::vector<float> train(test::SmallModel& small, Ranks& ranks) {
  small.model->share_work_with(ranks);
  const Examples all = small.some(0, std::ssize(small.examples));
  const auto trainer = small.model->start_training(all, 3);
  std::vector<float> results{static_cast<float>(trainer->run_epoch(0, [](double) {}).loss)};
  // Against this rank's own weights: a rounding in them can move a token to another cluster.
  const std::vector<Probabilities> shared = predict_each(*small.model, all, Effort::full);
  for (std::size_t i = 0; i < all.size(); ++i) {
    EXPECT_EQ(shared.at(i), small.model->predict(all[i]->inputs, Effort::full));
  }
  const Arrays state = small.model->save();
  for (const auto& [name, array] : state.all()) {
    if (array.type != ScalarType::f32) continue;
    for (const float value : state.get<float>(name)) results.push_back(value);
  }
  return results;
}

struct Job {
  std::string model;
  int ranks;
  int trees;
  Settings changes = {};
  Backend backend = Backend::cpu;
};

void expect_the_model_of_one_process(const Job& job) {
  // Adam would blow the noise in a gradient that should be 0 up to a whole step.
  const Settings changes =
      Settings{{"optimiser", "nesterov"}, {"rate", "0.1"}, {"batch", "64"}}.with(job.changes);
  Context cpu({.backend = Backend::cpu, .threads = 1});
  test::SmallModel alone(cpu, job.trees, changes, job.model);
  const std::vector<float> wanted = train(alone, Ranks::alone());
  std::vector<std::vector<float>> results(job.ranks);
  const auto work = [&](Ranks& ranks) {
    Context context({.backend = job.backend, .threads = 1});
    test::SmallModel small(context, 0, changes, job.model);
    small.examples = alone.examples;
    results[ranks.rank()] = train(small, ranks);
  };
  ASSERT_THAT(run_on_ranks(job.ranks, work), Each(""));
  ASSERT_EQ(results[0].size(), wanted.size());
  EXPECT_NEAR(results[0][0], wanted[0], 1e-4);
  // A rounding can switch a ReLU or a maximum, which changes a few weights by more than rounding.
  double squares = 0;
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    const double error = (results[0][i] - wanted[i]) / std::max(1.0F, std::abs(wanted[i]));
    ASSERT_LT(std::abs(error), 3e-3) << i;
    squares += error * error;
  }
  EXPECT_LT(std::sqrt(squares / static_cast<double>(wanted.size())), 5e-5);
  for (const std::vector<float>& other : results) EXPECT_TRUE(other == results[0]);
}

const test::Cases kTests([] {
  const auto add = [](const std::string& name, const Job& job) {
    test::add_test("RanksTrainTheModelOfOneProcess", name,
                   [=] { expect_the_model_of_one_process(job); });
  };
  for (const Architecture& architecture : architectures()) {
    if (!architecture.preset("paper").all().contains("optimiser")) continue;
    add(architecture.name + "/two", {architecture.name, 2, 7});
    add(architecture.name + "/three", {architecture.name, 3, 7});
  }
  for (const char* sampler : {"random", "ngfps", "nonuniform-grid", "grid", "kmeans"}) {
    add(sampler, {"treecont", 3, 7, {{"sampler", sampler}}});
  }
  add("several_steps", {"treecont", 3, 17, {{"batch", "6"}, {"rate", "0.01"}}});
  add("empty_shards/treecont", {"treecont", 6, 4});
  add("empty_shards/dstcn", {"dstcn", 3, 4, {{"batch", "2"}, {"rate", "0.01"}}});
  add("empty_shards/mmtscnet", {"mmtscnet", 6, 4, {{"copies", "0"}}});
  add("reference", {"treecont", 2, 5, {}, Backend::reference});
});

}  // namespace
}  // namespace pith::nets
