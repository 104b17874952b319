/// The input that is a vector of hand-made features (datasets/features/), standardised on the
/// training trees.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/features/features.hpp>
#include <pith/nets/inputs/input.hpp>
#include <pith/nets/learners/table.hpp>

namespace pith::nets {

/// A feature is of intensity if its name has one of these words.
inline constexpr std::string_view kIntensityWords = "intensity,brightness";

/// Text among prepared or fitted arrays.
void set_text(Arrays& arrays, std::string name, std::string_view text);
std::string_view text_of(const Arrays& arrays, std::string_view name);

/// How many of `names` have one of `words`. Both are separated by commas.
int count_names(std::string_view names, std::string_view words);

/// Whether a prepared tree has a feature whose name has one of `words`.
bool has_feature(const Arrays& prepared, std::string_view words);

/// Adds features from another source to those of FeatureInput::prepare().
void append_features(Arrays& prepared, const Features& more);

/// Adds "metrics", [batch, width()], to a batch. FeatureClassifier uses it too, through row() and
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
  void align_examples(std::span<Example> examples) const override { align_examples(examples, ""); }
  /// Before fit(), trees may lack or keep the features whose names have one of `optional_words`.
  void align_examples(std::span<Example> examples, std::string_view optional_words) const;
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

  /// Whether the name of a feature in use has one of `words`; and whether one has none of them.
  [[nodiscard]] bool uses(std::string_view words) const;
  [[nodiscard]] bool uses_other_than(std::string_view words) const;

  /// Makes fit() pass over the features whose names have one of `words`.
  void leave_out(std::string_view words) { left_out_ = words; }
  /// The fitted arrays for the features in use, with the means and deviations of these examples.
  [[nodiscard]] Arrays rescaled_to(const Examples& examples) const;

  /// Whether a tree has all the features in use.
  [[nodiscard]] bool has_features(const Arrays& prepared) const;
  /// The names of a tree's features that are further from the mean, each followed by a comma.
  [[nodiscard]] std::string features_beyond(float deviations, const Arrays& prepared) const;

  /// One tree's standardised features.
  [[nodiscard]] std::vector<float> row(const Arrays& prepared) const;
  [[nodiscard]] Table table(const Examples& examples) const;

  /// The fitted arrays that keep only these columns of the features in use.
  [[nodiscard]] Arrays fitted_for_columns(std::span<const std::int32_t> columns) const;

 private:
  struct Positions;

  void choose_names(const Examples& examples);
  void fit_scaler(const Examples& examples);
  [[nodiscard]] std::vector<std::int32_t> all_columns() const;
  [[nodiscard]] const std::vector<std::size_t>& positions_in(const Arrays& prepared) const;
  [[nodiscard]] std::vector<float> raw_row(const Arrays& prepared) const;

  FeatureOptions options_;
  Waveforms waveforms_;
  std::string channel_files_;
  std::string only_;
  std::string left_out_;
  double least_importance_;
  float limit_;

  std::string names_;                     ///< Of the features in use, separated by commas.
  std::vector<std::size_t> name_starts_;  ///< In `names_` after load(), and last its size.
  std::vector<float> mean_;
  std::vector<float> deviation_;

  std::shared_ptr<Positions> positions_;  ///< Replaced whenever `names_` changes.
};

}  // namespace pith::nets
