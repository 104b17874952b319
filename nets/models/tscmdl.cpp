// TSCMDL (Liu et al., doi:10.1109/TGRS.2023.3266057): PointMLP on a tree's points and ResNet-50 on
// its crown's photo, concatenated before the head. See docs/models/tscmdl.md.
#include <memory>

#include <pith/nets/inputs/photo.hpp>
#include <pith/nets/layers/backbones.hpp>
#include <pith/nets/layers/pointmlp.hpp>
#include <pith/nets/models/point_presets.hpp>

namespace pith::nets {
namespace {

constexpr auto kResNet = Backbone::Kind::resnet;

/// The two trunks have the weight names of `pointmlp` and `resnet50`, so training can start from
/// either model.
class Tscmdl : public Network {
 public:
  Tscmdl(const Settings& settings, const PointInput& input, Pretrained pretrained, int classes)
      : points_(Scope(weights) / "points", settings, input.points(), input.channels()),
        image_(Scope(weights) / "image", kResNet, settings, frozen_part(settings, pretrained)),
        point_norm_(Scope(weights) / "point_norm", points_.features(), Activation::none),
        reduction_(Scope(weights) / "reduction", image_.features(), points_.features(),
                   Activation::none, Bias::with),
        head_(Scope(weights) / "head", 2 * points_.features(), settings[kHeadWidth], classes,
              Activation::relu, settings[kHeadDropout], Bias::with) {
    backbones.push_back(image_.part("image.", "image"));
  }

  Tensor logits(Pass& pass, const Batch& batch) const override {
    const Tensor point_features = normalise(pass, points_(pass, batch), point_norm_.with());
    const Tensor image_features = reduction_(pass, image_(pass, batch, "image", batch.size));
    return head_(pass, concat(pass, point_features, image_features));
  }

 private:
  PointMlpTrunk points_;
  Backbone image_;
  BatchNorm point_norm_;
  Dense reduction_;
  ClassifierHead head_;
};

std::unique_ptr<Model> make_tscmdl(Context& context, const Settings& settings, int classes) {
  const auto points = std::make_shared<PointInput>(settings);
  return std::make_unique<NetworkModel>(
      context, settings,
      std::vector<std::shared_ptr<Input>>{points, std::make_shared<PhotoInput>(settings)},
      [=](Pretrained pretrained) {
        return std::make_unique<Tscmdl>(settings, *points, pretrained, classes);
      });
}

}  // namespace

Architecture pointmlp();

Architecture tscmdl() {
  // clang-format off
  const Presets presets{
      // setting      paper  fast    miniature
      {"image_size",  "-",   "64",   "34"},
      {"image_turns", "-",   "yes"},
      {"image_width", "-",   "0.25", "0.0625"},
      {"image_depth", "-",   "0.25"},
      {"epochs",      "-",   "100"},
  };
  // clang-format on
  const Architecture points = pointmlp();
  return {
      .name = "tscmdl",
      .summary = "TSCMDL: PointMLP on points, and ResNet-50 on a photo of the crown",
      .settings = points.settings.with(PhotoInput::setting_specs())
                      .with(Backbone::setting_specs(kResNet))
                      .with({"Image backbone", {kImageFrozen}}),
      .presets = points.presets.with(presets),
      .make = make_tscmdl,
      .fast_with_image_weights = {
          {"image_frozen", "all"}, {"image_crops", "no"}, {"epochs", "30"}, {"averaging", "0"}}};
}

}  // namespace pith::nets
