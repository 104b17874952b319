// Cross-validation within the training trees. Its predictions give the scores and the temperatures.
#include <pith/nets/training/feature_validation.hpp>

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include <fmt/core.h>

#include <pith/datasets/sets/splits.hpp>

namespace pith::nets {
namespace {

/// What fits have said of trees that were held out from them.
struct Answers {
  std::vector<HeldOut> chosen;  ///< For each tree, from the fit that a prediction takes.
  /// By Fit::without, for every tree that the fit could take.
  std::map<FeatureFits::Signals, std::vector<HeldOut>> by_fit;

  std::map<FeatureFits::Signals, std::vector<HeldOut>> for_temperature;  ///< Some of `by_fit`.

  /// @param is_known  Whether the fits have seen the tree's species. If not, the answer is wrong,
  ///                  and counts, but says nothing about the probabilities of the final model.
  void add(FeatureFits& fits, const Example& example, bool is_known) {
    const std::size_t best = fits.choose(example.inputs);
    for (std::size_t i = 0; i < fits.all().size(); ++i) {
      FeatureFits::Fit& fit = fits.all()[i];
      if (!fit.classifier->input().has_features(example.inputs)) continue;
      HeldOut answer{fit.classifier->predict(example.inputs), example.label};
      if (i == best) chosen.push_back(answer);
      if (is_known) for_temperature[fit.without].push_back(answer);
      by_fit[fit.without].push_back(std::move(answer));
    }
  }
};

void set_accuracies(FeatureFits& fits, Answers& answers) {
  for (FeatureFits::Fit& fit : fits.all()) {
    const std::vector<HeldOut>& own = answers.by_fit[fit.without];
    if (!own.empty()) fit.accuracy = static_cast<float>(scores_of(own).accuracy);
  }
}

void set_temperatures(FeatureFits& fits, Answers& answers) {
  for (FeatureFits::Fit& fit : fits.all()) {
    fit.temperature = Temperature::fitted_to(answers.for_temperature[fit.without]);
  }
}

/// The examples as scans, for k_fold().
Dataset listing_of(const Examples& examples, int classes, bool with_groups) {
  Dataset dataset;
  dataset.classes.resize(classes);
  for (const Example* example : examples) {
    Scan& scan = dataset.scans.emplace_back();
    scan.label = example->label;
    scan.tree = example->tree.empty() ? std::to_string(example->identity) : example->tree;
    if (with_groups) scan.group = example->group;
  }
  return dataset;
}

Answers cross_validate(FeatureFits& fits, const Examples& examples, const Dataset& listing,
                       int folds, std::uint64_t seed, const FitProgress& report) {
  Answers answers;
  int done = 0;
  for (const Partition& parts : k_fold(listing, folds, {0, 0, seed})) {
    Examples training;
    std::set<std::int32_t> species;
    for (const std::size_t i : parts.train) {
      training.push_back(examples[i]);
      species.insert(examples[i]->label);
    }
    if (species.size() > 1) {
      fits.fit(training, seed, [&](double share) { report((done + share) / folds); });
    }
    for (const std::size_t i : parts.test) {
      if (species.size() > 1) {
        answers.add(fits, *examples[i], species.contains(examples[i]->label));
        continue;
      }
      // Trees of one species teach only that answer.
      answers.chosen.push_back({std::vector<float>(listing.classes.size()), examples[i]->label});
      answers.chosen.back().probabilities[*species.begin()] = 1;
    }
    report(static_cast<double>(++done) / folds);
  }
  return answers;
}

}  // namespace

std::optional<Validation> calibrate_by_folds(FeatureFits& fits, FeatureFits spare,
                                             const Examples& examples, int classes, int folds,
                                             std::uint64_t seed, const FitProgress& report) {
  const Dataset by_tree = listing_of(examples, classes, /*with_groups=*/false);
  const Dataset by_group = listing_of(examples, classes, /*with_groups=*/true);
  const auto trees = static_cast<int>(count_units(by_tree));
  const auto groups = static_cast<int>(count_units(by_group));
  if (trees < 2) return std::nullopt;
  folds = std::min(folds, trees);
  const auto run = [&](const Dataset& listing, int count, double from, double to) {
    return cross_validate(spare, examples, listing, count, seed,
                          [&](double share) { report(from + share * (to - from)); });
  };

  // With very few groups a fold loses much of the data, and often whole species. Its scores are
  // still the honest ones for another group, but a temperature from it would say nothing of any.
  const bool are_too_few = groups < folds;
  Answers answers = run(are_too_few ? by_tree : by_group, folds, 0, are_too_few ? 0.6 : 1);
  set_temperatures(fits, answers);
  std::string how;
  if (groups == trees || groups == 1) {
    how = fmt::format("{}, so neighbours may be on both sides, and other plots will score lower",
                      groups == 1 ? "all are in one group" : "they have no groups");
  } else if (!are_too_few) {
    how = fmt::format("each of their {} groups is kept whole", groups);
  } else {
    how = fmt::format(
        "each of their {} groups is left out in turn. With so few groups the probabilities are "
        "calibrated on folds of single trees, whose accuracy is {:.2f}, and hold only for trees "
        "like those",
        groups, answers.chosen.empty() ? 0 : scores_of(answers.chosen).accuracy);
    folds = groups;
    answers = run(by_group, folds, 0.6, 1);
  }
  if (answers.chosen.empty()) return std::nullopt;
  set_accuracies(fits, answers);
  return validation_of(
      answers.chosen,
      fmt::format("{}-fold cross-validation of the training trees; {}", folds, how));
}

Validation calibrate_on(FeatureFits& fits, const Examples& validation) {
  Answers answers;
  for (const Example* example : validation) answers.add(fits, *example, /*is_known=*/true);
  set_temperatures(fits, answers);
  set_accuracies(fits, answers);
  return validation_of(answers.chosen, "the validation trees, which took no part in the fit; " +
                                           grouping_in_words(validation));
}

}  // namespace pith::nets
