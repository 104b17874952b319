/// The input that is a photo of the crown, with ImageNet's usual resize, crop and normalisation.
#pragma once

#include <span>
#include <string>

#include <pith/datasets/io/images/image.hpp>
#include <pith/nets/inputs/image_input.hpp>

namespace pith::nets {

/// A tree's crown, as to_rgb() gives it. A picture that has a place on the map is cut to the tree's
/// extent. One with no place, or one of a crown's size that lies elsewhere, is taken whole, unless
/// it is to be an orthophoto. Throws bad_data if the picture does not show the tree.
Image crown_photo(const Tree& tree);

/// Adds "image" to a batch. The crown is stretched to a square, and a view crops seven eighths of
/// each side.
class PhotoInput : public ImageInput {
 public:
  static SettingSpecs setting_specs();

  explicit PhotoInput(const Settings& settings);

  [[nodiscard]] int size() const { return size_; }

  void add_needs(Needs& needs) const override { needs.image = true; }
  void prepare(Context& context, const Tree& tree, Arrays& prepared) const override;
  [[nodiscard]] std::string cache_key() const override;
  [[nodiscard]] Arrays fit(const Examples& /*examples*/) const override { return {}; }
  void load(const Arrays& /*fitted*/) override {}

 private:
  void draw(const View& view, std::span<float> rgb) const override;

  int size_;
  int kept_size_;   ///< The side of the square before it is cropped.
  int symmetries_;  ///< 2 for left-right flips, or 8 for all flips and quarter turns.
};

}  // namespace pith::nets
