// Launches one update kernel over all parameters, and evaluates the learning rate schedules.
#include <pith/nets/engine/optimiser.hpp>

#include <algorithm>
#include <cmath>
#include <numbers>

#include <pith/kernels/tensor/optimisers.hpp>
#include <pith/kernels/tensor/row_sums.hpp>
#include <pith/nets/engine/launch.hpp>

namespace pith::nets {

using Method = OptimiserOptions::Method;

Optimiser::Optimiser(Engine& engine, Weights& weights, const OptimiserOptions& options)
    : engine_(engine), weights_(weights), options_(options), clip_(engine.filled(1, 1, 1)) {
  weights.enable_gradients(engine);
  const bool adam = options.method == Method::adamw || options.method == Method::adam;
  moments_ = engine.filled(adam ? 2 : 1, weights.gradients().size(), 0);
}

void Optimiser::step(double rate) {
  const auto to_float = [](double value) { return static_cast<float>(value); };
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
  ++steps_;
  if (options_.method == Method::sgd || options_.method == Method::nesterov) {
    return launch(engine_, "pith::sgd",
                  tensor::SgdStep{extent, parameters, to_float(rate), to_float(options_.momentum),
                                  options_.method == Method::nesterov, moments_.data()});
  }
  launch(engine_, "pith::adam",
         tensor::AdamStep{.extent = extent,
                          .parameters = parameters,
                          .shrink = decoupled ? to_float(1 - rate * options_.weight_decay) : 1,
                          .rate = to_float(rate / (1 - std::pow(options_.momentum, steps_))),
                          .first_gain = to_float(1 - options_.momentum),
                          .second_gain = to_float(1 - options_.beta2),
                          .second_correction = to_float(1 / (1 - std::pow(options_.beta2, steps_))),
                          .epsilon = to_float(options_.epsilon),
                          .first = moments_.data(),
                          .second = moments_.data() + gradients.size()});
}

void Optimiser::switch_to_nesterov(double momentum, bool reset_velocity) {
  if (options_.method == Method::adamw) options_.weight_decay = 0;
  options_.method = Method::nesterov;
  options_.momentum = momentum;
  if (reset_velocity) moments_ = engine_.filled(moments_.rows(), moments_.columns(), 0);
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
