/// The image backbones ResNet and EfficientNetV2-S, without their classifiers. The layers and their
/// names are torchvision's. See docs/models/backbones.md.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include <pith/nets/engine/images.hpp>
#include <pith/nets/layers/network.hpp>
#include <pith/nets/setting_spec.hpp>

namespace pith::nets {

/// Frozen layers run in evaluation mode, save nothing for the backward pass, and hold their weights
/// as buffers. Every choice has the same tensors, so each can load another's model.
enum class Frozen { nothing, all_but_last_block, everything };

// clang-format off
inline constexpr NumberSetting<double> kImageWidth{"image_width", {0.01, 4}, "1",
    "A factor on the backbone's channels. ImageNet weights set it to 1."};
inline constexpr NumberSetting<double> kImageDepth{"image_depth", {0.01, 4}, "1",
    "A factor on the blocks in each stage, rounded up. ImageNet weights set it to 1."};
inline constexpr ChoiceSetting<int> kResNetLayers{"resnet", {{"18", 18}, {"34", 34}, {"50", 50}},
    "50", "Which ResNet the backbone is. ImageNet weights set it."};
inline constexpr ChoiceSetting<Frozen> kImageFrozen{"image_frozen",
    {{"no", Frozen::nothing}, {"yes", Frozen::all_but_last_block}, {"all", Frozen::everything}},
    "no",
    "Whether pretrained image layers are frozen: yes for all but the last block and what follows "
    "it, or all for the whole backbone"};
// clang-format on

/// What kImageFrozen asks for, or nothing if the weights start at random.
Frozen frozen_part(const Settings& settings, Pretrained pretrained);

class Backbone {
 public:
  enum class Kind { resnet, efficientnetv2_s };

  /// The defaults give the published ResNet-50 or EfficientNetV2-S.
  static SettingSpecs setting_specs(Kind kind);

  /// @param pooled_stages  From 1 to 4 ends a ResNet after that many stages, and joins the pooled
  ///                       outputs of them all. With 0 the features are the last layer's alone.
  Backbone(const Scope& scope, Kind kind, const Settings& settings, Frozen frozen = Frozen::nothing,
           int pooled_stages = 0);

  [[nodiscard]] int features() const { return features_; }

  /// Returns [count, features()], after global average pooling.
  ///
  /// @param pixels  [count * side * side, 3]: square images of any side, in the PixelFormat of the
  ///                settings.
  Tensor operator()(Pass& pass, const Tensor& pixels, std::int64_t count) const;

  /// The same for the batch's tensor `input`. If the batch has the frozen layers' output in its
  /// place (see inputs/image_input.hpp), only the other layers run.
  Tensor operator()(Pass& pass, const Batch& batch, const std::string& input,
                    std::int64_t count) const;

  /// The frozen layers' output, as a row for each image.
  Tensor frozen_features(Engine& engine, const Tensor& pixels, std::int64_t count) const;

  /// Its entry in Network::backbones.
  [[nodiscard]] Network::ImagePart part(std::string prefix, std::string input) const;

  using Block = std::function<Images(Pass&, const Images&)>;

  struct Step {
    Block block;
    int width = 0;        ///< The channels of its output.
    bool pooled = false;  ///< Whether the mean of that output is among the features.
  };

 private:
  Kind kind_;
  Settings settings_;
  Frozen frozen_;
  int pooled_stages_;
  std::vector<Step> frozen_steps_;
  std::vector<Step> trained_steps_;
  int features_ = 0;
};

/// The name under which a batch or a prepared tree holds the frozen layers' output for `input`.
inline std::string frozen_name(const std::string& input) { return input + ".frozen"; }

}  // namespace pith::nets
