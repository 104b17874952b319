/// The base class of models that are fitted in a single step to a table of hand-made features, as
/// scikit-learn's estimators are.
#pragma once

#include <functional>
#include <span>

#include <pith/nets/inputs/features.hpp>

namespace pith::nets {

/// Receives the fraction of a fit that is done.
using FitProgress = std::function<void(double)>;

class FeatureModel : public Model {
 public:
  FeatureModel(Context& context, const Settings& settings, int classes)
      : context_(context), classes_(classes), input_(settings) {}

  [[nodiscard]] Needs needs() const final;
  [[nodiscard]] Arrays prepare(Context& context, const Tree& tree) const final;
  [[nodiscard]] std::string cache_key() const final { return input_.cache_key(); }
  [[nodiscard]] double validation_share() const final { return 0; }
  void align_examples(std::span<Example> examples) const final { input_.align_examples(examples); }
  [[nodiscard]] std::vector<std::string> training_warnings(const Examples& examples) const final {
    return input_.training_warnings(examples);
  }
  [[nodiscard]] std::unique_ptr<Trainer> start_training(const Examples& examples,
                                                        std::uint64_t seed) final;
  [[nodiscard]] std::vector<float> predict(const Arrays& inputs, Effort /*effort*/) final {
    return classify(input_.row(inputs));
  }
  [[nodiscard]] std::string out_of_range_warning(const Arrays& inputs) const final {
    return input_.out_of_range_warning(inputs);
  }
  [[nodiscard]] Arrays save() final;
  void load(Arrays state) final;

 protected:
  /// Fits the model, and returns its learned arrays.
  virtual Arrays learn(Table table, std::uint64_t seed, const FitProgress& report) = 0;
  /// Puts the result of learn() to use. Throws bad_data if it does not suit width() features.
  virtual void restore(const Arrays& learned) = 0;
  /// Each class's probability for one row of standardised features.
  virtual std::vector<float> classify(const std::vector<float>& row) = 0;

  /// Lets learn() select features: from now on the model sees only these columns.
  void select_features(std::span<const std::int32_t> columns);

  /// A heading, and then a line for each of the features with the largest weights.
  [[nodiscard]] std::string top_features(std::string_view heading,
                                         std::span<const float> weights) const;

  [[nodiscard]] Context& context() const { return context_; }
  [[nodiscard]] int classes() const { return classes_; }
  [[nodiscard]] int width() const { return input_.width(); }

 private:
  class SingleFitTrainer;

  Context& context_;
  int classes_;
  FeatureInput input_;
  Arrays fitted_;
  Arrays learned_;
};

/// Serves as Architecture::make for a class derived from FeatureModel.
template <typename Derived>
std::unique_ptr<Model> make_feature_model(Context& context, const Settings& settings, int classes) {
  return std::make_unique<Derived>(context, settings, classes);
}

}  // namespace pith::nets
