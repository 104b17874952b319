// A random forest on hand-made features: a quick baseline, and a view of which features matter.

#include <pith/nets/learners/forest.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/feature_model.hpp>

namespace pith::nets {
namespace {

// clang-format off
constexpr NumberSetting<int> kTrees{"trees", {1, 10'000}, "100",
    "Decision trees in the forest"};
constexpr NumberSetting<int> kTries{"tries", {0, 1'000'000}, "0",
    "Features drawn for each split (max_features); 0 for the square root of their number"};
// clang-format on

class ForestModel final : public FeatureClassifier {
 public:
  ForestModel(Context& context, const Settings& settings, int classes)
      : FeatureClassifier(context, settings, classes),
        trees_(settings[kTrees]),
        tries_(settings[kTries]) {}

  [[nodiscard]] std::string fit_summary() const override {
    return top_features("importances", forest_.importances());
  }

 private:
  Arrays learn(Table table, std::uint64_t seed, const FitProgress& report) override {
    return Forest(table, {trees_, tries_, seed, context().threads(), report}).save();
  }
  void restore(const Arrays& learned) override { forest_ = Forest(learned, width(), classes()); }
  std::vector<float> classify(const std::vector<float>& row) override {
    return forest_.predict(row);
  }

  int trees_;
  int tries_;
  Forest forest_;
};

}  // namespace

Architecture forest() {
  // clang-format off
  const Presets presets{
      // setting            paper       fast
      {"features",          "mmtscnet", "crown"},
      {"limit",             "1e6"},
      {"trees",             "-",        "500"},
      {"calibration_folds", "-",        "5"},
  };
  // clang-format on
  return {.name = "forest",
          .summary = "A random forest on hand-made features",
          .settings = SettingSpecs("Model", {kTrees, kTries}).with(feature_model_settings()),
          .presets = presets,
          .make = make_feature_model<ForestModel>};
}

}  // namespace pith::nets
