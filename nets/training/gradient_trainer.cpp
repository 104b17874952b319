// The training loop of every network: shuffle, forward pass, backward pass, optimiser step and EMA
// update. On a GPU a step only queues work, and the losses are read when the epoch ends. On several
// ranks each draws the same batches, and runs its shard of them.
#include <pith/nets/training/gradient_trainer.hpp>

#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/core/ranks.hpp>
#include <pith/nets/engine/batch_loader.hpp>
#include <pith/nets/engine/optimiser.hpp>
#include <pith/nets/engine/step_graphs.hpp>
#include <pith/nets/engine/worker.hpp>

namespace pith::nets {
namespace {

/// All that is drawn at random for one step.
struct StepPlan {
  Shard shard;
  std::vector<View> views = {};  ///< Of the shard's trees, as are the labels.
  std::vector<std::int32_t> labels = {};
  std::uint64_t seed = 0;  ///< For dropout.
};

class GradientTrainer : public Trainer {
 public:
  GradientTrainer(NetworkModel& model, Examples examples, std::uint64_t seed)
      : model_(model),
        worker_(model.engine().context(), model.engine().context().threads()),
        engine_(worker_.engine()),
        recipe_(model.recipe()),
        examples_(std::move(examples)),
        seed_(seed),
        // Batches are equal in size. None has a single tree, from which batch norm cannot learn.
        steps_per_epoch_(std::max<std::int64_t>(
            1, std::min(kernels::ceil_div<std::int64_t>(std::ssize(examples_), recipe_.batch),
                        std::ssize(examples_) / 2))),
        most_trees_(kernels::ceil_div<std::int64_t>(std::ssize(examples_),
                                                    steps_per_epoch_ * model.ranks().count())),
        step_values_(engine_),
        step_losses_(engine_.allocate(most_trees_, 1)),
        epoch_losses_(engine_.allocate(steps_per_epoch_ * most_trees_, 1)),
        loader_(make_batch_loader(engine_, most_trees_)) {
    reset_optimiser();
  }

  [[nodiscard]] int epochs() const override { return recipe_.epochs; }
  [[nodiscard]] int patience() const override { return recipe_.patience; }
  [[nodiscard]] Criterion criterion() const override { return recipe_.criterion; }

  Result run_epoch(int epoch, const std::function<void(double)>& report) override {
    const std::vector<StepPlan> plans = plan_epoch(epoch);
    model_.engine().context().synchronize();
    if (epoch >= recipe_.finish_epoch && (epoch == recipe_.finish_epoch || !finishing_)) {
      optimiser_->switch_to_nesterov(recipe_.finish_momentum, epoch == recipe_.finish_epoch);
      finishing_ = true;
      graphs_->capture();
    }
    loader_->start(plans.size(), [&](Engine& engine, std::size_t i) {
      Batch batch = model_.make_batch(engine, plans[i].views);
      batch.labels = engine.upload(plans[i].labels, 1);
      return batch;
    });
    Result result;
    std::int64_t trees = 0;
    try {
      for (std::int64_t i = 0; i < steps_per_epoch_; ++i) {
        report(static_cast<double>(i) / steps_per_epoch_);
        result.rate = finishing_ ? recipe_.finish_rate
                                 : recipe_.schedule.rate_at(epoch + (i + 0.5) / steps_per_epoch_);
        run_step(plans[i], result.rate);
        const std::int64_t size = plans[i].shard.size;
        engine_.copy(step_losses_.view(0, size, 1), epoch_losses_.view(trees, size, 1));
        trees += size;
      }
    } catch (...) {
      loader_->stop();
      engine_.context().synchronize();
      throw;
    }
    loader_->stop();
    engine_.context().synchronize();
    const std::vector<float> losses = engine_.download(epoch_losses_.view(0, trees, 1));
    result.loss = std::accumulate(losses.begin(), losses.end(), 0.0);
    model_.ranks().sum(std::span(&result.loss, 1));
    result.loss /= examples_.size();
    return result;
  }

  [[nodiscard]] Arrays save() const override {
    Arrays state;
    if (live_network_) state.insert("network.", live_network_->weights.save(engine_));
    state.insert("optimiser.", optimiser_->save());
    return state;
  }

  void load(Arrays state) override {
    reset_optimiser();  // Loading the model has replaced its network.
    if (live_network_) live_network_->weights.load(engine_, state.extract("network."));
    optimiser_->load(state.extract("optimiser."));
  }

 private:
  [[nodiscard]] Network& optimised_network() const {
    return live_network_ ? *live_network_ : model_.network();
  }

  void reset_optimiser() {
    graphs_.emplace(engine_, [this](const Batch& batch) { queue_step(batch); });
    optimiser_.reset();
    finishing_ = false;
    if (recipe_.ema_epochs > 0) {
      live_network_ = model_.make_network();
      live_network_->weights.load(engine_, model_.network().weights.save(model_.engine()));
    }
    optimiser_ =
        std::make_unique<Optimiser>(engine_, optimised_network().weights, recipe_.optimiser);
  }

  [[nodiscard]] std::vector<StepPlan> plan_epoch(int epoch) const {
    Draws draws(seed_, epoch);
    Examples order = examples_;
    draws.shuffle(order);
    const std::int64_t total = std::ssize(order);
    std::vector<StepPlan> plans;
    for (std::int64_t i = 0; i < steps_per_epoch_; ++i) {
      const std::int64_t first = total * i / steps_per_epoch_;
      const std::int64_t size = total * (i + 1) / steps_per_epoch_ - first;
      StepPlan plan{Shard::of(model_.ranks(), size)};
      const std::int64_t own = plan.shard.size > 0 ? plan.shard.first : 0;
      for (std::int64_t j = 0; j < size; ++j) {
        const std::uint64_t seed = draws.bits();
        if (j < own || j >= own + plan.shard.trees()) continue;
        plan.views.push_back({.tree = &order[first + j]->inputs, .seed = seed, .augmented = true});
        plan.labels.push_back(order[first + j]->label);
      }
      plan.seed = draws.bits();
      plans.push_back(std::move(plan));
    }
    return plans;
  }

  void run_step(const StepPlan& plan, double rate) {
    const Batch batch = loader_->next();
    const float min_momentum = 16.0F / (optimiser_->steps() + 16);
    optimiser_->begin_step(rate);
    step_values_.set(plan.seed, min_momentum, ema_gain());
    engine_.set_shard(plan.shard);
    graphs_->run(batch);
  }

  /// The kernels of a step. This changes nothing on the host, so a CUDA graph can take its place.
  void queue_step(const Batch& batch) {
    Network& network = optimised_network();
    Pass pass(engine_, {.training = true,
                        .gradients = true,
                        .seed = step_values_.seed(),
                        .min_momentum = step_values_.min_momentum()});
    const Tensor losses = network.losses(pass, batch, batch.labels, recipe_.loss);
    pass.backward(losses);
    sum_over_ranks(engine_, network.weights.gradients());
    optimiser_->update();
    Pass repeated(engine_, {.training = true, .seed = step_values_.seed()});
    network.after_step(repeated, batch, batch.labels, recipe_.loss);
    engine_.copy(losses.value, step_losses_.view(0, batch.size, 1));
    if (live_network_) {
      update_ema(engine_, step_values_.ema_gain(), network.weights, model_.network().weights);
    }
  }

  /// Early in training the average spans only a tenth of the steps so far, so that it soon forgets
  /// the random initial weights.
  [[nodiscard]] float ema_gain() const {
    const double span = std::min(recipe_.ema_epochs * steps_per_epoch_, optimiser_->steps() / 10.0);
    return static_cast<float>(1 / std::max(span, 1.0));
  }

  NetworkModel& model_;
  /// The steps have an engine of their own, so validation moves no memory that a graph uses.
  Worker worker_;
  Engine& engine_;
  const Recipe& recipe_;
  Examples examples_;
  std::uint64_t seed_;
  std::int64_t steps_per_epoch_;
  std::int64_t most_trees_;  ///< In any rank's shard of a batch.
  StepValues step_values_;
  Matrix step_losses_;
  Matrix epoch_losses_;
  std::unique_ptr<BatchLoader> loader_;
  /// With an EMA, the optimiser updates this copy and the model holds its moving average.
  std::unique_ptr<Network> live_network_;
  std::unique_ptr<Optimiser> optimiser_;
  bool finishing_ = false;  ///< Nesterov's SGD has taken over.
  std::optional<StepGraphs> graphs_;
};

}  // namespace

std::unique_ptr<Trainer> make_gradient_trainer(NetworkModel& model, const Examples& examples,
                                               std::uint64_t seed) {
  return std::make_unique<GradientTrainer>(model, examples, seed);
}

}  // namespace pith::nets
