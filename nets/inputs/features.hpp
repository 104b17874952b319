#pragma once

#include <string>
#include <vector>

#include <pith/datasets/features/features.hpp>
#include <pith/nets/learners/table.hpp>
#include <pith/nets/network.hpp>

namespace pith::nets {

/// A tree's named features, standardised. It adds "metrics", [batch, width()], to a batch.
/// docs/models/features.md lists its settings.
class FeatureInput : public Input {
 public:
  static Settings defaults();

  explicit FeatureInput(const Settings& settings);

  void add_needs(Needs& needs) const override;
  void prepare(Context& context, const Tree& tree, Arrays& prepared) const override;
  [[nodiscard]] std::string cache_key() const override;
  [[nodiscard]] std::vector<std::string> training_warnings(const Examples& examples) const override;
  [[nodiscard]] Arrays fit(const Examples& examples) const override;
  void load(const Arrays& fitted) override;
  /// A copy has only points and intensities, and takes the features of all else from its original.
  void finish_copy(const Arrays& original, Arrays& copy) const override;
  [[nodiscard]] std::string out_of_range_warning(const Arrays& prepared) const override;
  void add_to(Batch& batch, Engine& engine, std::span<const View> views) const override;

  /// The features in use: those that every training tree has, less any that were screened out.
  [[nodiscard]] std::vector<std::string_view> names() const { return split_names(names_); }
  [[nodiscard]] int width() const { return static_cast<int>(centre_.size()); }

  [[nodiscard]] std::vector<float> row(const Arrays& prepared) const;
  [[nodiscard]] Table table(const Examples& examples) const;

  /// What fit() would give if the features in use were only these.
  [[nodiscard]] Arrays narrowed(std::span<const std::int32_t> columns) const;

 private:
  enum class Waveforms { automatic, yes, no };

  void measure(const Examples& examples);
  [[nodiscard]] std::vector<float> raw_row(const Arrays& prepared) const;

  FeatureOptions options_;
  Waveforms waveforms_;
  std::string channel_files_;
  std::string only_;
  double least_importance_;
  float limit_;

  std::string names_;
  std::vector<float> centre_;
  std::vector<float> spread_;

  // Nearly every tree lists the same names, so where ours are among them is kept.
  mutable std::string last_list_;
  mutable std::vector<std::size_t> places_;
};

}  // namespace pith::nets
