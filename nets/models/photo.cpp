// ResNet-50 and EfficientNetV2-S by themselves, on the crown's photo. See docs/models/backbones.md.
#include <pith/nets/inputs/photo.hpp>

#include <pith/nets/layers/backbones.hpp>
#include <pith/nets/layers/dense.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/network.hpp>
#include <pith/nets/training/recipe.hpp>

namespace pith::nets {
namespace {

using Kind = Backbone::Kind;
using Frozen = Backbone::Frozen;

Frozen frozen_part(const Settings& settings, Pretrained pretrained) {
  const auto wanted = settings.choice<Frozen>("image_frozen", {"no", "yes"});
  return pretrained == Pretrained::yes ? wanted : Frozen::nothing;
}

class PhotoClassifier : public Network {
 public:
  PhotoClassifier(Kind kind, const Settings& settings, Pretrained pretrained, int classes)
      : trunk_(Scope(weights) / "image", kind, settings, frozen_part(settings, pretrained)),
        dropout_(static_cast<float>(settings.real("dropout", 0, 0.95))),
        head_(Scope(weights) / "head", trunk_.features(), classes) {
    backbones.push_back({"image.", [=](const Arrays& state) {
                           return Backbone::from_torchvision(kind, settings, state);
                         }});
  }

  Tensor logits(Pass& pass, const Batch& batch) const override {
    return head_(pass, dropout(pass, trunk_(pass, batch.at("image"), batch.size), dropout_));
  }

 private:
  Backbone trunk_;
  float dropout_;
  Linear head_;
};

Architecture variant(std::string name, Kind kind, const Settings& paper, const Settings& fast,
                     const Settings& miniature) {
  // clang-format off
  const Settings shared_paper{
      {"image_frozen", "no"},
      {"optimiser", "sgd"}, {"rate", "0.1"}, {"weight_decay", "2e-4"},
      {"epochs", "300"}, {"batch", "8"}};
  const Settings shared_fast{
      {"image_size", "64"}, {"image_turns", "yes"}, {"image_frozen", "yes"}, {"dropout", "0.2"},
      {"optimiser", "adamw"}, {"rate", "3e-3"}, {"warm_up", "3"}, {"weight_decay", "0.05"},
      {"epochs", "100"}, {"batch", "16"}, {"smoothing", "0.1"},
      {"averaging", "5"}, {"views", "8"}};
  const Settings shared_miniature{
      {"image_size", "34"}, {"warm_up", "0"}, {"epochs", "4"}, {"batch", "4"}, {"views", "2"}};
  // clang-format on
  const auto make = [kind](Context& context, const Settings& settings, int classes) {
    return std::make_unique<NetworkModel>(
        context, settings,
        std::vector<std::shared_ptr<Input>>{std::make_shared<PhotoInput>(settings)},
        [=](Pretrained pretrained) {
          return std::make_unique<PhotoClassifier>(kind, settings, pretrained, classes);
        });
  };
  const Settings defaults =
      PhotoInput::defaults().with(Backbone::defaults(kind)).with(Recipe::defaults());
  return {std::move(name), defaults.with(shared_paper).with(paper), shared_fast.with(fast), make,
          shared_miniature.with(miniature)};
}

}  // namespace

Architecture resnet50() {
  return variant("resnet50", Kind::resnet50, {{"dropout", "0"}},
                 {{"image_width", "0.25"}, {"image_depth", "0.25"}},
                 {{"image_width", "0.0625"}, {"image_depth", "0.25"}});
}

Architecture efficientnetv2_s() {
  return variant("efficientnetv2-s", Kind::efficientnetv2_s, {{"dropout", "0.2"}},
                 {{"image_width", "0.35"}, {"image_depth", "0.25"}},
                 {{"image_width", "0.04"}, {"image_depth", "0.1"}});
}

}  // namespace pith::nets
