#include <pith/tools/pith/reproduce/report.hpp>

#include <algorithm>
#include <map>
#include <set>

#include <fmt/format.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/tools/pith/reproduce/measures.hpp>

namespace pith::tools::reproduce {
namespace {

namespace fs = std::filesystem;

Figure across(const std::vector<double>& values) {
  Figure figure;
  if (values.empty()) return figure;
  figure.mean = 0;
  for (const double value : values) figure.mean += value / values.size();
  if (std::abs(figure.mean) < 1e-12) figure.mean = 0;  // Rounding must not give a kappa of -0.000.
  double squares = 0;
  for (const double value : values) squares += std::pow(value - figure.mean, 2);
  if (values.size() > 1) figure.deviation = std::sqrt(squares / (values.size() - 1));
  return figure;
}

std::string name_of(const Source& source) {
  if (source.synthetic) return "synthetic trees";
  const fs::path path = fs::weakly_canonical(source.whole.source);
  const fs::path name =
      fs::is_directory(path) ? path.filename() : path.parent_path().filename() / path.filename();
  const std::string& layout = source.whole.layout;
  return decode_text(name.string()) + " (" + layout + ")";
}

std::string split_of(const Table& table, const Source& source, int seeds) {
  const std::vector<Scan>& scans = source.whole.scans;
  const bool own_test = std::ranges::count(scans, Split::test, &Scan::split) > 0;
  const bool grouped = std::ranges::any_of(scans, [](const Scan& s) { return !s.group.empty(); });
  std::string text = table.folds > 0 ? fmt::format("{}-fold cross-validation", table.folds)
                     : own_test      ? "the data set's own test scans"
                                : fmt::format("{:.4g}% held out for testing", 100 * table.test);
  if (table.folds > 0 || !own_test) text += grouped ? ", by group" : ", by tree";
  const std::uint64_t first = source.seed;
  return text + (seeds == 1 ? fmt::format("; seed {}", first)
                            : fmt::format("; seeds {} to {}", first, first + seeds - 1));
}

std::string caveat_of(const Table& table, const Source& source) {
  std::vector<std::string> sentences;
  if (source.synthetic) {
    sentences.emplace_back(
        "Synthetic trees show only that the table runs, and stand in for every platform and leaf "
        "state.");
  }
  const auto has_figures = [](const Row& row) {
    return !row.published_by_species.empty() || row.published != Published(row.published.size());
  };
  if (!table.paper_data.empty()) {
    sentences.push_back("The paper used " + table.paper_data + ".");
  }
  if (!table.paper_data.empty() || std::ranges::any_of(table.rows, has_figures)) {
    sentences.emplace_back(
        "The scores here come from other trees or another split, and do not reproduce the "
        "paper's.");
  }
  return fmt::format("{}", fmt::join(sentences, " "));
}

std::string trees_of(const Dataset& dataset) {
  std::set<std::string> kinds;
  for (const Scan& scan : dataset.scans) {
    std::string kind = scan.platform;
    if (!scan.leaf_state.empty()) kind += (kind.empty() ? "leaf-" : " leaf-") + scan.leaf_state;
    if (!kind.empty()) kinds.insert(kind);
  }
  const std::vector<std::size_t> trees = dataset.trees_per_class();
  std::size_t total = 0;
  for (const std::size_t count : trees) total += count;
  return decode_text(fmt::format("{} scans of {} trees, {} species{}{}", dataset.scans.size(),
                                 total, trees.size() - std::ranges::count(trees, 0),
                                 kinds.empty() ? "" : ": ", fmt::join(kinds, ", ")));
}

std::string changes_of(const PlannedRow& planned, const Report& report) {
  const Row& row = *planned.row;
  if (row.model.empty()) return {};
  const nets::Settings own = nets::architecture_named(row.model).preset(report.preset);
  std::vector<std::string> changes;
  for (const auto& [name, value] : planned.record.settings.all()) {
    const bool is_input = name == "channels" || name == "features";
    if (is_input || (value != own.text(name) && name != "validation"))
      changes.push_back(fmt::format("{}={}", name, value));
  }
  changes.push_back(fmt::format("validation={}", planned.validation));
  if (row.init) changes.push_back("init=" + report.table->rows[*row.init].label);
  if (row.train < 1) changes.push_back(fmt::format("train={}", row.train));
  if (row.perturbation.kept < 1) changes.push_back(fmt::format("thin={}", row.perturbation.kept));
  if (row.perturbation.noise > 0)
    changes.push_back(fmt::format("noise={}", row.perturbation.noise));
  if (!planned.image_weights.empty()) {
    changes.push_back("image_weights=" + planned.image_weights_name);
  }
  return decode_text(fmt::format("{}", fmt::join(changes, " ")));
}

class Reporter {
 public:
  Reporter(Report& report, const Plan& plan, const std::vector<RunStatus>& statuses)
      : report_(report), plan_(plan), statuses_(statuses) {}

  void add(const PlannedRow& planned) {
    Line line{.row = planned.row,
              .published = planned.row->published,
              .trees = planned.inventory ? trees_of(planned.inventory->dataset()) : "",
              .changes = changes_of(planned, report_)};
    const std::vector<SeedResult> results = results_of(planned, line);
    for (const Measure& measure : measures()) {
      std::vector<double> values;
      values.reserve(results.size());
      for (const SeedResult& result : results) values.push_back(measure.of(result));
      line.figures.push_back(across(values));
    }
    report_.lines.push_back(line);
    if (report_.table->by_species) add_species(planned, results, line);
  }

  void add_notices() {
    for (const auto& [notice, labels] : rows_with_) {
      report_.notes.push_back(labels.size() == rows_run_
                                  ? fmt::format("In every row: {}.", notice)
                                  : fmt::format("{}: {}.", fmt::join(labels, "; "), notice));
    }
  }

 private:
  std::vector<SeedResult> results_of(const PlannedRow& planned, Line& line) {
    std::vector<SeedResult> results;
    std::vector<std::string> keys;
    std::set<std::string> backends;
    std::set<std::string> notices;
    std::string failure;
    for (const std::vector<std::size_t>& folds : planned.runs) {
      std::vector<Outcome> outcomes;
      for (const std::size_t run : folds) {
        const RunStatus& status = statuses_[run];
        if (failure.empty()) failure = decode_text(status.failure);
        if (!status.outcome) continue;
        outcomes.push_back(*status.outcome);
        keys.push_back(plan_.runs[run].key);
        backends.insert(status.outcome->backend);
        notices.insert(status.outcome->notices.begin(), status.outcome->notices.end());
      }
      if (outcomes.size() == folds.size()) results.emplace_back(outcomes);
    }
    for (const std::string& notice : notices) rows_with_[notice].push_back(planned.row->label);
    rows_run_ += keys.empty() ? 0 : 1;
    line.seeds = static_cast<int>(results.size());
    line.runs = fmt::format("{}", fmt::join(keys, " "));
    line.backend = fmt::format("{}", fmt::join(backends, "; "));
    if (planned.row->model.empty()) {
      line.remark = "published only";
    } else if (!planned.skip_reason.empty()) {
      line.remark = "not run: " + planned.skip_reason;
    } else if (results.size() < planned.runs.size()) {
      if (!results.empty()) {
        line.remark = fmt::format("{} of {} seeds; the rest ", results.size(), planned.runs.size());
      }
      line.remark += failure.empty() ? "not finished" : "failed: " + failure;
    }
    return results;
  }

  /// The data's species, and then those that only the paper has.
  void add_species(const PlannedRow& planned, const std::vector<SeedResult>& results, Line line) {
    std::map<std::string, Published> unmatched = planned.row->published_by_species;
    const std::vector<std::string>& classes = planned.record.classes;
    for (std::size_t c = 0; c < classes.size() && !results.empty(); ++c) {
      line.species = classes[c];
      line.published.assign(line.published.size(), {});
      std::erase_if(unmatched, [&](const auto& entry) {
        if (layouts::fold(entry.first) != layouts::fold(classes[c])) return false;
        line.published = entry.second;
        return true;
      });
      std::vector<nets::ClassScores> scored;
      for (const SeedResult& result : results) {
        if (result.scores.classes[c].trees > 0) scored.push_back(result.scores.classes[c]);
      }
      line.seeds = static_cast<int>(scored.size());
      line.remark = scored.size() == results.size() ? ""
                    : scored.empty()                ? "no test tree"
                                                    : fmt::format("{} seed(s)", scored.size());
      line.figures.clear();
      for (const Measure& measure : measures()) {
        std::vector<double> values;
        for (const nets::ClassScores& scores : scored) {
          if (measure.of_species != nullptr) values.push_back(scores.*measure.of_species);
        }
        line.figures.push_back(across(values));
      }
      report_.lines.push_back(line);
    }
    line.figures.assign(line.figures.size(), {});
    line.seeds = 0;
    line.remark = results.empty() ? "" : "not in the data";
    for (const auto& [species, published] : unmatched) {
      line.species = species;
      line.published = published;
      report_.lines.push_back(line);
    }
  }

  Report& report_;
  const Plan& plan_;
  const std::vector<RunStatus>& statuses_;
  std::map<std::string, std::vector<std::string>> rows_with_;  ///< The rows' labels, by notice.
  std::size_t rows_run_ = 0;
};

}  // namespace

Report make_report(const Table& table, const Source& source, const PlanOptions& options,
                   const Plan& plan, const std::vector<RunStatus>& statuses) {
  Report report{&table,
                name_of(source),
                options.preset,
                split_of(table, source, options.seeds),
                caveat_of(table, source),
                table.notes,
                {}};
  for (const std::string& note : plan.notes) {
    report.notes.push_back("In some splits, " + decode_text(note) + ".");
  }
  Reporter reporter(report, plan, statuses);
  for (const PlannedRow& row : plan.rows) reporter.add(row);
  reporter.add_notices();
  return report;
}

}  // namespace pith::tools::reproduce
