/// A feature classifier with its fallbacks: further fits that do without colour, intensity or both.
/// A tree that lacks either, or has it from another sensor, gets the fit that does not need it.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <pith/nets/calibration.hpp>
#include <pith/nets/training/feature_classifier.hpp>

namespace pith::nets {

/// The features of one sensor, which a tree may lack.
struct Signal {
  std::string_view name;
  std::string_view words;        ///< Its features' names have one of these, as for `only`.
  std::string_view other_cause;  ///< Why its values may be far from those of the training trees.
};

inline constexpr Signal kColourSignal{"colour", "colour_", "another camera or season"};
inline constexpr Signal kIntensitySignal{"intensity", kIntensityWords, "another scanner"};
inline constexpr std::array kSignals = {kColourSignal, kIntensitySignal};

/// Whether enough of the examples have a signal to learn from: all but a few, and half of each
/// species that is not very rare.
bool is_common(const Signal& signal, const Examples& examples);

class FeatureFits {
 public:
  using Make = std::function<std::unique_ptr<FeatureClassifier>()>;
  /// A set of kSignals, with a bit for each.
  using Signals = unsigned;

  struct Fit {
    Signals without = 0;  ///< Those that the main fit uses and this one does not.
    std::unique_ptr<FeatureClassifier> classifier;
    Temperature temperature = {};
    float accuracy = -1;  ///< On held-out trees; negative if it is not known.
  };

  /// @param fallbacks  With false there is only the main fit.
  FeatureFits(Make make, bool fallbacks) : make_(std::move(make)), fallbacks_(fallbacks) {}

  /// Each fit takes the examples that have its signals.
  void fit(const Examples& examples, std::uint64_t seed, const FitProgress& report);

  /// The main fit is the first, and the one that needs least is the last. Empty before fit().
  [[nodiscard]] std::vector<Fit>& all() { return fits_; }
  [[nodiscard]] const std::vector<Fit>& all() const { return fits_; }

  [[nodiscard]] bool use_colour() const { return use_colour_; }

  /// The position in all() of the fit for a tree.
  [[nodiscard]] std::size_t choose(const Arrays& prepared) const;

  /// Why a tree gets a fallback, and how accurate that is; empty if it gets the main fit.
  [[nodiscard]] std::string fallback_warning(const Arrays& prepared) const;

  /// A line for each fallback whose accuracy is known.
  [[nodiscard]] std::string summary() const;

  [[nodiscard]] Arrays save() const;
  void load(Arrays state);

 private:
  void fit_with_fallbacks(const Examples& examples, std::uint64_t seed, const FitProgress& report);

  Make make_;
  bool fallbacks_;
  std::vector<Fit> fits_;
  bool use_colour_ = false;
};

}  // namespace pith::nets
