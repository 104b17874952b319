#include <pith/nets/training/descent.hpp>

#include <algorithm>
#include <numeric>
#include <utility>

#include <pith/datasets/core/draws.hpp>
#include <pith/nets/engine/optimiser.hpp>

namespace pith::nets {
namespace {

class Descent : public Trainer {
 public:
  Descent(NetworkModel& model, Examples examples, std::uint64_t seed)
      : model_(model),
        engine_(model.engine()),
        recipe_(model.recipe()),
        examples_(std::move(examples)),
        seed_(seed),
        // Batches are evened out, and none is of one tree, which a batch norm cannot learn from.
        steps_(std::max<std::int64_t>(
            1, std::min(kernels::ceil_div<std::int64_t>(std::ssize(examples_), recipe_.batch),
                        std::ssize(examples_) / 2))) {
    attach();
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
    const bool finishing = epoch >= recipe_.finish_epoch;
    if (finishing)
      optimiser_->turn_to_nesterov(recipe_.finish_momentum, epoch == recipe_.finish_epoch);
    double rate = 0;
    for (std::int64_t i = 0; i < steps_; ++i) {
      report(static_cast<double>(i) / steps_);
      const std::int64_t first = total * i / steps_;
      const std::int64_t size = total * (i + 1) / steps_ - first;
      rate = finishing ? recipe_.finish_rate : recipe_.schedule.rate_at(epoch + (i + 0.5) / steps_);
      engine_.copy(step(std::span(order).subspan(first, size), rate, draws),
                   losses.view(first, size, 1));
      if (leader_) follow();
    }
    const std::vector<float> each = engine_.download(losses);
    return {std::accumulate(each.begin(), each.end(), 0.0) / total, rate};
  }

  [[nodiscard]] Arrays save() const override {
    Arrays state;
    if (leader_) state.insert("network.", leader_->weights.save(engine_));
    state.insert("optimiser.", optimiser_->save());
    return state;
  }

  void load(Arrays state) override {
    attach();  // Loading the model has replaced its network.
    if (leader_) leader_->weights.load(engine_, state.extract("network."));
    optimiser_->load(state.extract("optimiser."));
  }

 private:
  [[nodiscard]] Network& trained() const { return leader_ ? *leader_ : model_.network(); }

  void attach() {
    optimiser_.reset();
    if (recipe_.averaging > 0) {
      leader_ = model_.make_network();
      leader_->weights.load(engine_, model_.network().weights.save(engine_));
    }
    optimiser_ = std::make_unique<Optimiser>(engine_, trained().weights, recipe_.optimiser);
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
                        .least_momentum = 16.0F / (optimiser_->steps() + 16)});
    const Tensor losses = trained().losses(pass, batch, targets, recipe_.loss);
    pass.backward(losses);
    optimiser_->step(rate);
    Pass again(engine_, {.training = true, .seed = seed});
    trained().after_step(again, batch, targets, recipe_.loss);
    return losses.value;
  }

  /// Early on the average spans a tenth of the steps so far, which forgets the random start.
  void follow() {
    const double span = std::min(recipe_.averaging * steps_, optimiser_->steps() / 10.0);
    const auto gain = static_cast<float>(1 / std::max(span, 1.0));
    const Matrix& average = model_.network().weights.values();
    engine_.weighted_sum(1 - gain, average, gain, leader_->weights.values(), average);
  }

  NetworkModel& model_;
  Engine& engine_;
  const Recipe& recipe_;
  Examples examples_;
  std::uint64_t seed_;
  std::int64_t steps_;               ///< In an epoch.
  std::unique_ptr<Network> leader_;  ///< With averaging, the copy that the model's network follows.
  std::unique_ptr<Optimiser> optimiser_;
};

}  // namespace

std::unique_ptr<Trainer> make_descent(NetworkModel& model, const Examples& examples,
                                      std::uint64_t seed) {
  return std::make_unique<Descent>(model, examples, seed);
}

}  // namespace pith::nets
