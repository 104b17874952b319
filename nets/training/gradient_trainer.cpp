// The training loop of every network: shuffle, forward pass, backward pass, optimiser step and EMA
// update.
#include <pith/nets/training/gradient_trainer.hpp>

#include <algorithm>
#include <numeric>
#include <utility>

#include <pith/datasets/core/draws.hpp>
#include <pith/nets/engine/optimiser.hpp>

namespace pith::nets {
namespace {

class GradientTrainer : public Trainer {
 public:
  GradientTrainer(NetworkModel& model, Examples examples, std::uint64_t seed)
      : model_(model),
        engine_(model.engine()),
        recipe_(model.recipe()),
        examples_(std::move(examples)),
        seed_(seed),
        // Batches are equal in size. None has a single tree, from which batch norm cannot learn.
        steps_per_epoch_(std::max<std::int64_t>(
            1, std::min(kernels::ceil_div<std::int64_t>(std::ssize(examples_), recipe_.batch),
                        std::ssize(examples_) / 2))) {
    reset_optimiser();
  }

  [[nodiscard]] int epochs() const override { return recipe_.epochs; }
  [[nodiscard]] int patience() const override { return recipe_.patience; }
  [[nodiscard]] Criterion criterion() const override { return recipe_.criterion; }

  Result run_epoch(int epoch, const std::function<void(double)>& report) override {
    Draws draws(seed_, epoch);
    Examples order = examples_;
    draws.shuffle(order);
    const std::int64_t total = std::ssize(order);
    // The losses stay on the device until the epoch ends, so no step waits for the one before.
    const Matrix losses = engine_.allocate(total, 1);
    const bool nesterov_phase = epoch >= recipe_.finish_epoch;
    if (nesterov_phase)
      optimiser_->switch_to_nesterov(recipe_.finish_momentum, epoch == recipe_.finish_epoch);
    double rate = 0;
    for (std::int64_t i = 0; i < steps_per_epoch_; ++i) {
      report(static_cast<double>(i) / steps_per_epoch_);
      const std::int64_t first = total * i / steps_per_epoch_;
      const std::int64_t size = total * (i + 1) / steps_per_epoch_ - first;
      rate = nesterov_phase ? recipe_.finish_rate
                            : recipe_.schedule.rate_at(epoch + (i + 0.5) / steps_per_epoch_);
      engine_.copy(step(std::span(order).subspan(first, size), rate, draws),
                   losses.view(first, size, 1));
      if (live_network_) update_ema();
    }
    const std::vector<float> each = engine_.download(losses);
    return {std::accumulate(each.begin(), each.end(), 0.0) / total, rate};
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
    optimiser_.reset();
    if (recipe_.ema_epochs > 0) {
      live_network_ = model_.make_network();
      live_network_->weights.load(engine_, model_.network().weights.save(engine_));
    }
    optimiser_ =
        std::make_unique<Optimiser>(engine_, optimised_network().weights, recipe_.optimiser);
  }

  Matrix step(std::span<const Example* const> examples, double rate, Draws& draws) {
    std::vector<View> views;
    std::vector<std::int32_t> labels;
    for (const Example* example : examples) {
      views.push_back({.tree = &example->inputs, .seed = draws.bits(), .augmented = true});
      labels.push_back(example->label);
    }
    const Batch batch = model_.make_batch(views);
    const Indices targets = engine_.upload(labels, 1);
    const std::uint64_t seed = draws.bits();
    Pass pass(engine_, {.training = true,
                        .gradients = true,
                        .seed = seed,
                        .min_momentum = 16.0F / (optimiser_->steps() + 16)});
    const Tensor losses = optimised_network().losses(pass, batch, targets, recipe_.loss);
    pass.backward(losses);
    optimiser_->step(rate);
    Pass repeated(engine_, {.training = true, .seed = seed});
    optimised_network().after_step(repeated, batch, targets, recipe_.loss);
    return losses.value;
  }

  /// Early in training the average spans only a tenth of the steps so far, so that it soon forgets
  /// the random initial weights.
  void update_ema() {
    const double span = std::min(recipe_.ema_epochs * steps_per_epoch_, optimiser_->steps() / 10.0);
    const auto gain = static_cast<float>(1 / std::max(span, 1.0));
    const Matrix& average = model_.network().weights.values();
    engine_.weighted_sum(1 - gain, average, gain, live_network_->weights.values(), average);
  }

  NetworkModel& model_;
  Engine& engine_;
  const Recipe& recipe_;
  Examples examples_;
  std::uint64_t seed_;
  std::int64_t steps_per_epoch_;
  /// With an EMA, the optimiser updates this copy and the model holds its moving average.
  std::unique_ptr<Network> live_network_;
  std::unique_ptr<Optimiser> optimiser_;
};

}  // namespace

std::unique_ptr<Trainer> make_gradient_trainer(NetworkModel& model, const Examples& examples,
                                               std::uint64_t seed) {
  return std::make_unique<GradientTrainer>(model, examples, seed);
}

}  // namespace pith::nets
