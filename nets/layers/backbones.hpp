/// The image backbones ResNet-50 and EfficientNetV2-S, without their classifiers. The layers and
/// their names are torchvision's. See docs/models/backbones.md.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include <pith/nets/engine/images.hpp>
#include <pith/nets/engine/weights.hpp>
#include <pith/nets/setting_spec.hpp>

namespace pith::nets {

// clang-format off
inline constexpr NumberSetting<double> kImageWidth{"image_width", {0.01, 4}, "1",
    "A factor on the backbone's channels. ImageNet weights fit only 1."};
inline constexpr NumberSetting<double> kImageDepth{"image_depth", {0.01, 4}, "1",
    "A factor on the blocks in each stage, rounded up. ImageNet weights fit only 1."};
/// A model that offers this setting turns it into a Backbone::Frozen.
inline constexpr SwitchSetting kImageFrozen{"image_frozen", "no",
    "Whether pretrained image layers are frozen, except for the last block and what follows it"};
// clang-format on

class Backbone {
 public:
  enum class Kind { resnet50, efficientnetv2_s };

  /// Frozen layers run in evaluation mode, save nothing for the backward pass, and hold their
  /// weights as buffers. Both choices have the same tensors, so either can load the other's model.
  enum class Frozen { nothing, all_but_last_block };

  /// The defaults give the published network.
  static SettingSpecs setting_specs(Kind kind);

  Backbone(const Scope& scope, Kind kind, const Settings& settings,
           Frozen frozen = Frozen::nothing);

  [[nodiscard]] int features() const { return features_; }

  /// Returns [count, features()]: the last layer's output after global average pooling.
  ///
  /// @param pixels  [count * side * side, 3]: square RGB images of any side, row by row.
  Tensor operator()(Pass& pass, const Tensor& pixels, std::int64_t count) const;

  /// Converts a torchvision state dict to pith's layout, with names relative to the backbone's
  /// scope. The classifier and num_batches_tracked are dropped. Throws bad_data for another
  /// network's.
  static Arrays from_torchvision(Kind kind, const Settings& settings, const Arrays& state);

  using Block = std::function<Images(Pass&, const Images&)>;

 private:
  std::vector<Block> frozen_;
  std::vector<Block> trained_;
  int features_ = 0;
};

}  // namespace pith::nets
