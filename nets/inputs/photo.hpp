#pragma once

#include <array>
#include <string>

#include <pith/datasets/io/images/image.hpp>
#include <pith/nets/network.hpp>

namespace pith::nets {

/// Of red, green and blue from 0 to 1. ImageNet weights expect pixels standardised by these.
inline constexpr std::array<float, 3> kImageNetMean = {0.485F, 0.456F, 0.406F};
inline constexpr std::array<float, 3> kImageNetDeviation = {0.229F, 0.224F, 0.225F};

/// A tree's crown, as to_rgb() gives it. A picture that has a place on the map is cut to the tree's
/// extent. One with no place, or one of a crown's size that lies elsewhere, is taken whole, unless
/// it is to be an orthophoto. Throws bad_data if the picture does not show the tree.
Image crown_photo(const Tree& tree);

/// The crown from above, stretched to a square. It adds "image" to a batch: [batch * size * size,
/// 3], row by row from the top left, scaled by ImageNet's means and deviations. A view shows seven
/// eighths of each side. docs/training.md lists its settings.
class PhotoInput : public Input {
 public:
  static Settings defaults();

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
  int kept_size_;
  int symmetries_;  ///< How many of a square's eight the views use.
};

}  // namespace pith::nets
