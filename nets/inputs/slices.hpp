#pragma once

#include <string>
#include <vector>

#include <pith/datasets/features/features.hpp>
#include <pith/nets/network.hpp>

namespace pith::nets {

/// DSTCN's input. It adds to a batch "histograms", [batch * slices * kinds, components], each on
/// the principal axes of all training histograms; and "heights" and, where all training trees have
/// them, "intensities", each [batch, slices]. docs/models/dstcn.md lists its settings.
class SliceInput : public Input {
 public:
  static Settings defaults();

  explicit SliceInput(const Settings& settings);

  [[nodiscard]] int slices() const { return options_.slices; }
  [[nodiscard]] int components() const { return components_; }
  [[nodiscard]] bool has_intensity() const { return has_intensity_; }
  [[nodiscard]] int kinds() const { return has_intensity_ ? 5 : 4; }

  void add_needs(Needs& needs) const override;
  void prepare(Context& context, const Tree& tree, Arrays& prepared) const override;
  [[nodiscard]] std::string cache_key() const override;
  [[nodiscard]] std::vector<std::string> training_warnings(const Examples& examples) const override;
  [[nodiscard]] Arrays fit(const Examples& examples) const override;
  void load(const Arrays& fitted) override;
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
  std::vector<float> centre_;
  std::vector<float> spread_;
};

}  // namespace pith::nets
