/// A model that is fitted in one go to a table of features.
#pragma once

#include <functional>
#include <span>

#include <pith/nets/inputs/features.hpp>

namespace pith::nets {

using Report = std::function<void(double)>;

class FeatureModel : public Model {
 public:
  FeatureModel(Context& context, const Settings& settings, int classes)
      : context_(context), classes_(classes), input_(settings) {}

  [[nodiscard]] Needs needs() const final;
  [[nodiscard]] Arrays prepare(Context& context, const Tree& tree) const final;
  [[nodiscard]] std::string cache_key() const final { return input_.cache_key(); }
  [[nodiscard]] double validation_share() const final { return 0; }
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
  /// Fits the model, and returns what restore() needs.
  virtual Arrays learn(Table table, std::uint64_t seed, const Report& report) = 0;
  /// Throws bad_data if these are not such arrays, for width() features.
  virtual void restore(const Arrays& learned) = 0;
  virtual std::vector<float> classify(const std::vector<float>& row) = 0;

  /// For learn(): from now on the features are only these columns.
  void narrow(std::span<const std::int32_t> columns);

  /// A heading, and the features of largest weight with those weights.
  [[nodiscard]] std::string ranking(std::string_view heading, std::span<const float> weights) const;

  [[nodiscard]] Context& context() const { return context_; }
  [[nodiscard]] int classes() const { return classes_; }
  [[nodiscard]] int width() const { return input_.width(); }

 private:
  class OneGo;

  Context& context_;
  int classes_;
  FeatureInput input_;
  Arrays fitted_;
  Arrays learned_;
};

/// An Architecture's `make`.
template <typename Derived>
std::unique_ptr<Model> make_feature_model(Context& context, const Settings& settings, int classes) {
  return std::make_unique<Derived>(context, settings, classes);
}

}  // namespace pith::nets
