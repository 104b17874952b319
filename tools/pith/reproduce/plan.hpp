/// Plans the training runs that a table's rows need: one for each row, seed and fold.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <pith/datasets/sets/splits.hpp>
#include <pith/nets/files/model_file.hpp>
#include <pith/tools/pith/reproduce/inventory.hpp>

namespace pith::tools::reproduce {

struct PlanOptions {
  std::string preset;
  std::vector<std::string> changes;  ///< NAME=VALUE, for each model that has the setting.
  std::vector<std::string>
      image_weights;  ///< Files or names on the hub, for the models to pick from.
  int seeds = 1;      ///< Counted from the source's seed.
};

struct PlannedRow {
  const Row* row = nullptr;
  nets::ModelRecord record = {};        ///< Each run sets its own seed.
  std::string image_weights = {};       ///< The file that it starts from, if any.
  std::string image_weights_name = {};  ///< For reports.
  double validation = 0;
  std::shared_ptr<const DatasetInventory> inventory = {};
  std::string skip_reason = {};  ///< Why the row cannot be run on this data; empty if it can.
  std::vector<std::vector<std::size_t>> runs = {};  ///< [seed][fold], places in Plan::runs.
};

/// One fit, and its score on the test part.
struct Run {
  /// A digest of all that decides the result: the trees' content, the model, its settings and
  /// starting weights, the split and the seed. The back end and the threads are not part of it.
  std::string key;
  std::size_t row = 0;  ///< The first row that needs this run.
  std::uint64_t seed = 0;
  Partition parts;
  std::string name;  ///< For messages.
  /// The earlier run, with the same test part, whose model it starts from.
  std::optional<std::size_t> init = {};
};

struct Plan {
  std::vector<PlannedRow> rows;
  std::vector<Run> runs;           ///< No two alike. Every row's first seed comes first.
  std::vector<std::string> notes;  ///< Warnings about the splits.
};

/// Reads the clouds, and trains nothing. Throws invalid_argument for a setting that a row's model
/// refuses. The same table, data and options give the same plan in any process.
Plan make_plan(Context& context, const Table& table, const Source& source,
               const PlanOptions& options);

}  // namespace pith::tools::reproduce
