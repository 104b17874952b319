#include <pith/tools/pith/score_report.hpp>

#include <algorithm>

#include <fmt/format.h>

#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::tools {
namespace {

std::string json_spread(const nets::Spread& spread) {
  return fmt::format(R"({{"deviation": {}, "min": {}, "max": {}}})", spread.deviation, spread.least,
                     spread.most);
}

}  // namespace

std::string name_as_json(const std::string& name) {
  const std::string array = nets::to_json_array({name});
  return array.substr(1, array.size() - 2);
}

nets::Scores score(const nets::Examples& examples,
                   const std::vector<std::vector<float>>& probabilities) {
  const std::size_t classes = probabilities.front().size();
  nets::Confusion confusion(classes, std::vector<std::int64_t>(classes));
  for (std::size_t i = 0; i < examples.size(); ++i) {
    ++confusion[examples[i]->label][nets::most_probable(probabilities[i])];
  }
  return nets::Scores(std::move(confusion));
}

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

std::string scores_as_json(const nets::Scores& scores, const ClassNames& classes, std::size_t seen,
                           std::size_t left_out, const std::string& more) {
  std::vector<std::string> confusion;
  std::vector<std::string> per_class;
  for (std::size_t c = 0; c < classes.size(); ++c) {
    const nets::ClassScores& one = scores.classes[c];
    confusion.push_back(fmt::format("[{}]", fmt::join(scores.confusion[c], ", ")));
    per_class.push_back(
        fmt::format(R"({{"species": {}, "precision": {}, "recall": {}, "f1": {}, "scans": {}}})",
                    name_as_json(classes[c]), one.precision, one.recall, one.f1, one.trees));
  }
  constexpr const char* kNextRow = ",\n    ";
  return fmt::format(
      R"({{
  "scans": {},
  "seen_in_training": {},
  "left_out": {},
  "oa": {},
  "oa_interval": [{}, {}],
  "majority_rate": {},
  "macro_precision": {},
  "macro_recall": {},
  "macro_f1": {},
  "kappa": {},
  "spread": {{
    "precision": {},
    "recall": {},
    "f1": {}
  }},
  "classes": {},
  "per_class": [
    {}
  ],
  "confusion": [
    {}
  ]{}
}}
)",
      scores.trees, seen, left_out, scores.accuracy, scores.accuracy_low, scores.accuracy_high,
      scores.majority_rate, scores.precision.mean, scores.recall.mean, scores.f1.mean, scores.kappa,
      json_spread(scores.precision), json_spread(scores.recall), json_spread(scores.f1),
      nets::to_json_array(classes), fmt::join(per_class, kNextRow), fmt::join(confusion, kNextRow),
      more);
}

std::string confusion_as_csv(const nets::Scores& scores, const ClassNames& classes) {
  std::string csv = "true_species";
  for (const std::string& name : classes) csv += "," + csv_field(name);
  for (std::size_t c = 0; c < classes.size(); ++c) {
    csv += fmt::format("\n{},{}", csv_field(classes[c]), fmt::join(scores.confusion[c], ","));
  }
  return csv + "\n";
}

std::string prediction_columns(const ClassNames& classes) {
  std::string cells = "species,probability";
  for (const std::string& name : classes) cells += "," + csv_field("p_" + name);
  return cells;
}

std::string prediction_cells(const ClassNames& classes, const std::vector<float>& probabilities) {
  if (probabilities.empty()) return std::string().append(classes.size() + 1, ',');
  const std::int32_t best = nets::most_probable(probabilities);
  return fmt::format("{},{:.6f},{:.6f}", csv_field(classes[best]), probabilities[best],
                     fmt::join(probabilities, ","));
}

}  // namespace pith::tools
