/// Temperature scaling: one number that makes a classifier's probabilities as high as its accuracy.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include <pith/nets/model.hpp>

namespace pith::nets {

/// What a model said of a tree that it was not fitted to.
struct HeldOut {
  std::vector<float> probabilities;
  std::int32_t label = 0;
};

/// There must be at least one tree.
Scores scores_of(std::span<const HeldOut> trees);

/// The scores that a model file records.
Validation validation_of(std::span<const HeldOut> trees, std::string method);

/// For Validation::method: whether validation trees were held out in groups.
std::string grouping_in_words(const Examples& validation);

/// Divides the logarithms of probabilities. It never changes which class is the most probable.
class Temperature {
 public:
  /// Fewer held-out trees say too little, and leave the probabilities as they are.
  static constexpr std::size_t kMinTrees = 10;

  /// Changes nothing.
  Temperature() = default;

  /// The temperature at which the trees' mean top probability equals their accuracy. The accuracy
  /// is taken as (right + 1) / (trees + 2), so that no mistake among a few trees is not certainty.
  static Temperature fitted_to(std::span<const HeldOut> trees);

  /// From the array "temperature", which older files lack. Throws bad_data if it is out of range.
  static Temperature read(const Arrays& state);
  void write(Arrays& state) const;

  [[nodiscard]] std::vector<float> applied_to(std::vector<float> probabilities) const;

 private:
  explicit Temperature(float value) : value_(value) {}

  float value_ = 1;
};

}  // namespace pith::nets
