/// MMTSCNet's image input: a tree's voxel counts seen from the front and from above, in false
/// colour, at one scale for all trees.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include <pith/nets/inputs/image_input.hpp>
#include <pith/ops/projection.hpp>

namespace pith::nets {

/// Adds "front" and "top" to a batch. A tree has only one view.
class VoxelImageInput : public ImageInput {
 public:
  static SettingSpecs setting_specs();

  /// @param headroom  An image spans this multiple of the largest training tree.
  VoxelImageInput(const Settings& settings, float headroom);

  void add_needs(Needs& /*needs*/) const override {}
  void prepare(Context& context, const Tree& tree, Arrays& prepared) const override;
  [[nodiscard]] std::string cache_key() const override { return "voxel images"; }
  [[nodiscard]] Arrays fit(const Examples& examples) const override;
  void load(const Arrays& fitted) override;
  void finish_copy(const Arrays& original, Arrays& copy) const override;
  [[nodiscard]] std::string out_of_range_warning(const Arrays& prepared) const override;

 private:
  void draw(const View& view, std::span<float> rgb) const override;

  /// [2, size, size]: 0 where there is no voxel, and 255 at each image's largest count.
  [[nodiscard]] std::vector<std::uint8_t> shades_of(const Arrays& prepared) const;

  VoxelProjectionOptions projection_;
  float headroom_;
};

}  // namespace pith::nets
