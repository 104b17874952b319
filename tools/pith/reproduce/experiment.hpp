/// Runs a table from start to end: finds the data, plans the runs, does them, and writes reports.
#pragma once

#include <string>

#include <pith/tools/pith/command_line/command.hpp>
#include <pith/tools/pith/reproduce/plan.hpp>

namespace pith::tools::reproduce {

struct ExperimentOptions {
  std::string table;    ///< A built-in table's name, or a file.
  std::string dataset;  ///< If it is empty, a few synthetic trees are made.
  DataOptions data;
  std::string output;  ///< The folder for the reports and the runs.
  PlanOptions plan;
  std::string shard;  ///< See Shard.
  bool estimate_only = false;
  bool merge = false;  ///< Only writes the reports, from the runs that are finished.
};

/// The built-in table of that name, or else the file.
TableFile find_table(const std::string& name);

/// Prints the report on standard output. Throws bad_data at the end if a run has failed.
void run_experiment(ExperimentOptions options, const CommonOptions& common);

}  // namespace pith::tools::reproduce
