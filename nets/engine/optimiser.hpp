/// The optimisers SGD, Adam and AdamW, and the learning rate schedules.
#pragma once

#include <cstdint>

#include <pith/nets/arrays.hpp>
#include <pith/nets/engine/weights.hpp>

namespace pith::kernels::tensor {
struct Rates;
struct StepScalars;
}  // namespace pith::kernels::tensor

namespace pith::nets {

struct OptimiserOptions {
  enum class Method { adamw, adam, sgd, nesterov };

  Method method = Method::adamw;
  double momentum = 0.9;  ///< SGD's momentum, or Adam's beta1.
  double beta2 = 0.999;
  double epsilon = 1e-8;
  double weight_decay = 0;  ///< AdamW shrinks the weights; the others add it to the gradient.
  double clip = 0;          ///< The largest norm of the whole gradient; 0 for no limit.
};

/// Each method makes the same updates as the PyTorch optimiser of that name.
class Optimiser {
 public:
  /// Allocates the parameters' gradients.
  Optimiser(Engine& engine, Weights& weights, const OptimiserOptions& options);

  /// Updates the parameters and zeroes their gradients. It does not synchronise with the device.
  void step(double rate);

  /// The two halves of step(). begin_step() counts the step and gives the device its rates.
  /// update() launches the same kernels with the same arguments each time, as a CUDA graph needs.
  void begin_step(double rate);
  void update();

  /// Makes all later steps those of Nesterov's SGD. With `reset_velocity` the velocity starts at 0;
  /// without, it stays as it is, which is right after load().
  void switch_to_nesterov(double momentum, bool reset_velocity);

  [[nodiscard]] std::int64_t steps() const { return steps_; }

  [[nodiscard]] Arrays save() const;
  void load(const Arrays& arrays);

 private:
  Engine& engine_;
  Weights& weights_;
  OptimiserOptions options_;
  std::int64_t steps_ = 0;
  Matrix moments_;  ///< One row for SGD's velocity, or two for Adam's moments.
  Matrix clip_;     ///< One value: the factor that clips the gradient.
  BasicMatrix<kernels::tensor::Rates> rates_;
};

/// The values besides the optimiser's rates that change with each step, in the engine's memory.
class StepValues {
 public:
  explicit StepValues(Engine& engine);

  /// Does not synchronise with the device.
  void set(std::uint64_t seed, float min_momentum, float ema_gain);

  /// For PassOptions and update_ema().
  [[nodiscard]] const std::uint64_t* seed() const;
  [[nodiscard]] const float* min_momentum() const;
  [[nodiscard]] const float* ema_gain() const;

 private:
  Engine& engine_;
  BasicMatrix<kernels::tensor::StepScalars> values_;
};

/// average = (1 - gain) * average + gain * latest, with `gain` in the engine's memory.
void update_ema(Engine& engine, const float* gain, const Weights& latest, Weights& average);

/// The learning rate as a function of the epoch, which may be fractional.
struct Schedule {
  /// `rise_and_fall` is MMTSCNet's: each of the first five epochs raises the rate by 1%, or by 0.2%
  /// once it is 1e-4, and each later one multiplies it by `step_factor`.
  enum class Shape { constant, cosine, steps, rise_and_fall };

  Shape shape = Shape::cosine;
  double peak = 1e-3;
  double floor = 0;
  double epochs = 1;
  double warm_up = 0;      ///< Epochs of a linear rise to the peak, before the shape begins.
  double step_epochs = 1;  ///< `steps` multiplies by `step_factor` this often.
  double step_factor = 1;

  [[nodiscard]] double rate_at(double epoch) const;
};

}  // namespace pith::nets
