/// The input of the multi-view classifier: depth images of a tree, and its height.
#pragma once

#include <span>
#include <string>

#include <pith/nets/inputs/image_input.hpp>

namespace pith::nets {

/// Adds "views" to a batch: for each tree, side views at equal angles, the top view and a stem
/// slice. Each kind of image is scaled so that the tree fills it. "height", [batch, 1], restores
/// the size: it is the logarithm of the tree's height over 15 m.
///
/// Red is the nearness of the nearest point, green the logarithm of the number of points, and blue
/// marks the pixels that have any.
class DepthViewInput : public ImageInput {
 public:
  static SettingSpecs setting_specs();

  explicit DepthViewInput(const Settings& settings);

  [[nodiscard]] int sides() const { return layout().images - 2; }

  void add_needs(Needs& /*needs*/) const override {}
  void prepare(Context& context, const Tree& tree, Arrays& prepared) const override;
  [[nodiscard]] std::string cache_key() const override;
  [[nodiscard]] Arrays fit(const Examples& /*examples*/) const override { return {}; }
  void load(const Arrays& /*fitted*/) override {}
  void add_to(Batch& batch, Engine& engine, std::span<const View> views) const override;

 private:
  void draw(const View& view, std::span<float> rgb) const override;

  int kept_points_;
  float slice_;
};

}  // namespace pith::nets
