#include <pith/tools/pith/cross_validation.hpp>

#include <fmt/core.h>

#include <pith/datasets/features/distribution.hpp>
#include <pith/datasets/sets/splits.hpp>
#include <pith/nets/workflows/training_run.hpp>
#include <pith/tools/pith/examples.hpp>
#include <pith/tools/pith/score_report.hpp>

namespace pith::tools {
namespace {

struct AcrossRepeats {
  explicit AcrossRepeats(const std::vector<nets::Scores>& repeats) {
    for (const nets::Scores& scores : repeats) {
      accuracies.push_back(static_cast<float>(scores.accuracy));
      accuracy.add(scores.accuracy);
      f1.add(scores.f1.mean);
      kappa.add(scores.kappa);
    }
  }

  std::vector<float> accuracies;
  features::Mean accuracy;
  features::Mean f1;
  features::Mean kappa;
};

}  // namespace

std::vector<nets::Scores> cross_validate(nets::Model& model, const nets::ModelRecord& record,
                                         const Dataset& dataset,
                                         const std::vector<nets::Example>& examples,
                                         const CrossValidationOptions& options) {
  Progress progress("cross-validating", static_cast<std::size_t>(options.folds) * options.repeats);
  std::vector<nets::Scores> repeats;
  for (int repeat = 0; repeat < options.repeats; ++repeat) {
    nets::ModelRecord fresh = record;
    fresh.seed += repeat;
    nets::Examples tested;
    std::vector<std::vector<float>> probabilities;
    for (Partition& parts : k_fold(dataset, options.folds, {options.validation, 0, fresh.seed})) {
      nets::TrainingRun run(model, fresh, examples_at(examples, parts.train),
                            examples_at(examples, parts.validation), {});
      while (!run.record().finished) run.run_epoch([](double /*share*/) {});
      for (const nets::Example* example : examples_at(examples, parts.test)) {
        tested.push_back(example);
        probabilities.push_back(probabilities_of(model, *example));
      }
      progress.advance();
    }
    repeats.push_back(score(tested, probabilities));
  }
  return repeats;
}

std::string repeats_as_text(const std::vector<nets::Scores>& repeats, int folds,
                            const ClassNames& classes) {
  std::string text = fmt::format("{}-fold cross-validation{}:\n{}", folds,
                                 repeats.size() > 1 ? ", first repeat" : "",
                                 scores_as_text(repeats.front(), classes));
  if (repeats.size() == 1) return text;
  const AcrossRepeats all(repeats);
  const features::Distribution spread(all.accuracies);
  return text + fmt::format(
                    "\nmean of {} repeats: overall accuracy {:.3f} (from {:.3f} to {:.3f}), "
                    "macro-F1 {:.3f}, kappa {:.3f}\n",
                    repeats.size(), all.accuracy.value(), spread.percentile(0),
                    spread.percentile(100), all.f1.value(), all.kappa.value());
}

std::string repeats_as_json(const std::vector<nets::Scores>& repeats, int folds,
                            const ClassNames& classes) {
  const AcrossRepeats all(repeats);
  std::string each;
  for (const nets::Scores& scores : repeats) {
    each += (each.empty() ? "" : ",") + scores_as_json(scores, classes, 0, 0);
  }
  return fmt::format(
      "{{\"folds\": {}, \"oa\": {}, \"macro_f1\": {}, \"kappa\": {}, \"repeats\": [{}]}}\n", folds,
      all.accuracy.value(), all.f1.value(), all.kappa.value(), each);
}

}  // namespace pith::tools
