// bench_sampling: the samplers on one cloud, on a batch, and down a network's ladder of sizes.
#include <algorithm>
#include <map>
#include <memory>

#include <fmt/core.h>

#include <pith/bench/harness.hpp>
#include <pith/bench/inputs.hpp>
#include <pith/bench/sample_quality.hpp>
#include <pith/bench/samplers.hpp>
#include <pith/bench/textbook_fps.hpp>
#include <pith/ops/sampling.hpp>

namespace pith::bench {
namespace {

using Indices = std::vector<std::int32_t>;

// The reference takes about a second a tree, so a batch goes round this many different ones.
constexpr int kSyntheticTrees = 4;
constexpr std::int32_t kLadderTop = 4096;
constexpr std::int32_t kLadderBottom = 128;

struct Sampler {
  std::string op;
  std::size_t (*scratch_bytes)(const Context&, const Clouds&, std::int32_t count);
  void (*sample)(Context&, const Clouds&, std::int32_t count, std::span<std::int32_t>,
                 std::span<std::byte>);
};

const Sampler kFps{"fps",
                   [](const Context& context, const Clouds& clouds, std::int32_t count) {
                     return farthest_point_sample_scratch_bytes(context, clouds, {.count = count});
                   },
                   [](Context& context, const Clouds& clouds, std::int32_t count,
                      std::span<std::int32_t> indices, std::span<std::byte> scratch) {
                     farthest_point_sample(context, clouds, {.count = count}, indices, scratch);
                   }};

const Sampler kTreeFps{"tree_fps",
                       [](const Context& context, const Clouds& clouds, std::int32_t count) {
                         return tree_fps_scratch_bytes(context, clouds, {.count = count});
                       },
                       [](Context& context, const Clouds& clouds, std::int32_t count,
                          std::span<std::int32_t> indices, std::span<std::byte> scratch) {
                         tree_fps(context, clouds, {.count = count}, indices, scratch);
                       }};

#if PITH_WITH_CUDA
const Sampler kTextbook{
    "fps",
    [](const Context&, const Clouds& clouds, std::int32_t) {
      return clouds.total() * sizeof(float);
    },
    [](Context& context, const Clouds& clouds, std::int32_t count, std::span<std::int32_t> indices,
       std::span<std::byte> scratch) {
      textbook_fps(context, clouds, count, indices,
                   {reinterpret_cast<float*>(scratch.data()), scratch.size() / sizeof(float)});
    }};
#endif

// A call with its buffers.
class Stage {
 public:
  Stage(const Sampler& sampler, Context& context, std::span<const Tree> trees, std::int64_t batch,
        std::int32_t count)
      : sampler_(sampler),
        context_(context),
        batch_(context, trees, batch),
        count_(count),
        scratch_(context, sampler.scratch_bytes(context, batch_.clouds(), count)),
        indices_(context, batch * count) {}

  void call() { sampler_.sample(context_, batch_.clouds(), count_, indices_, scratch_); }

  [[nodiscard]] Indices picks_of(std::int64_t cloud) const {
    return download(context_, indices_.span().subspan(cloud * count_, count_));
  }

  [[nodiscard]] double scratch_per_point() const {
    return static_cast<double>(scratch_.size()) / static_cast<double>(batch_.clouds().total());
  }

 private:
  const Sampler& sampler_;
  Context& context_;
  TreeBatch batch_;
  std::int32_t count_;
  Buffer<std::byte> scratch_;
  Buffer<std::int32_t> indices_;
};

// One call's work: `batch` clouds that go round `trees`, each to `count` picks.
struct Step {
  std::vector<Tree> trees;
  std::int64_t batch;
  std::int32_t count;
};

class SamplingBench : public Harness {
 public:
  SamplingBench()
      : Harness("bench_sampling", "Checks the samplers against the reference, then times them") {}

  std::vector<tools::Argument> own_arguments() override {
    return inputs_.arguments({{.name = "--points",
                               .destination = &count_,
                               .help = "Points to pick from each cloud",
                               .positive = true},
                              {.name = "--batch",
                               .destination = &batch_,
                               .help = "Clouds in the batch rows; 1 leaves them out",
                               .positive = true}});
  }

 private:
  using Steps = std::function<std::vector<Step>(const Sampler&)>;

  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    contexts_ = contexts;
    trees_ = inputs_.load(std::min(kSyntheticTrees, batch_), seed);
    for (const Tree& tree : std::span(trees_).first(inputs_.from_files() ? trees_.size() : 1)) {
      inputs_.save(tree);
      add_rows(fmt::format("{}/{}->{}", tree.name, tree.size(), count_), 1,
               [this, &tree](const Sampler&) {
                 return std::vector<Step>{{{tree}, 1, count_}};
               });
      add_sampler_rows(rows_, contexts, tree, count_, seed);
    }
    if (batch_ > 1) {
      add_rows(fmt::format("batch_of_{}/{}", batch_, count_),
               std::min(1.0, static_cast<double>(trees_.size()) / batch_), [this](const Sampler&) {
                 return std::vector<Step>{{trees_, batch_, count_}};
               });
    }

    const Tree stage = network_input();
    inputs_.save(stage);
    add_rows(fmt::format("stage/{}->{}", stage.size(), kLadderTop / 4), 1, [stage](const Sampler&) {
      return std::vector<Step>{{{stage}, 1, kLadderTop / 4}};
    });
    add_rows(fmt::format("ladder/{}->{}", stage.size(), kLadderBottom), 1,
             [this, stage](const Sampler& sampler) { return ladder(sampler, stage); });
    return std::move(rows_);
  }

  // What a network is fed: FPS picks of the first tree.
  [[nodiscard]] Tree network_input() const {
    Context cpu({.backend = Backend::cpu});
    Indices picks(kLadderTop);
    farthest_point_sample(cpu, Clouds::single(trees_.front().points), {.count = kLadderTop}, picks);
    return trees_.front().subset("stage", picks);
  }

  // Each rung samples half of the picks of the rung before.
  std::vector<Step> ladder(const Sampler& sampler, Tree tree) {
    std::vector<Step> steps;
    for (std::int32_t count = kLadderTop / 2; count >= kLadderBottom; count /= 2) {
      steps.push_back({{tree}, 1, count});
      tree =
          tree.subset(fmt::format("{}_rung_{}", sampler.op, count), expected(sampler, tree, count));
    }
    return steps;
  }

  void add_rows(const std::string& workload, double reference_share, const Steps& steps) {
    for (const Sampler* sampler : {&kFps, &kTreeFps}) {
      for (Context* context : contexts_) {
        const auto add = [&](std::string_view variant, const Sampler& timed, double share) {
          rows_.push_back(
              {sampler->op, std::string(variant), workload, context,
               [=, this, &timed] { return prepare(timed, *sampler, *context, steps(*sampler)); },
               share});
        };
        add(name_of(context->backend()), *sampler,
            context->backend() == Backend::reference ? reference_share : 1);
#if PITH_WITH_CUDA
        if (sampler == &kFps && context->backend() == Backend::cuda) add("textbook", kTextbook, 1);
#endif
      }
    }
  }

  Trial prepare(const Sampler& timed, const Sampler& sampler, Context& context,
                std::vector<Step> steps) {
    const bool is_reference = context.backend() == Backend::reference;
    const auto stages = std::make_shared<std::vector<Stage>>();
    for (Step& step : steps) {
      if (is_reference) step.batch = std::min(step.batch, std::ssize(step.trees));
      stages->emplace_back(timed, context, step.trees, step.batch, step.count);
    }
    const auto call = [stages] {
      for (Stage& stage : *stages) stage.call();
    };
    const auto check = [=, this, &sampler] {
      for (std::size_t s = 0; s < steps.size(); ++s)
        compare(sampler, steps[s], (*stages)[s], is_reference);
      const Tree& tree = steps.front().trees.front();
      const Tree picks = steps.back().trees.front().subset("", stages->back().picks_of(0));
      return Figures{{"covering_radius", covering_radius(tree.points, picks.points)},
                     {"lowest_third", lowest_third_share(tree.points, picks.points)},
                     {"scratch_per_point", stages->front().scratch_per_point()}};
    };
    return {call, check};
  }

  // The reference's own rows supply the expected picks, so that they are not computed twice.
  void compare(const Sampler& sampler, const Step& step, const Stage& stage, bool is_reference) {
    for (std::int64_t b = 0; b < step.batch; ++b) {
      const Tree& tree = step.trees[b % step.trees.size()];
      const Indices picks = stage.picks_of(b);
      if (is_reference) expected_.emplace(key_of(sampler, tree, step.count), picks);
      require(picks == expected(sampler, tree, step.count),
              fmt::format("the picks of cloud {} are not the reference's", b));
    }
  }

  static std::string key_of(const Sampler& sampler, const Tree& tree, std::int32_t count) {
    return fmt::format("{}/{}/{}/{}", sampler.op, tree.name, tree.size(), count);
  }

  const Indices& expected(const Sampler& sampler, const Tree& tree, std::int32_t count) {
    Indices& picks = expected_[key_of(sampler, tree, count)];
    if (picks.empty()) {
      Stage stage(sampler, *contexts_.front(), {&tree, 1}, 1, count);
      stage.call();
      picks = stage.picks_of(0);
    }
    return picks;
  }

  std::int32_t count_ = 4096;
  std::int32_t batch_ = 64;

  Inputs inputs_;
  std::vector<Context*> contexts_;
  std::vector<Tree> trees_;
  std::vector<Row> rows_;
  std::map<std::string, Indices> expected_;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) { return pith::bench::SamplingBench().main(argc, argv); }
