// DGCNN (Wang et al. 2019, doi:10.1145/3326362): four EdgeConv layers, each on the k nearest
// neighbours in the feature space of the layer before. See docs/models/baselines.md.
#include <vector>

#include <pith/nets/layers/edge.hpp>
#include <pith/nets/models/point_presets.hpp>

namespace pith::nets {
namespace {

using enum Activation;

// clang-format off
constexpr NumberSetting<int> kNeighbours{"neighbours", {1, 256}, "20",
    "Nearest neighbours of a point in each layer; at most points"};
constexpr NumberSetting<int> kWidth{"width", {1, 512}, "64",
    "Width of the first two layers. The next two have 2 and 4 times as much."};
// clang-format on

class Dgcnn : public Network {
 public:
  Dgcnn(const Settings& settings, const PointInput& input, int classes)
      : neighbours_(settings[kNeighbours.at_most(input.points())]),
        width_(settings[kWidth]),
        layers_(make_layers(input.channels())),
        fuse_(Scope(weights) / "fuse", 8 * width_, 16 * width_, leaky_relu),
        head_(Scope(weights) / "head", 32 * width_, settings[kHeadWidth], classes, leaky_relu,
              hidden_layers(settings)) {}

  Tensor logits(Pass& pass, const Batch& batch) const override {
    Tensor features = batch.at("features");
    Matrix space = batch.at("positions").value;
    Tensor joined;
    for (const EdgeLayer& layer : layers_) {
      features = layer.maximum(pass, features,
                               nearest_rows(pass.engine(), space, batch.size, neighbours_));
      space = features.value;
      joined = joined.value.empty() ? features : concat(pass, joined, features);
    }
    return head_(pass, mean_and_max_over_points(pass, fuse_(pass, joined), batch.size));
  }

 private:
  std::vector<EdgeLayer> make_layers(int inputs) {
    std::vector<EdgeLayer> layers;
    for (const int outputs : {width_, width_, 2 * width_, 4 * width_}) {
      layers.emplace_back(Scope(weights) / "edges" / std::to_string(layers.size()), inputs, outputs,
                          leaky_relu, Bias::without);
      inputs = outputs;
    }
    return layers;
  }

  static ClassifierHead::Layers hidden_layers(const Settings& settings) {
    const float rate = settings[kHeadDropout];
    return {{{rate, Bias::without}, {rate, Bias::with}}};
  }

  int neighbours_;
  int width_;
  std::vector<EdgeLayer> layers_;
  Dense fuse_;
  ClassifierHead head_;
};

}  // namespace

Architecture dgcnn() {
  const SettingSpecs specs("Network", {kNeighbours, kWidth, kHeadWidth, kHeadDropout});
  // clang-format off
  const Presets presets{
      // setting       paper   fast  miniature
      {"points",       "-",    "-",  "32"},
      {"neighbours",   "-",    "12", "4"},
      {"width",        "-",    "16", "4"},
      {"epochs",       "250"},
      {"optimiser",    "sgd"},
      {"weight_decay", "1e-4"},
      {"rate",         "0.1"},
      {"final_rate",   "1e-3"},
      {"smoothing",    "0.2"},
  };
  // clang-format on
  return point_architecture<Dgcnn>("dgcnn", "DGCNN: dynamic graph convolutions on points", specs,
                                   presets);
}

}  // namespace pith::nets
