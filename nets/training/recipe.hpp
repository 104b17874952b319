/// The training recipe: the settings of the optimiser, learning rate, loss and validation, which
/// all networks share.
#pragma once

#include <pith/nets/engine/losses.hpp>
#include <pith/nets/engine/optimiser.hpp>
#include <pith/nets/model.hpp>
#include <pith/nets/setting_spec.hpp>

namespace pith::nets {

struct Recipe {
  static SettingSpecs setting_specs();

  explicit Recipe(const Settings& settings);

  int epochs;
  int patience;
  Criterion criterion;
  int batch;
  OptimiserOptions optimiser;
  Schedule schedule;
  LossOptions loss;
  double ema_epochs;  ///< The span of the weights' exponential moving average; 0 for none.
  int views;
  double validation;  ///< The fraction of trees held out to choose the best epoch.
  int finish_epoch;   ///< From this epoch on, Nesterov's SGD takes over at a constant rate.
  double finish_rate;
  double finish_momentum;
};

}  // namespace pith::nets
