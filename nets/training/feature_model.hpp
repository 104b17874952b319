/// Makes a Model of a FeatureClassifier. It adds what all of them share: crown colour, fallbacks
/// for trees without colour or intensity, thinned copies, and calibration.
#pragma once

#include <memory>

#include <pith/nets/training/feature_fits.hpp>

namespace pith::nets {

/// The settings of every feature model, those of FeatureInput included.
SettingSpecs feature_model_settings();

std::unique_ptr<Model> feature_model_of(FeatureFits::Make make, const Settings& settings,
                                        int classes);

/// Serves as Architecture::make for a class derived from FeatureClassifier.
template <typename Classifier>
std::unique_ptr<Model> make_feature_model(Context& context, const Settings& settings, int classes) {
  return feature_model_of(
      [&context, settings, classes] {
        return std::make_unique<Classifier>(context, settings, classes);
      },
      settings, classes);
}

}  // namespace pith::nets
