#include <pith/tools/pith/reproduce/costs.hpp>

#include <algorithm>
#include <cmath>
#include <exception>
#include <memory>

#include <pith/nets/engine/pool_usage.hpp>
#include <pith/nets/training/augmentation.hpp>

namespace pith::tools::reproduce {
namespace {

constexpr double kTimingSeconds = 1;
constexpr std::size_t kSmallBatch = 8;
constexpr std::size_t kTrialGrowth = 3;

struct TimedEnough : std::exception {
  explicit TimedEnough(double done) : share(done) {}
  double share;
};

double bytes_of(const nets::Arrays& arrays) {
  std::size_t bytes = 0;
  for (const auto& [name, array] : arrays.all()) bytes += name.size() + array.bytes.size();
  return static_cast<double>(bytes);
}

/// The start of a fit on some trees, and an epoch on them.
struct Trial {
  double trees = 0;
  Seconds start;
  Seconds epoch;
  double pool_bytes = 0;
};

/// The straight line through two trials, which never falls.
Trial extrapolate(const Trial& small, const Trial& large, double trees) {
  const double t = (trees - large.trees) / (large.trees - small.trees);
  const auto line = [&](double a, double b) { return std::max(0.0, b + t * std::max(b - a, 0.0)); };
  const auto time = [&](Seconds a, Seconds b) {
    return Seconds{line(a.wall, b.wall), line(a.cpu, b.cpu)};
  };
  return {trees, time(small.start, large.start), time(small.epoch, large.epoch),
          line(small.pool_bytes, large.pool_bytes)};
}

class Trials {
 public:
  Trials(nets::Model& model, const nets::Examples& sample)
      : model_(model), network_(dynamic_cast<nets::NetworkModel*>(&model)), sample_(sample) {}

  ModelCosts measure(std::size_t training_trees) {
    ModelCosts costs;
    if (network_ != nullptr) {
      measure_network(training_trees, costs);
    } else {
      const Trial all = run(sample_.size());
      costs.start = all.start * (1 / all.trees);
      costs.epoch = all.epoch * (1 / all.trees);
    }
    costs.epochs = trainer_->epochs();
    for (const nets::Example* example : sample_) {
      costs.tree_bytes += bytes_of(example->inputs) / static_cast<double>(sample_.size());
    }
    if (costs.epochs == 1 && cut_short_) return costs;
    (void)model_.predict(sample_.front()->inputs, nets::Effort::quick);
    costs.validating = time_prediction(nets::Effort::quick);
    costs.predicting = time_prediction(nets::Effort::full);
    return costs;
  }

 private:
  void measure_network(std::size_t training_trees, ModelCosts& costs) {
    const std::size_t batch = network_->recipe().batch;
    const std::size_t most = std::min(sample_.size(), std::max(batch, kSmallBatch));
    const std::size_t fewest = std::min<std::size_t>(2, most);
    Trial small = batch <= kSmallBatch ? start(fewest) : run(fewest);
    Trial large = run(batch <= kSmallBatch ? most : std::min(kTrialGrowth * fewest, most));
    // A step has a fixed cost too, which the trees' own must outweigh before a line is drawn.
    while (large.trees < static_cast<double>(most) &&
           large.epoch.wall < std::max(kTimingSeconds, 2 * small.epoch.wall)) {
      small = large;
      large = run(std::min(kTrialGrowth * static_cast<std::size_t>(small.trees), most));
    }

    const auto trees = static_cast<double>(training_trees);
    const double step_trees = trees / std::ceil(trees / static_cast<double>(batch));
    const bool has_line = large.trees > small.trees;
    const Trial step = has_line && batch > kSmallBatch && step_trees > large.trees
                           ? extrapolate(small, large, step_trees)
                           : large;
    // Drawing the weights takes as long for any number of trees; fitting the inputs does not.
    if (has_line) costs.setting_up = extrapolate(small, large, 0).start;
    costs.start = (large.start + costs.setting_up * -1) * (1 / large.trees);
    costs.epoch = step.epoch * (1 / step.trees);
    costs.step_bytes = step.pool_bytes;
    // A checkpoint holds the latest and the best weights, and the best also stay in memory.
    costs.checkpoint_bytes = 3 * bytes_of(model_.save()) + bytes_of(trainer_->save());
    if (const auto* augmenting = dynamic_cast<const nets::AugmentingModel*>(network_)) {
      for (const nets::Example& copy : augmenting->copies()) {
        costs.copies_bytes += bytes_of(copy.inputs) / large.trees;
      }
    }
  }

  /// What the pools hold that is not this model's, while it has no trainer.
  double bytes_reserved_by_others() {
    std::size_t own = 0;
    if (network_ != nullptr) {
      network_->engine().pool().release_free_blocks();
      own = network_->engine().pool().reserved_bytes();
    }
    return static_cast<double>(nets::bytes_reserved_by_all_pools() - own);
  }

  Trial start(std::size_t count) {
    trainer_.reset();
    other_pools_bytes_ = bytes_reserved_by_others();
    trees_.clear();
    for (std::size_t i = 0; i < count; ++i) {
      trees_.push_back(sample_[spread_place(i, count, sample_.size())]);
    }
    const Seconds before = Seconds::now();
    trainer_ = model_.start_training(trees_, 0);
    return {.trees = static_cast<double>(count), .start = before.elapsed(), .epoch = {}};
  }

  Trial run(std::size_t count) {
    Trial trial = start(count);
    trial.epoch = time_epoch(0);
    // A first epoch also grows the memory pool and compiles products, which shows in a short one.
    if (trainer_->epochs() > 1 && trial.epoch.wall < kTimingSeconds) trial.epoch = time_epoch(1);
    trial.pool_bytes =
        static_cast<double>(nets::bytes_reserved_by_all_pools()) - other_pools_bytes_;
    return trial;
  }

  /// The epoch is cut short once it is clear how long it would take.
  Seconds time_epoch(int epoch) {
    const Seconds before = Seconds::now();
    cut_short_ = false;
    try {
      trainer_->run_epoch(epoch, [&](double share) {
        if (share > 0 && before.elapsed().wall > kTimingSeconds) throw TimedEnough(share);
      });
    } catch (const TimedEnough& seen) {
      cut_short_ = true;
      return before.elapsed() * (1 / seen.share);
    }
    return before.elapsed();
  }

  Seconds time_prediction(nets::Effort effort) {
    const Seconds before = Seconds::now();
    (void)model_.predict(sample_.back()->inputs, effort);
    return before.elapsed();
  }

  nets::Model& model_;
  nets::NetworkModel* network_;  ///< Null for a model of features.
  const nets::Examples& sample_;
  nets::Examples trees_;
  std::unique_ptr<nets::Trainer> trainer_;
  double other_pools_bytes_ = 0;
  bool cut_short_ = false;
};

}  // namespace

ModelCosts measure_costs(nets::Model& model, const nets::Examples& sample,
                         std::size_t training_trees) {
  return Trials(model, sample).measure(training_trees);
}

}  // namespace pith::tools::reproduce
