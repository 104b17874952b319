#pragma once

#include <cstdint>
#include <memory>

#include <pith/nets/training/network_model.hpp>

namespace pith::nets {

/// Trains a network by mini-batch gradient descent, with the model's recipe and from its present
/// weights. If the recipe asks for an exponential moving average (EMA), the optimiser updates a
/// copy of the network and the model holds the average.
std::unique_ptr<Trainer> make_gradient_trainer(NetworkModel& model, const Examples& examples,
                                               std::uint64_t seed);

}  // namespace pith::nets
