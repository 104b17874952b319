/// Measures the time and memory that a model needs, in short trials on a few trees.
#pragma once

#include <cstddef>

#include <pith/nets/model.hpp>
#include <pith/tools/pith/reproduce/seconds.hpp>

namespace pith::tools::reproduce {

struct ModelCosts {
  int epochs = 1;
  Seconds setting_up;  ///< Once for each fit. The other times are for each tree.
  Seconds start;
  Seconds epoch;
  Seconds validating;
  Seconds predicting;

  double step_bytes = 0;        ///< Weights, optimiser and activations, where the kernels run.
  double checkpoint_bytes = 0;  ///< The host's copies of the weights and the optimiser.
  double tree_bytes = 0;        ///< One prepared tree.
  double copies_bytes = 0;      ///< The augmented copies of one training tree.
};

/// A large batch of a slow network is not run, so this also works if that batch would not fit in
/// memory. Its costs are extrapolated linearly from two smaller ones.
///
/// @param sample          Some of the training trees, sorted by species.
/// @param training_trees  How many the real fit has, which decides the size of its batches.
ModelCosts measure_costs(nets::Model& model, const nets::Examples& sample,
                         std::size_t training_trees);

/// `count` places from the first to the last of `size`, evenly spread: the `i`-th of them.
constexpr std::size_t spread_place(std::size_t i, std::size_t count, std::size_t size) {
  return count > 1 ? i * (size - 1) / (count - 1) : 0;
}

}  // namespace pith::tools::reproduce
