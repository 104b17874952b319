/// The input that is a vector of hand-made features (datasets/features/), standardised on the
/// training trees.
#pragma once

#include <string>
#include <vector>

#include <pith/datasets/features/features.hpp>
#include <pith/nets/inputs/input.hpp>
#include <pith/nets/learners/table.hpp>

namespace pith::nets {

/// Adds "metrics", [batch, width()], to a batch. FeatureModel uses it too, through row() and
/// table().
class FeatureInput : public Input {
 public:
  enum class Waveforms { automatic, yes, no };

  static SettingSpecs setting_specs();

  explicit FeatureInput(const Settings& settings);

  void add_needs(Needs& needs) const override;
  void prepare(Context& context, const Tree& tree, Arrays& prepared) const override;
  [[nodiscard]] std::string cache_key() const override;
  /// Marks the trees that lack a feature in use. Before fit(), those are the features that all but
  /// a few trees have, and any other feature is removed from every tree.
  void align_examples(std::span<Example> examples) const override;
  [[nodiscard]] std::vector<std::string> training_warnings(const Examples& examples) const override;
  [[nodiscard]] Arrays fit(const Examples& examples) const override;
  void load(const Arrays& fitted) override;
  [[nodiscard]] bool is_tied_to_weights(std::string_view fitted_name) const override {
    return fitted_name.starts_with("feature_");
  }
  /// An augmented copy has only points and intensities, so it takes the features of waveforms and
  /// returns from its original.
  void finish_copy(const Arrays& original, Arrays& copy) const override;
  [[nodiscard]] std::string out_of_range_warning(const Arrays& prepared) const override;
  void add_to(Batch& batch, Engine& engine, std::span<const View> views) const override;

  /// The features in use: those that every training tree has, and that selection has kept.
  [[nodiscard]] std::vector<std::string_view> names() const { return split_names(names_); }
  [[nodiscard]] int width() const { return static_cast<int>(mean_.size()); }

  /// One tree's standardised features.
  [[nodiscard]] std::vector<float> row(const Arrays& prepared) const;
  [[nodiscard]] Table table(const Examples& examples) const;

  /// The fitted arrays that keep only these columns of the features in use.
  [[nodiscard]] Arrays fitted_for_columns(std::span<const std::int32_t> columns) const;

 private:
  void fit_scaler(const Examples& examples);
  [[nodiscard]] std::vector<float> raw_row(const Arrays& prepared) const;

  FeatureOptions options_;
  Waveforms waveforms_;
  std::string channel_files_;
  std::string only_;
  double least_importance_;
  float limit_;

  std::string names_;  ///< Of the features in use, separated by commas.
  std::vector<float> mean_;
  std::vector<float> deviation_;

  // A cache for raw_row(): the last tree's list of feature names, and the position in it of each
  // feature in use. Nearly all trees have the same list.
  mutable std::string last_list_;
  mutable std::vector<std::size_t> positions_;
};

}  // namespace pith::nets
