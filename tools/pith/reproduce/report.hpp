/// A table's results beside the paper's figures, and the forms in which they are written.
#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include <pith/tools/pith/reproduce/plan.hpp>
#include <pith/tools/pith/reproduce/run_folder.hpp>

namespace pith::tools::reproduce {

/// A measure across the seeds. NaN stands for none.
struct Figure {
  double mean = NAN;
  double deviation = NAN;  ///< With divisor n - 1.
};

/// A row, or one species of it. All its text is UTF-8.
struct Line {
  const Row* row = nullptr;
  std::string species = {};
  std::vector<Figure> figures = {};  ///< One for each of measures().
  Published published = {};
  std::string remark = {};  ///< Why figures are missing, or rest on fewer seeds than the rest.
  int seeds = 0;
  std::string trees = {};
  std::string changes = {};  ///< The input settings, and any changes to the preset or the clouds.
  std::string backend = {};
  std::string runs = {};  ///< The keys of the line's runs.
};

struct Report {
  const Table* table = nullptr;
  std::string dataset;
  std::string preset;
  std::string split;
  std::string caveat;  ///< What the scores do not show.
  std::vector<std::string> notes;
  std::vector<Line> lines;
};

/// A run is finished if it has an outcome, failed if it has a failure, and otherwise still due.
struct RunStatus {
  std::optional<Outcome> outcome;
  std::string failure = {};
};

/// @param statuses  One for each of the plan's runs.
Report make_report(const Table& table, const Source& source, const PlanOptions& options,
                   const Plan& plan, const std::vector<RunStatus>& statuses);

std::string as_markdown(const Report& report);
std::string as_csv(const Report& report);

/// The first column: as curves if every row has an x, and otherwise as bars.
std::string as_svg(const Report& report);

}  // namespace pith::tools::reproduce
