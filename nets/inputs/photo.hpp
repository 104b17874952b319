/// The input that is a photo of the crown, with ImageNet's usual resize, crop and normalisation.
#pragma once

#include <array>
#include <string>

#include <pith/datasets/io/images/image.hpp>
#include <pith/nets/inputs/input.hpp>

namespace pith::nets {

/// The mean and standard deviation of red, green and blue, from 0 to 1. ImageNet weights expect
/// pixels that are standardised with them.
inline constexpr std::array<float, 3> kImageNetMean = {0.485F, 0.456F, 0.406F};
inline constexpr std::array<float, 3> kImageNetDeviation = {0.229F, 0.224F, 0.225F};

/// A tree's crown, as to_rgb() gives it. A picture that has a place on the map is cut to the tree's
/// extent. One with no place, or one of a crown's size that lies elsewhere, is taken whole, unless
/// it is to be an orthophoto. Throws bad_data if the picture does not show the tree.
Image crown_photo(const Tree& tree);

/// Adds "image" to a batch: [batch * size * size, 3], row by row from the top left. The crown is
/// stretched to a square, and a view crops seven eighths of each side.
class PhotoInput : public Input {
 public:
  static SettingSpecs setting_specs();

  explicit PhotoInput(const Settings& settings);

  [[nodiscard]] int size() const { return size_; }

  void add_needs(Needs& needs) const override { needs.image = true; }
  void prepare(Context& context, const Tree& tree, Arrays& prepared) const override;
  [[nodiscard]] std::string cache_key() const override;
  [[nodiscard]] Arrays fit(const Examples& /*examples*/) const override { return {}; }
  void load(const Arrays& /*fitted*/) override {}
  void add_to(Batch& batch, Engine& engine, std::span<const View> views) const override;

 private:
  void write_view(const View& view, float* pixels) const;

  int size_;
  int kept_size_;   ///< The side of the square before it is cropped.
  int symmetries_;  ///< 2 for left-right flips, or 8 for all flips and quarter turns.
};

}  // namespace pith::nets
