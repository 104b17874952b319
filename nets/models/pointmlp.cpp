// PointMLP and its light variant, with the inputs and the recipe that TSCMDL's paper gives them.
// layers/pointmlp.hpp has the trunk. See docs/models/tscmdl.md.
#include <pith/nets/layers/pointmlp.hpp>

#include <pith/nets/models/point_presets.hpp>

namespace pith::nets {
namespace {

class PointMlp : public Network {
 public:
  PointMlp(const Settings& settings, const PointInput& input, int classes)
      : trunk_(Scope(weights) / "points", settings, input.points(), input.channels()),
        head_(Scope(weights) / "head", trunk_.features(), settings[kHeadWidth], classes,
              Activation::relu, settings[kHeadDropout], Bias::with) {}

  Tensor logits(Pass& pass, const Batch& batch) const override {
    return head_(pass, trunk_(pass, batch));
  }

 private:
  PointMlpTrunk trunk_;
  ClassifierHead head_;
};

}  // namespace

Architecture pointmlp() {
  // clang-format off
  const Presets presets{
      // setting        paper    fast            miniature
      {"points",        "-",     "-",            "32"},
      {"input_sampler", "ngfps"},
      {"channels",      "-",     "xyz,intensity,profile,descriptors,verticality,density"},
      {"turns",         "no",    "yes"},
      {"scale_jitter",  "0",     "0.1"},
      {"point_dropout", "0.875", "0"},
      {"point_shift",   "0.2",   "0"},
      {"point_noise",   "0.02",  "0"},
      {"widths",        "-",     "32,32,64,128", "6,8,12"},
      {"blocks",        "-",     "1,1,1",        "2,1"},
      {"neighbours",    "-",     "12",           "6"},
      {"pooling",       "-",     "mean-and-max"},
      {"epochs",        "300",   "150"},
      {"batch",         "8"},
      {"optimiser",     "sgd"},
      {"weight_decay",  "2e-4"},
      {"rate",          "0.1"},
      {"final_rate",    "0.005"},
  };
  // clang-format on
  return point_architecture<PointMlp>(
      "pointmlp", "PointMLP: residual MLPs on points",
      PointMlpTrunk::setting_specs().with({"Network", {kHeadWidth, kHeadDropout}}), presets);
}

Architecture pointmlp_elite() {
  // clang-format off
  const Presets presets{
      // setting     paper                fast             miniature
      {"widths",     "32,64,128,256,256", "32,64,128,128", "6,16,16"},
      {"blocks",     "1,1,2,1",           "-",             "1,1"},
      {"bottleneck", "4"},
  };
  // clang-format on
  Architecture elite = pointmlp();
  elite.name = "pointmlp-elite";
  elite.summary = "PointMLP-elite: a lighter PointMLP on points";
  elite.presets = elite.presets.with(presets);
  return elite;
}

}  // namespace pith::nets
