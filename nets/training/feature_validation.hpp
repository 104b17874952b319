/// Scores and calibrates a feature model's fits on trees that they were not fitted to.
#pragma once

#include <cstdint>
#include <optional>

#include <pith/nets/training/feature_fits.hpp>

namespace pith::nets {

/// Sets each fit's temperature and accuracy by cross-validation, in which groups and the scans of a
/// tree stay together. Every step is fitted again in each fold, the choice of features included.
/// Returns nothing if there is only one tree.
///
/// @param examples  Those that `fits` were fitted to.
/// @param spare     Of the same kind as `fits`. It is fitted once for each fold.
std::optional<Validation> calibrate_by_folds(FeatureFits& fits, FeatureFits spare,
                                             const Examples& examples, int classes, int folds,
                                             std::uint64_t seed, const FitProgress& report);

/// The same from validation trees, of which there must be at least one.
Validation calibrate_on(FeatureFits& fits, const Examples& validation);

}  // namespace pith::nets
