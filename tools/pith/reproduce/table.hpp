/// A table of experiments, as its file defines it. docs/reproducing.md gives the format.
#pragma once

#include <compare>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <pith/nets/settings.hpp>
#include <pith/tools/pith/reproduce/perturbation.hpp>

namespace pith::tools::reproduce {

/// Which scans of a data set a row takes. Whatever is empty keeps them all.
struct Subset {
  std::string platform;
  std::string leaf_state;
  std::vector<std::string> species;

  auto operator<=>(const Subset&) const = default;
};

/// A paper's figure for each column, with the digits that it printed; empty where it has none.
using Published = std::vector<std::string>;

struct Row {
  std::string label;
  std::string model;                    ///< Empty if the row only shows published figures.
  nets::Settings::Map shared_settings;  ///< From the table's head. `--set` overrides them.
  nets::Settings::Map own_settings;     ///< The row's own, which `--set` cannot override.
  std::optional<std::size_t> init;      ///< The earlier row whose trained model it starts from.
  Subset subset;
  std::vector<std::string> needs;  ///< "images", "waveforms", "channels", or attributes.
  Perturbation perturbation;
  std::optional<double> validation;  ///< With none, the model's own share.
  double train = 1;                  ///< At most this share of all trees is learned from.
  /// A folder of the data set with unlabelled trees, which the first run's model predicts.
  std::string submission;

  Published published;
  std::map<std::string, Published> published_by_species;

  std::optional<double> x;  ///< Makes the row a point of the curve `series` in the plot `panel`.
  std::string series;
  std::string panel;
};

struct Table {
  std::string name;
  std::string title;
  std::string source;      ///< The paper.
  std::string paper_data;  ///< The data behind the paper's figures.
  std::vector<std::string> notes;
  std::vector<std::string> columns = {"oa", "precision", "recall", "f1", "kappa"};
  bool by_species = false;
  double test = 0.3;
  int folds = 0;  ///< If any, they take the place of `test`.
  std::vector<Row> rows;
};

/// What decides whether a line behind "paper:", "fast:", "miniature:" or "syssifoss:" holds.
struct Conditions {
  std::string preset;
  bool syssifoss = false;
  Subset chosen = {};  ///< By the user. Each part that is given replaces the "syssifoss:" lines.
};

struct TableFile {
  std::string name;
  std::string text;
};

/// The files of tables/, as they were when pith was built.
std::span<const TableFile> built_in_tables();

/// Throws invalid_argument, naming `origin` and the line, for text that is no table.
Table parse_table(const TableFile& file, const std::string& origin, const Conditions& conditions);

}  // namespace pith::tools::reproduce
