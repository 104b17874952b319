// A multi-view classifier (Su et al., doi:10.1109/ICCV.2015.114): one ResNet sees every depth image
// of a tree, and a linear layer classifies the features together with the tree's height. See
// docs/models/multiview.md.
#include <memory>
#include <vector>

#include <pith/nets/inputs/depth_views.hpp>
#include <pith/nets/layers/backbones.hpp>
#include <pith/nets/layers/dense.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/network_model.hpp>
#include <pith/nets/training/recipe.hpp>

namespace pith::nets {
namespace {

constexpr auto kResNet = Backbone::Kind::resnet;

// clang-format off
constexpr NumberSetting<int> kStages{"stages", {1, 4}, "4",
    "The ResNet ends after this many stages. The features are the pooled outputs of them all."};
constexpr NumberSetting<int> kHeightWidth{"height_width", {1, 4096}, "384",
    "How many features are made of the tree's height"};
constexpr NumberSetting<float> kDropout{"dropout", {0, 0.95}, "0.3",
    "Dropout before the linear classifier"};
// clang-format on

class Multiview : public Network {
 public:
  Multiview(const Settings& settings, int sides, Pretrained pretrained, int classes)
      : sides_(sides),
        trunk_(Scope(weights) / "image", kResNet, settings, frozen_part(settings, pretrained),
               settings[kStages]),
        height_(Scope(weights) / "height", 1, settings[kHeightWidth]),
        width_(3 * trunk_.features() + settings[kHeightWidth]),
        norm_(Scope(weights) / "norm", width_, Activation::none),
        dropout_(settings[kDropout]),
        head_(Scope(weights) / "head", width_, classes) {
    backbones.push_back(trunk_.part("image.", "views"));
  }

  Tensor logits(Pass& pass, const Batch& batch) const override {
    const Tensor images = trunk_(pass, batch, "views", batch.size * (sides_ + 2));
    const Tensor trees = reshape(pass, images, batch.size);
    const auto columns_of = [&](int first_image, int count) {
      return slice_columns(pass, trees, first_image * images.columns(), count * images.columns());
    };
    // No side of a tree is special, so the side views are summed. The norm removes their number.
    Tensor sides = columns_of(0, 1);
    for (int i = 1; i < sides_; ++i) sides = add(pass, sides, columns_of(i, 1));
    const Tensor top_and_slice = columns_of(sides_, 2);
    const Tensor height =
        normalise(pass, height_(pass, batch.at("height")), {.activation = Activation::relu});
    const Tensor joined = concat(pass, concat(pass, sides, top_and_slice), height);
    return head_(pass, dropout(pass, normalise(pass, joined, norm_.with()), dropout_));
  }

 private:
  int sides_;
  Backbone trunk_;
  Linear height_;
  int width_;
  BatchNorm norm_;
  float dropout_;
  Linear head_;
};

std::unique_ptr<Model> make_multiview(Context& context, const Settings& settings, int classes) {
  const auto views = std::make_shared<DepthViewInput>(settings);
  return std::make_unique<NetworkModel>(
      context, settings, std::vector<std::shared_ptr<Input>>{views},
      [=, sides = views->sides()](Pretrained pretrained) {
        return std::make_unique<Multiview>(settings, sides, pretrained, classes);
      });
}

}  // namespace

Architecture multiview() {
  // clang-format off
  const Presets presets{
      // setting       paper   fast     miniature
      {"resnet",       "18"},
      {"image_width",  "-",    "0.25",  "0.0625"},
      {"image_depth",  "-",    "0.5"},
      {"stages",       "-",    "3"},
      {"height_width", "-",    "64",    "4"},
      {"image_size",   "-",    "64",    "18"},
      {"sides",        "-",    "3",     "2"},
      {"kept_points",  "-",    "32768", "256"},
      {"epochs",       "40",   "60",    "4"},
      {"batch",        "-",    "16",    "4"},
      {"weight_decay", "0.05"},
      {"rate",         "3e-4", "3e-3"},
      {"warm_up",      "2",    "-",     "0"},
      {"smoothing",    "0.1"},
      {"averaging",    "1",    "3"},
      {"validation",   "0.05", "0.15"},
      {"views",        "4",    "-",     "2"},
  };
  // clang-format on
  return {.name = "multiview",
          .summary = "One ResNet on depth images from the sides, the top and a stem slice",
          .settings = SettingSpecs("Network", {kStages, kHeightWidth, kDropout, kImageFrozen})
                          .with(Backbone::setting_specs(kResNet))
                          .with(DepthViewInput::setting_specs())
                          .with(Recipe::setting_specs()),
          .presets = presets,
          .make = make_multiview,
          .fast_with_image_weights = {{"image_frozen", "all"},
                                      {"image_size", "128"},
                                      {"fixed_turns", "4"},
                                      {"height_width", "384"},
                                      {"epochs", "40"},
                                      {"batch", "32"},
                                      {"rate", "1e-3"},
                                      {"averaging", "0"},
                                      {"validation", "0"}}};
}

}  // namespace pith::nets
