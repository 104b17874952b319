#include <pith/datasets/surveys/outputs/tree_table.hpp>

#include <iterator>

#include <fmt/format.h>

#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/surveys/outputs/tree_fields.hpp>

namespace pith::survey {

TreeTable::TreeTable(const std::filesystem::path& path, const std::vector<std::string>& classes)
    : file_(path), class_count_(classes.size()) {
  std::string line = fmt::format("tree_id,{},points", fmt::join(kMeasureNames, ","));
  if (!classes.empty()) {
    line += ",species,probability";
    for (const std::string& name : classes) line += "," + csv_field("p_" + name);
    line += ",note";
  }
  file_.write(line + '\n');
}

void TreeTable::add(const SurveyTree& tree) {
  std::string line =
      fmt::format("{},{},{}", tree.id, fmt::join(measures_of(tree), ","), tree.points);
  if (class_count_ > 0) {
    const TreeSpecies& species = tree.species;
    line += ',' + csv_field(species.name);
    if (species.probabilities.empty()) {
      line.append(class_count_ + 1, ',');
    } else {
      fmt::format_to(std::back_inserter(line), ",{:.6f},{:.6f}", top_probability(species),
                     fmt::join(species.probabilities, ","));
    }
    line += ',' + csv_field(species.note);
  }
  file_.write(line + '\n');
}

}  // namespace pith::survey
