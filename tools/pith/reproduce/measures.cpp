#include <pith/tools/pith/reproduce/measures.hpp>

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include <pith/datasets/features/distribution.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/checks.hpp>

namespace pith::tools::reproduce {
namespace {

using nets::ClassScores;

nets::Confusion pooled(std::span<const Outcome> folds) {
  nets::Confusion sum = folds[0].confusion;
  for (const Outcome& fold : folds.subspan(1)) {
    for (std::size_t i = 0; i < sum.size(); ++i) {
      for (std::size_t j = 0; j < sum.size(); ++j) sum[i][j] += fold.confusion[i][j];
    }
  }
  return sum;
}

double species_scored(const SeedResult& result) {
  return std::ranges::count_if(result.scores.classes, [](const ClassScores& c) { return c.trees; });
}

constexpr auto kMeasures = std::to_array<Measure>({
    {"oa", "OA", 3, [](const SeedResult& t) { return t.scores.accuracy; }},
    {"oa_low", "95% from", 2, [](const SeedResult& t) { return t.scores.accuracy_low; }},
    {"oa_high", "to", 2, [](const SeedResult& t) { return t.scores.accuracy_high; }},
    {"error", "Error", 3, [](const SeedResult& t) { return 1 - t.scores.accuracy; }},
    {"majority", "Majority rate", 2, [](const SeedResult& t) { return t.scores.majority_rate; }},
    {"precision", "Precision", 3, [](const SeedResult& t) { return t.scores.precision.mean; },
     &ClassScores::precision},
    {"recall", "Recall", 3, [](const SeedResult& t) { return t.scores.recall.mean; },
     &ClassScores::recall},
    {"f1", "F1", 3, [](const SeedResult& t) { return t.scores.f1.mean; }, &ClassScores::f1},
    {"kappa", "Kappa", 3, [](const SeedResult& t) { return t.scores.kappa; }},
    {"precision_spread", "PISD", 3,
     [](const SeedResult& t) { return t.scores.precision.deviation; }},
    {"recall_spread", "RISD", 3, [](const SeedResult& t) { return t.scores.recall.deviation; }},
    {"f1_spread", "FISD", 3, [](const SeedResult& t) { return t.scores.f1.deviation; }},
    {"species_scored", "Species", 0, species_scored},
    {"scans_scored", "Scans", 0, [](const SeedResult& t) { return 1.0 * t.scores.trees; }},
    {"training_seconds", "Training, s", 1, [](const SeedResult& t) { return t.training.wall; }},
    {"training_cpu_seconds", "CPU s", 1, [](const SeedResult& t) { return t.training.cpu; }},
    {"trees_per_second", "Trees/s", 1,
     [](const SeedResult& t) { return features::ratio(1, (t.preparing + t.predicting).wall); }},
    {"trees_per_cpu_second", "Trees/CPU s", 1,
     [](const SeedResult& t) { return features::ratio(1, (t.preparing + t.predicting).cpu); }},
    {"prepared_trees_per_second", "Prepared trees/s", 0,
     [](const SeedResult& t) { return features::ratio(1, t.predicting.wall); }},
    {"threads", "Threads", 0, [](const SeedResult& t) { return t.threads; }},
});

}  // namespace

SeedResult::SeedResult(std::span<const Outcome> folds) : scores(pooled(folds)) {
  const double share = 1.0 / folds.size();
  for (const Outcome& fold : folds) {
    training = training + fold.training * share;
    preparing = preparing + fold.preparing * share;
    predicting = predicting + fold.predicting * share;
    threads += fold.threads * share;
  }
}

std::span<const Measure> measures() { return kMeasures; }

std::size_t measure_named(std::string_view name) {
  std::string known;
  for (std::size_t i = 0; i < kMeasures.size(); ++i) {
    if (kMeasures[i].name == name) return i;
    known.append(i > 0 ? ", " : "").append(kMeasures[i].name);
  }
  detail::reject(fmt::format("no column \"{}\"; there are: {}", printable(name), known));
}

}  // namespace pith::tools::reproduce
