// Multinomial logistic regression on hand-made features, with optional stepwise selection and
// whitening. docs/models/features.md describes it.
#include <pith/nets/learners/logistic.hpp>

#include <cmath>

#include <pith/nets/learners/stepwise.hpp>
#include <pith/nets/learners/whitening.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/feature_model.hpp>

namespace pith::nets {
namespace {

// clang-format off
constexpr NumberSetting<double> kL1{"l1", {0, 1e9}, "1",
    "The L1 penalty on the coefficients; scikit-learn's 1 / C"};
constexpr NumberSetting<double> kL2{"l2", {0, 1e9}, "0",
    "The L2 penalty on the coefficients; scikit-learn's 1 / C"};
constexpr ChoiceSetting<Balance> kBalance{"balance",
    {{"none", Balance::none}, {"partial", Balance::partial}, {"weights", Balance::weights},
     {"subsample", Balance::subsample}},
    "subsample",
    "How species are balanced: by weights of 1 / trees, partly by weights of 1 / trees^0.75, or "
    "by cutting each at random to the size of the rarest"};
constexpr NumberSetting<double> kWhitening{"whitening", {0, 0.999}, "0",
    "How far features are decorrelated within species before the penalty; 0 for not at all. For "
    "up to 1,024 features."};
constexpr NumberSetting<int> kStepwise{"stepwise", {0, 1000}, "15",
    "Forward selection adds up to this many features; 0 uses all features"};
constexpr SwitchSetting kStepwiseStop{"stepwise_stop", "yes",
    "Whether selection stops once no feature lowers the cross-validated error"};
constexpr NumberSetting<int> kStepwiseFolds{"stepwise_folds", {2, 100}, "15",
    "Cross-validation folds of the selection, within the training trees"};
constexpr NumberSetting<int> kShortlist{"shortlist", {0, 1'000'000}, "32",
    "A round of selection tries only this many features, those with the steepest gradient; 0 "
    "tries all"};
// clang-format on

// L-BFGS is slow to gain the last digits, which change no prediction.
constexpr double kSmoothTolerance = 1e-6;

class LogisticModel final : public FeatureClassifier {
 public:
  LogisticModel(Context& context, const Settings& settings, int classes)
      : FeatureClassifier(context, settings, classes),
        penalties_{.l1 = settings[kL1], .l2 = settings[kL2]},
        balance_(settings[kBalance]),
        whitening_(settings[kWhitening]),
        max_features_(settings[kStepwise]),
        stop_at_plateau_(settings[kStepwiseStop]),
        folds_(settings[kStepwiseFolds]),
        shortlist_(settings[kShortlist]) {}

  [[nodiscard]] std::string fit_summary() const override {
    std::vector<float> sizes(width());
    for (std::size_t i = classes(); i < coefficients_.size(); ++i) {
      float& size = sizes[i / classes() - 1];
      size = std::hypot(size, coefficients_[i]);
    }
    return top_features("largest coefficients", sizes);
  }

 private:
  Arrays learn(Table table, std::uint64_t seed, const FitProgress& report) override {
    const std::vector<double> weights = row_weights(table, balance_, seed);
    if (max_features_ > 0) {
      const std::vector<std::int32_t> chosen =
          select_stepwise(table, weights, assign_stratified_folds(table, folds_, seed),
                          {.fit = {penalties_.l1, penalties_.l2, kStepwiseTolerance},
                           .max_columns = max_features_,
                           .stop_at_plateau = stop_at_plateau_,
                           .shortlist = shortlist_,
                           .threads = context().threads(),
                           .report = report});
      select_features(chosen);
      table = table.with_columns(chosen);
    }
    const Whitening whitening(table, whitening_);
    table = whitening.applied_to(std::move(table));
    LogisticOptions options = penalties_;
    if (options.is_smooth()) options.tolerance = kSmoothTolerance;
    LogisticFit fit(table, weights, options);
    for (std::size_t j = 0; j < table.columns(); ++j) fit.add_column(j);
    fit.solve();
    const std::vector<double> folded = whitening.folded_into(fit.coefficients(), classes());
    Arrays learned;
    learned.set("coefficients", std::vector<float>(folded.begin(), folded.end()),
                {1 + width(), classes()});
    return learned;
  }

  void restore(const Arrays& learned) override {
    const auto values = learned.get<float>("coefficients", {1 + width(), classes()});
    coefficients_.assign(values.begin(), values.end());
  }

  std::vector<float> classify(const std::vector<float>& row) override {
    std::vector<float> logits(coefficients_.begin(), coefficients_.begin() + classes());
    for (std::size_t j = 0; j < row.size(); ++j) {
      for (int k = 0; k < classes(); ++k)
        logits[k] += row[j] * coefficients_[(j + 1) * classes() + k];
    }
    return mean_probabilities(std::move(logits), 1);
  }

  LogisticOptions penalties_;
  Balance balance_;
  double whitening_;
  int max_features_;
  bool stop_at_plateau_;
  int folds_;
  int shortlist_;
  std::vector<float> coefficients_;  ///< [1 + features, classes], the intercepts first.
};

}  // namespace

Architecture logistic() {
  const SettingSpecs own("Model", {kL1, kL2, kBalance, kWhitening, kStepwise, kStepwiseStop,
                                   kStepwiseFolds, kShortlist});
  // clang-format off
  const Presets presets{
      // setting            paper            fast
      {"features",          "multispectral", "crown"},
      {"returns",           "yes",           "no"},
      {"colour",            "-",             "yes"},
      {"l1",                "-",             "0"},
      {"l2",                "-",             "30"},
      {"balance",           "-",             "partial"},
      {"whitening",         "-",             "0.6"},
      {"stepwise",          "-",             "0"},
      {"fallbacks",         "-",             "yes"},
      {"thinned_copies",    "-",             "3"},
      {"calibration_folds", "-",             "5"},
  };
  // clang-format on
  return {.name = "logistic",
          .summary = "Logistic regression on hand-made features",
          .settings = own.with(feature_model_settings()),
          .presets = presets,
          .make = make_feature_model<LogisticModel>};
}

}  // namespace pith::nets
