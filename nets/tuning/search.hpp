/// Bayesian optimisation of hyperparameters, by expected improvement under a Gaussian process.
#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include <pith/nets/tuning/space.hpp>

namespace pith::nets {

/// A finished trial.
struct Outcome {
  Settings settings;  ///< From Space::settings_at().
  double score = 0;   ///< Higher is better. NaN, for a trial that failed, counts as the worst.
};

/// The settings to try next. The first few trials are random, and each later one maximises the
/// expected improvement. The result depends only on the arguments, so a search can resume from its
/// outcomes. It never repeats a trial, and is empty if no new one is found.
std::optional<Settings> next_trial(const Space& space, std::span<const Outcome> outcomes,
                                   std::uint64_t seed);

}  // namespace pith::nets
