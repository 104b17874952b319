/// DSTCN's input: histograms of local shape in each horizontal slice of a tree, reduced by PCA.
#pragma once

#include <string>
#include <vector>

#include <pith/datasets/features/features.hpp>
#include <pith/nets/inputs/input.hpp>

namespace pith::nets {

/// Adds three tensors to a batch. "histograms" is [batch * slices * kinds, components], projected
/// on the principal axes of all training histograms. "heights" and "intensities" are [batch,
/// slices]; the second is there only if all training trees have intensity.
class SliceInput : public Input {
 public:
  static SettingSpecs setting_specs();

  explicit SliceInput(const Settings& settings);

  [[nodiscard]] int slices() const { return options_.slices; }
  [[nodiscard]] int components() const { return components_; }
  [[nodiscard]] bool has_intensity() const { return has_intensity_; }
  /// Histograms in a slice: DA1, DA2, DA3, density and possibly intensity.
  [[nodiscard]] int kinds() const { return has_intensity_ ? 5 : 4; }

  void add_needs(Needs& needs) const override;
  void prepare(Context& context, const Tree& tree, Arrays& prepared) const override;
  [[nodiscard]] std::string cache_key() const override;
  [[nodiscard]] std::vector<std::string> training_warnings(const Examples& examples) const override;
  [[nodiscard]] Arrays fit(const Examples& examples) const override;
  void load(const Arrays& fitted) override;
  [[nodiscard]] bool is_tied_to_weights(std::string_view fitted_name) const override {
    return fitted_name.starts_with("slice_");
  }
  void add_to(Batch& batch, Engine& engine, std::span<const View> views) const override;

 private:
  /// [slices * kinds, bins]
  [[nodiscard]] std::vector<float> histograms_of(const Arrays& prepared) const;
  /// The projected histograms, the heights and any intensities, before they are standardised.
  [[nodiscard]] std::vector<float> values_of(const Arrays& prepared) const;
  [[nodiscard]] std::int64_t projected_size() const { return slices() * kinds() * components_; }

  FeatureOptions options_;
  int components_;
  bool roots_;
  bool scale_each_;
  float noise_;

  bool has_intensity_;
  std::vector<float> axes_;  ///< [bins, components]
  std::vector<float> mean_;
  std::vector<float> deviation_;
};

}  // namespace pith::nets
