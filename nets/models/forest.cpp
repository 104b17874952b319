// A random forest on hand-made features: a quick baseline, and a view of which features matter.
#include <pith/nets/learners/forest.hpp>

#include <pith/nets/feature_model.hpp>
#include <pith/nets/models/architecture.hpp>

namespace pith::nets {
namespace {

class ForestModel final : public FeatureModel {
 public:
  ForestModel(Context& context, const Settings& settings, int classes)
      : FeatureModel(context, settings, classes),
        trees_(settings.integer("trees", 1, 10'000)),
        tries_(settings.integer("tries", 0, 1'000'000)) {}

  [[nodiscard]] std::string fit_summary() const override {
    return ranking("importances", forest_.importances());
  }

 private:
  Arrays learn(Table table, std::uint64_t seed, const Report& /*report*/) override {
    return Forest(table, {trees_, tries_, seed, context().threads()}).save();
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
  return {"forest",
          FeatureInput::defaults().with(
              {{"features", "mmtscnet"}, {"limit", "1e6"}, {"trees", "100"}, {"tries", "0"}}),
          {{"features", "crown"}, {"trees", "500"}},
          make_feature_model<ForestModel>};
}

}  // namespace pith::nets
