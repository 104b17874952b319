// ResNet and EfficientNetV2-S as classifiers of a crown's photo. See docs/models/backbones.md.
#include <pith/nets/inputs/photo.hpp>

#include <pith/nets/layers/backbones.hpp>
#include <pith/nets/layers/dense.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/network_model.hpp>
#include <pith/nets/training/recipe.hpp>

namespace pith::nets {
namespace {

using Kind = Backbone::Kind;

// clang-format off
constexpr NumberSetting<float> kDropout{"dropout", {0, 0.95}, "0",
    "Dropout before the linear classifier"};
// clang-format on

class PhotoClassifier : public Network {
 public:
  PhotoClassifier(Kind kind, const Settings& settings, Pretrained pretrained, int classes)
      : trunk_(Scope(weights) / "image", kind, settings, frozen_part(settings, pretrained)),
        dropout_(settings[kDropout]),
        head_(Scope(weights) / "head", trunk_.features(), classes) {
    backbones.push_back(trunk_.part("image.", "image"));
  }

  Tensor logits(Pass& pass, const Batch& batch) const override {
    return head_(pass, dropout(pass, trunk_(pass, batch, "image", batch.size), dropout_));
  }

 private:
  Backbone trunk_;
  float dropout_;
  Linear head_;
};

Architecture variant(const char* name, const char* summary, Kind kind, const Presets& own) {
  // clang-format off
  const Presets presets{
      // setting       paper   fast     miniature
      {"image_size",   "-",    "64",    "34"},
      {"image_turns",  "-",    "yes"},
      {"image_frozen", "-",    "yes"},
      {"dropout",      "-",    "0.2"},
      {"epochs",       "300",  "100",   "4"},
      {"batch",        "8",    "16",    "4"},
      {"optimiser",    "sgd",  "adamw"},
      {"weight_decay", "2e-4", "0.05"},
      {"rate",         "0.1",  "3e-3"},
      {"warm_up",      "-",    "3",     "0"},
      {"smoothing",    "-",    "0.1"},
      {"averaging",    "-",    "5"},
      {"views",        "-",    "8",     "2"},
  };
  // clang-format on
  const auto make = [kind](Context& context, const Settings& settings, int classes) {
    return std::make_unique<NetworkModel>(
        context, settings,
        std::vector<std::shared_ptr<Input>>{std::make_shared<PhotoInput>(settings)},
        [=](Pretrained pretrained) {
          return std::make_unique<PhotoClassifier>(kind, settings, pretrained, classes);
        });
  };
  return {.name = name,
          .summary = summary,
          .settings = SettingSpecs("Network", {kDropout, kImageFrozen})
                          .with(Backbone::setting_specs(kind))
                          .with(PhotoInput::setting_specs())
                          .with(Recipe::setting_specs()),
          .presets = presets.with(own),
          .make = make,
          .fast_with_image_weights = {{"image_frozen", "all"},
                                      {"image_crops", "no"},
                                      {"epochs", "20"},
                                      {"rate", "3e-3"},
                                      {"averaging", "0"}}};
}

}  // namespace

Architecture resnet18() {
  // clang-format off
  const Presets presets{
      // setting      paper  fast    miniature
      {"resnet",      "18"},
      {"image_width", "-",   "0.25", "0.0625"},
      {"image_depth", "-",   "0.5"},
  };
  // clang-format on
  return variant("resnet18", "ResNet-18 on a photo of the crown", Kind::resnet, presets);
}

Architecture resnet50() {
  // clang-format off
  const Presets presets{
      // setting      paper  fast    miniature
      {"image_width", "-",   "0.25", "0.0625"},
      {"image_depth", "-",   "0.25"},
  };
  // clang-format on
  return variant("resnet50", "ResNet-50 on a photo of the crown", Kind::resnet, presets);
}

Architecture efficientnetv2_s() {
  // clang-format off
  const Presets presets{
      // setting      paper  fast    miniature
      {"image_width", "-",   "0.35", "0.04"},
      {"image_depth", "-",   "0.25", "0.1"},
      {"dropout",     "0.2"},
  };
  // clang-format on
  return variant("efficientnetv2-s", "EfficientNetV2-S on a photo of the crown",
                 Kind::efficientnetv2_s, presets);
}

}  // namespace pith::nets
