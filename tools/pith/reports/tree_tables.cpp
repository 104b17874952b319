#include <pith/tools/pith/reports/tree_tables.hpp>

#include <algorithm>
#include <cmath>
#include <iterator>

#include <fmt/format.h>

#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/tools/pith/command_line/command.hpp>

namespace pith::tools {
namespace {

std::string prediction_columns(const std::vector<std::string>& classes) {
  std::string cells = "species,probability";
  for (const std::string& name : classes) cells += "," + csv_field("p_" + name);
  return cells;
}

/// With no probabilities, the cells are empty.
std::string prediction_cells(const std::vector<std::string>& classes,
                             const std::vector<float>& probabilities, double min_probability = 0) {
  if (probabilities.empty()) return std::string().append(classes.size() + 1, ',');
  const std::int32_t best = nets::choose_species(probabilities, min_probability);
  const std::string species = best == nets::kUnknownSpecies ? std::string(nets::kUnknownSpeciesName)
                                                            : csv_field(classes[best]);
  return fmt::format("{},{:.6f},{:.6f}", species, std::ranges::max(probabilities),
                     fmt::join(probabilities, ","));
}

}  // namespace

void write_predictions(const std::filesystem::path& path, const std::vector<nets::Prediction>& rows,
                       const std::vector<std::string>& classes, bool with_tree_ids,
                       double min_probability) {
  OutputFile file(path);
  file.write(fmt::format("file,{}points,{},note\n", with_tree_ids ? "tree_id," : "",
                         prediction_columns(classes)));
  for (const nets::Prediction& row : rows) {
    std::string line = csv_field(row.file);
    if (with_tree_ids) line += "," + row.tree_id;
    file.write(fmt::format("{},{},{},{}\n", line, row.points,
                           prediction_cells(classes, row.probabilities, min_probability),
                           csv_field(with_flag_names(row.note))));
  }
  file.commit();
}

std::string scored_scans_as_csv(const nets::Evaluation& evaluation) {
  const std::vector<std::string>& classes = evaluation.classes;
  std::string csv = fmt::format("file,true_species,{}\n", prediction_columns(classes));
  for (std::size_t i = 0; i < evaluation.scans.size(); ++i) {
    const Scan& scan = evaluation.scans[i];
    csv += fmt::format("{},{},{}\n", csv_field(scan.name()), csv_field(classes[scan.label]),
                       prediction_cells(classes, evaluation.probabilities[i]));
  }
  return csv;
}

void write_features(const std::filesystem::path& path, const FeatureTable& table) {
  OutputFile file(path);
  const bool from_plots = !table.trees.tree_id.empty();
  file.write(fmt::format("file,{}species,{}\n", from_plots ? "tree_id," : "",
                         fmt::join(table.names, ",")));
  for (std::size_t i = 0; i < table.rows.size(); ++i) {
    const Scan& scan = table.trees.scans[i];
    std::string line = csv_field(scan.path.string());
    if (from_plots) line += "," + scan.id_name();
    line += "," + csv_field(table.trees.classes[scan.label]);
    for (const float value : table.rows[i]) {
      line += ',';
      if (!std::isnan(value)) fmt::format_to(std::back_inserter(line), "{}", value);
    }
    file.write(line + "\n");
  }
  file.commit();
}

}  // namespace pith::tools
