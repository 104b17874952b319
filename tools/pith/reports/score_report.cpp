#include <pith/tools/pith/reports/score_report.hpp>

#include <algorithm>

#include <fmt/format.h>

#include <pith/datasets/features/distribution.hpp>
#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/tools/pith/reports/json.hpp>

namespace pith::tools {
namespace {

/// The means of a cross-validation's repeats.
struct AcrossRepeats {
  explicit AcrossRepeats(const std::vector<nets::Scores>& repeats) {
    for (const nets::Scores& scores : repeats) {
      accuracy.add(scores.accuracy);
      f1.add(scores.f1.mean);
      kappa.add(scores.kappa);
    }
  }

  features::Mean accuracy;
  features::Mean f1;
  features::Mean kappa;
};

Json json_of(const nets::Spread& spread) {
  return {{"deviation", spread.deviation}, {"min", spread.least}, {"max", spread.most}};
}

Json json_of(const std::vector<nets::ModalityWeight>& weights) {
  Json object = Json::object();
  for (const auto& [name, weight] : weights) object[name] = weight;
  return object;
}

Json json_of(const nets::Scores& scores, const ClassNames& classes, std::size_t seen = 0,
             std::size_t left_out = 0) {
  Json per_class = Json::array();
  for (std::size_t c = 0; c < classes.size(); ++c) {
    const nets::ClassScores& one = scores.classes[c];
    per_class.push_back({{"species", classes[c]},
                         {"precision", one.precision},
                         {"recall", one.recall},
                         {"f1", one.f1},
                         {"scans", one.trees}});
  }
  return {{"scans", scores.trees},
          {"seen_in_training", seen},
          {"left_out", left_out},
          {"oa", scores.accuracy},
          {"oa_interval", {scores.accuracy_low, scores.accuracy_high}},
          {"majority_rate", scores.majority_rate},
          {"macro_precision", scores.precision.mean},
          {"macro_recall", scores.recall.mean},
          {"macro_f1", scores.f1.mean},
          {"kappa", scores.kappa},
          {"spread",
           {{"precision", json_of(scores.precision)},
            {"recall", json_of(scores.recall)},
            {"f1", json_of(scores.f1)}}},
          {"classes", classes},
          {"per_class", per_class},
          {"confusion", scores.confusion}};
}

}  // namespace

std::string scores_as_text(const nets::Scores& scores, const ClassNames& classes) {
  std::string text = fmt::format(
      "overall accuracy  {:.3f}  (95% interval {:.3f} to {:.3f}; {} scans; majority class {:.3f})\n"
      "kappa             {:.3f}\n\n",
      scores.accuracy, scores.accuracy_low, scores.accuracy_high, scores.trees,
      scores.majority_rate, scores.kappa);
  std::size_t width = 16;
  for (const std::string& name : classes) width = std::max(width, printable(name).size());
  text += fmt::format("{:{}}  precision  recall     F1  scans\n", "", width);
  const auto row = [&](std::string_view name, double precision, double recall, double f1) {
    return fmt::format("{:{}}  {:9.3f}  {:6.3f}  {:5.3f}", name, width, precision, recall, f1);
  };
  for (std::size_t c = 0; c < classes.size(); ++c) {
    const nets::ClassScores& one = scores.classes[c];
    if (one.trees + one.predicted == 0) continue;
    text += fmt::format("{}  {:5}\n", row(printable(classes[c]), one.precision, one.recall, one.f1),
                        one.trees);
  }
  return fmt::format(
      "{}{}\n{}\n", text,
      row("macro average", scores.precision.mean, scores.recall.mean, scores.f1.mean),
      row("deviation", scores.precision.deviation, scores.recall.deviation, scores.f1.deviation));
}

std::string modality_weights_as_text(const nets::MeanModalityWeights& weights,
                                     const ClassNames& classes) {
  if (weights.overall.empty()) return {};
  const std::string title = "modality weights";
  std::size_t width = title.size();
  for (const std::string& name : classes) width = std::max(width, printable(name).size());
  std::string text = fmt::format("\n{:{}}", title, width);
  for (const auto& modality : weights.overall) text += fmt::format("  {:>7}", modality.name);
  const auto add_row = [&](const std::string& name, const std::vector<nets::ModalityWeight>& row) {
    if (!row.empty()) text += fmt::format("\n{:{}}", printable(name), width);
    for (const auto& modality : row) text += fmt::format("  {:7.3f}", modality.weight);
  };
  for (std::size_t c = 0; c < classes.size(); ++c) add_row(classes[c], weights.by_class[c]);
  add_row("all scans", weights.overall);
  return text + "\n";
}

std::string evaluation_as_json(const nets::Evaluation& evaluation) {
  const ClassNames& classes = evaluation.classes;
  Json json = json_of(evaluation.scores, classes, evaluation.seen, evaluation.left_out);
  const auto& [overall, by_class] = evaluation.modality_weights;
  if (!overall.empty()) json["modality_weights"] = json_of(overall);
  for (std::size_t c = 0; c < by_class.size(); ++c) {
    if (!by_class[c].empty()) json["modality_weights_per_class"][classes[c]] = json_of(by_class[c]);
  }
  return to_text(json);
}

std::string cross_validation_as_text(const std::vector<nets::Scores>& repeats, int folds,
                                     const ClassNames& classes) {
  std::string text = fmt::format("{}-fold cross-validation{}:\n{}", folds,
                                 repeats.size() > 1 ? ", first repeat" : "",
                                 scores_as_text(repeats.front(), classes));
  if (repeats.size() == 1) return text;
  const AcrossRepeats means(repeats);
  const auto [worst, best] = std::ranges::minmax_element(repeats, {}, &nets::Scores::accuracy);
  return text + fmt::format(
                    "\nmean of {} repeats: overall accuracy {:.3f} (from {:.3f} to {:.3f}), "
                    "macro-F1 {:.3f}, kappa {:.3f}\n",
                    repeats.size(), means.accuracy.value(), worst->accuracy, best->accuracy,
                    means.f1.value(), means.kappa.value());
}

std::string cross_validation_as_json(const std::vector<nets::Scores>& repeats, int folds,
                                     const ClassNames& classes) {
  const AcrossRepeats means(repeats);
  Json each = Json::array();
  for (const nets::Scores& scores : repeats) each.push_back(json_of(scores, classes));
  return to_text({{"folds", folds},
                  {"oa", means.accuracy.value()},
                  {"macro_f1", means.f1.value()},
                  {"kappa", means.kappa.value()},
                  {"repeats", each}});
}

std::string confusion_as_csv(const nets::Scores& scores, const ClassNames& classes) {
  std::string csv = "true_species";
  for (const std::string& name : classes) csv += "," + csv_field(name);
  for (std::size_t c = 0; c < classes.size(); ++c) {
    csv += fmt::format("\n{},{}", csv_field(classes[c]), fmt::join(scores.confusion[c], ","));
  }
  return csv + "\n";
}

}  // namespace pith::tools
