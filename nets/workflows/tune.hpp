/// Hyperparameter search: trains short trials, and picks each next one by Bayesian optimisation.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include <pith/nets/workflows/train.hpp>
#include <pith/nets/workflows/trials.hpp>

namespace pith::nets {

struct TuneOptions {
  /// What every trial starts from. Its `settings` are fixed and not searched. By default `epochs`
  /// is 15, or the preset's if that is fewer, and `validation` is the model's own share, or else
  /// 0.3. The `test` trees are never looked at. `output` is a CSV of the trials, written after
  /// each, whose trials `resume` keeps.
  TrainOptions training = {};
  /// Each "NAME=RANGE", with a range as in tuning/space.hpp. With none, the model's own ranges.
  std::vector<std::string> ranges = {};
  std::int32_t trials = 10;
  Criterion objective = Criterion::accuracy;
};

struct TuneResult {
  std::vector<Trial> trials;
  std::size_t best = 0;    ///< An index into `trials`.
  Settings best_settings;  ///< The fixed settings and the best trial's.
};

/// Sends a line for each trial to the callback, as a result. A trial whose settings the model
/// refuses, or which diverges, fails alone; if all fail, that is bad_data.
TuneResult tune(Context& context, const TuneOptions& options, const Callback& callback = {});

}  // namespace pith::nets
