// Multinomial logistic regression on hand-made features, after the multispectral paper.
#include <pith/nets/learners/logistic.hpp>

#include <cmath>

#include <pith/nets/feature_model.hpp>
#include <pith/nets/learners/stepwise.hpp>
#include <pith/nets/learners/whitening.hpp>
#include <pith/nets/models/architecture.hpp>

namespace pith::nets {
namespace {

class LogisticModel final : public FeatureModel {
 public:
  LogisticModel(Context& context, const Settings& settings, int classes)
      : FeatureModel(context, settings, classes),
        penalties_{settings.real("l1", 0, 1e9), settings.real("l2", 0, 1e9)},
        balance_(settings.choice<Balance>("balance", {"none", "weights", "subsample"})),
        whitening_(settings.real("whitening", 0, 0.999)),
        most_(settings.integer("stepwise", 0, 1000)),
        stops_(settings.choice<bool>("stepwise_stop", {"no", "yes"})),
        folds_(settings.integer("stepwise_folds", 2, 100)),
        shortlist_(settings.integer("shortlist", 0, 1'000'000)) {}

  [[nodiscard]] std::string fit_summary() const override {
    std::vector<float> sizes(width());
    for (std::size_t i = classes(); i < coefficients_.size(); ++i) {
      float& size = sizes[i / classes() - 1];
      size = std::hypot(size, coefficients_[i]);
    }
    return ranking("largest coefficients", sizes);
  }

 private:
  Arrays learn(Table table, std::uint64_t seed, const Report& report) override {
    const std::vector<double> weights = row_weights(table, balance_, seed);
    if (most_ > 0) {
      const std::vector<std::int32_t> chosen =
          select_stepwise(table, weights, deal_folds(table.labels, folds_, seed),
                          {.fit = {penalties_.l1, penalties_.l2, kStepwiseTolerance},
                           .most = most_,
                           .stop_at_plateau = stops_,
                           .shortlist = shortlist_,
                           .threads = context().threads(),
                           .report = report});
      narrow(chosen);
      table = table.with_columns(chosen);
    }
    const Whitening whitening(table, whitening_);
    table = whitening.applied_to(std::move(table));
    LogisticFit fit(table, weights, penalties_);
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
  int most_;
  bool stops_;
  int folds_;
  int shortlist_;
  std::vector<float> coefficients_;  ///< [1 + features, classes], the intercepts first.
};

}  // namespace

Architecture logistic() {
  const Settings paper{{"features", "multispectral"},
                       {"returns", "yes"},
                       {"l1", "1"},
                       {"l2", "0"},
                       {"balance", "subsample"},
                       {"whitening", "0"},
                       {"stepwise", "15"},
                       {"stepwise_stop", "yes"},
                       {"stepwise_folds", "15"},
                       {"shortlist", "32"}};
  const Settings fast{{"features", "crown"},  {"returns", "no"},    {"l1", "0"},      {"l2", "30"},
                      {"balance", "weights"}, {"whitening", "0.6"}, {"stepwise", "0"}};
  return {"logistic", FeatureInput::defaults().with(paper), fast,
          make_feature_model<LogisticModel>};
}

}  // namespace pith::nets
