// Launches one update kernel over all parameters, and evaluates the learning rate schedules.
#include <pith/nets/engine/optimiser.hpp>

#include <algorithm>
#include <cmath>
#include <numbers>

#include <pith/kernels/tensor/optimisers.hpp>
#include <pith/kernels/tensor/row_sums.hpp>
#include <pith/nets/engine/launch.hpp>

namespace pith::nets {

namespace {

using Method = OptimiserOptions::Method;

float to_float(double value) { return static_cast<float>(value); }

bool is_adam(Method method) { return method == Method::adamw || method == Method::adam; }

}  // namespace

Optimiser::Optimiser(Engine& engine, Weights& weights, const OptimiserOptions& options)
    : engine_(engine),
      weights_(weights),
      options_(options),
      clip_(engine.filled(1, 1, 1)),
      rates_(engine.allocate<tensor::Rates>(1, 1)) {
  weights.enable_gradients(engine);
  moments_ = engine.filled(is_adam(options.method) ? 2 : 1, weights.gradients().size(), 0);
}

void Optimiser::step(double rate) {
  begin_step(rate);
  update();
}

void Optimiser::begin_step(double rate) {
  ++steps_;
  tensor::Rates rates{.rate = to_float(rate)};
  if (is_adam(options_.method)) {
    rates.rate = to_float(rate / (1 - std::pow(options_.momentum, steps_)));
    rates.second_correction = to_float(1 / (1 - std::pow(options_.beta2, steps_)));
  }
  if (options_.method == Method::adamw) rates.shrink = to_float(1 - rate * options_.weight_decay);
  launch(engine_, "pith::set_rates", tensor::Store<tensor::Rates>{rates, rates_.data()});
}

void Optimiser::update() {
  const Matrix& gradients = weights_.gradients();
  const tensor::Extent extent{1, gradients.size()};
  if (options_.clip > 0) {
    launch(engine_, "pith::clip",
           tensor::ClipFactor{gradients.data(), gradients.size(), to_float(options_.clip),
                              clip_.data()});
  }
  const bool decoupled = options_.method == Method::adamw;
  const tensor::Parameters parameters{weights_.values().data(), gradients.data(), clip_.data(),
                                      decoupled ? 0 : to_float(options_.weight_decay)};
  if (!is_adam(options_.method)) {
    return launch(engine_, "pith::sgd",
                  tensor::SgdStep{extent, parameters, rates_.data(), to_float(options_.momentum),
                                  options_.method == Method::nesterov, moments_.data()});
  }
  launch(engine_, "pith::adam",
         tensor::AdamStep{.extent = extent,
                          .parameters = parameters,
                          .rates = rates_.data(),
                          .first_gain = to_float(1 - options_.momentum),
                          .second_gain = to_float(1 - options_.beta2),
                          .epsilon = to_float(options_.epsilon),
                          .first = moments_.data(),
                          .second = moments_.data() + gradients.size()});
}

void Optimiser::switch_to_nesterov(double momentum, bool reset_velocity) {
  if (options_.method == Method::adamw) options_.weight_decay = 0;
  options_.method = Method::nesterov;
  options_.momentum = momentum;
  if (reset_velocity)
    launch(engine_, "pith::fill", tensor::Fill{{1, moments_.size()}, 0, moments_.data()});
}

Arrays Optimiser::save() const {
  Arrays arrays;
  arrays.set("steps", std::vector{steps_});
  arrays.set("moments", engine_.download(moments_));
  return arrays;
}

void Optimiser::load(const Arrays& arrays) {
  steps_ = arrays.get<std::int64_t>("steps", {1})[0];
  engine_.upload(arrays.get<float>("moments", {moments_.size()}), moments_);
}

StepValues::StepValues(Engine& engine)
    : engine_(engine), values_(engine.allocate<tensor::StepScalars>(1, 1)) {}

void StepValues::set(std::uint64_t seed, float min_momentum, float ema_gain) {
  launch(engine_, "pith::set_step_values",
         tensor::Store<tensor::StepScalars>{{seed, min_momentum, ema_gain}, values_.data()});
}

const std::uint64_t* StepValues::seed() const { return &values_.data()->seed; }
const float* StepValues::min_momentum() const { return &values_.data()->min_momentum; }
const float* StepValues::ema_gain() const { return &values_.data()->ema_gain; }

void update_ema(Engine& engine, const float* gain, const Weights& latest, Weights& average) {
  const Matrix& to = average.values();
  require(latest.values().size() == to.size(), "an average's networks differ in size");
  launch(engine, "pith::ema",
         tensor::MovingAverage{{1, to.size()}, gain, latest.values().data(), to.data()});
}

double Schedule::rate_at(double epoch) const {
  if (epoch < warm_up) return peak * epoch / warm_up;
  const double since = epoch - warm_up;
  if (shape == Shape::constant || since <= 0) return peak;
  if (shape == Shape::steps) {
    return std::max(floor, peak * std::pow(step_factor, std::floor(since / step_epochs)));
  }
  if (shape == Shape::rise_and_fall) {
    constexpr int kRises = 5;
    const auto whole = static_cast<int>(since);
    double rate = peak;
    for (int i = 0; i < std::min(whole, kRises); ++i) rate *= rate < 1e-4 ? 1.01 : 1.002;
    return std::max(floor, rate * std::pow(step_factor, std::max(whole - kRises, 0)));
  }
  const double done = std::min(since / (epochs - warm_up), 1.0);
  return floor + (peak - floor) * (1 + std::cos(std::numbers::pi * done)) / 2;
}

}  // namespace pith::nets
