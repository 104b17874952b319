// TSCMDL: PointMLP on a tree's points and ResNet-50 on its crown's photo, joined before the head.
// docs/models/tscmdl.md has the tables and our reading of the paper.
#include <memory>

#include <pith/nets/inputs/photo.hpp>
#include <pith/nets/layers/backbones.hpp>
#include <pith/nets/layers/pointmlp.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/network.hpp>

namespace pith::nets {
namespace {

constexpr auto kResNet = Backbone::Kind::resnet50;

/// Its trunks are named as in `pointmlp` and `resnet50`, so that it can start from either.
class Tscmdl : public Network {
 public:
  Tscmdl(const Settings& settings, const PointInput& input, int classes)
      : points_(Scope(weights) / "points", settings, input),
        image_(Scope(weights) / "image", kResNet, settings),
        point_norm_(Scope(weights) / "point_norm", points_.features(), Activation::none),
        reduction_(Scope(weights) / "reduction", image_.features(), points_.features(),
                   Activation::none, Bias::with),
        head_(Scope(weights) / "head", 2 * points_.features(),
              settings.integer("head_width", 2, 4096), classes, Activation::relu,
              static_cast<float>(settings.real("dropout", 0, 0.95)), Bias::with) {
    backbones.push_back({"image.", [settings](const Arrays& state) {
                           return Backbone::from_torchvision(kResNet, settings, state);
                         }});
  }

  Tensor logits(Pass& pass, const Batch& batch) const override {
    const Tensor shape = normalise(pass, points_(pass, batch), point_norm_.with());
    const Tensor looks = reduction_(pass, image_(pass, batch.at("image"), batch.size));
    return head_(pass, concat(pass, shape, looks));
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
      [=] { return std::make_unique<Tscmdl>(settings, *points, classes); });
}

}  // namespace

Architecture pointmlp();

Architecture tscmdl() {
  const Architecture points = pointmlp();
  return {"tscmdl", points.paper.with(PhotoInput::defaults()).with(Backbone::defaults(kResNet)),
          points.fast.with({{"epochs", "100"},
                            {"image_size", "64"},
                            {"image_turns", "yes"},
                            {"image_width", "0.25"},
                            {"image_depth", "0.25"}}),
          make_tscmdl, points.miniature.with({{"image_size", "34"}, {"image_width", "0.0625"}})};
}

}  // namespace pith::nets
