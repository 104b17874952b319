/// The base class of classifiers that are fitted in a single step to a table of hand-made features,
/// as scikit-learn's estimators are. FeatureModel makes a Model of one.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <pith/nets/inputs/features.hpp>

namespace pith::nets {

/// Receives the fraction of a fit that is done.
using FitProgress = std::function<void(double)>;

class FeatureClassifier {
 public:
  FeatureClassifier(Context& context, const Settings& settings, int classes)
      : context_(context), classes_(classes), input_(settings) {}
  virtual ~FeatureClassifier() = default;

  /// Standardises the features and calls learn(). The examples' thinned copies take part.
  ///
  /// @param left_out  Words with commas between them. No feature whose name has one is used.
  void fit(const Examples& examples, std::string_view left_out, std::uint64_t seed,
           const FitProgress& report);

  /// Each class's probability, before any calibration.
  [[nodiscard]] std::vector<float> predict(const Arrays& prepared) {
    return classify(input_.row(prepared));
  }

  [[nodiscard]] const FeatureInput& input() const { return input_; }
  /// As in Model.
  [[nodiscard]] virtual std::string fit_summary() const = 0;
  [[nodiscard]] Arrays save() const;
  void load(Arrays state);

 protected:
  /// Fits the classifier, and returns its learned arrays.
  virtual Arrays learn(Table table, std::uint64_t seed, const FitProgress& report) = 0;
  /// Puts the result of learn() to use. Throws bad_data if it does not suit width() features.
  virtual void restore(const Arrays& learned) = 0;
  /// Each class's probability for one row of standardised features.
  virtual std::vector<float> classify(const std::vector<float>& row) = 0;

  /// Lets learn() select features: from now on the classifier sees only these columns.
  void select_features(std::span<const std::int32_t> columns);

  /// A heading, and then a line for each of the features with the largest weights.
  [[nodiscard]] std::string top_features(std::string_view heading,
                                         std::span<const float> weights) const;

  [[nodiscard]] Context& context() const { return context_; }
  [[nodiscard]] int classes() const { return classes_; }
  [[nodiscard]] int width() const { return input_.width(); }

 private:
  Context& context_;
  int classes_;
  FeatureInput input_;
  Arrays fitted_;
  Arrays learned_;
};

}  // namespace pith::nets
