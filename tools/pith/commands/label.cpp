// pith label: gives a survey's trees the species of stems from the field.
#include <cmath>
#include <numeric>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/surveys/labelling/label.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::tools {
namespace {

namespace labelling = survey::labelling;

void print_shifts(const labelling::Labels& labels) {
  fmt::print("{} of {} field plot(s) shifted to fit the crowns\n", labels.shifts.size(),
             labels.plots);
  for (const labelling::PlotShift& shift : labels.shifts) {
    fmt::print(
        "  {}: shifted {:.1f} m {} and {:.1f} m {}; {} stems match, {:.1f} m from their tops "
        "(before: {}, {:.1f} m)\n",
        printable(shift.plot), std::abs(shift.east), shift.east < 0 ? "west" : "east",
        std::abs(shift.north), shift.north < 0 ? "south" : "north", shift.after.matched,
        shift.after.distance, shift.before.matched, shift.before.distance);
  }
}

class LabelCommand final : public Command {
 public:
  LabelCommand()
      : Command("label", "Make a data set from a survey's trees and stems from the field") {}

  std::vector<Argument> arguments() override {
    labelling::StemOptions& stems = options_.reading;
    return {
        {"DIR", &options_.folder, "A folder from pith segment", true},
        {"STEMS", &options_.stems, "CSV, Excel, GeoPackage, shapefile or GeoJSON", true},
        {"-o,--output", &options_.output, "The CSV to write: a data set for pith train", true},
        orthophoto_argument(data_),
        {"--max-shift", &options_.max_shift, "The most metres that a plot may be moved to fit"},
        {"--crs", &stems.crs, "The stems' coordinate system, as in EPSG:4326"},
        {"--layer", &stems.layer, "The sheet or layer that holds the stems"},
        {"--encoding", &stems.encoding, "The stems' code page if it is not Unicode, as in cp1250"},
        {"--x-column", &stems.x_column, "The column of eastings or longitudes"},
        {"--y-column", &stems.y_column, "The column of northings or latitudes"},
        {"--species-column", &stems.species_column, "The column of species"},
        {"--height-column", &stems.height_column, "The column of heights, or none"},
        {"--diameter-column", &stems.diameter_column, "The column of diameters, or none"},
        {"--plot-column", &stems.plot_column, "The column of field plots, or none"},
        {"--status-column", &stems.status_column, "The column that marks dead stems, or none"},
        {.name = "--dead",
         .destination = &stems.dead,
         .help = "The values of that column that mean dead, as in 2,3",
         .comma_separated = true},
        {"--height-unit", &stems.height_unit, "m, dm, cm, mm, ft or in"},
        {"--diameter-unit", &stems.diameter_unit, "The same for diameters"}};
  }

  void run(const CommonOptions& common) override {
    options_.images = data_.images;
    options_.threads = common.threads;
    const labelling::Labels labels = labelling::label_trees(options_, console());
    print_shifts(labels);
    fmt::print("{}: {} stems\n", labels.table_of_stems,
               std::reduce(labels.outcomes.begin(), labels.outcomes.end()));
    for (std::size_t k = 0; k < labels.outcomes.size(); ++k) {
      const bool is_usual = k <= static_cast<std::size_t>(labelling::StemOutcome::outside);
      if (!is_usual && labels.outcomes[k] == 0) continue;
      fmt::print("{:7}  {}\n", labels.outcomes[k], labelling::kStemOutcomes[k]);
    }
    fmt::print("{}: {} trees, grouped into {} {}\n", options_.output, labels.outcomes.front(),
               labels.groups, labels.groups_are_plots ? "field plots" : "spatial blocks");
    for (const auto& [name, trees] : labels.species)
      fmt::print("{:7}  {}\n", trees, printable(name));
    if (labels.groups_are_plots) return;
    fmt::print(
        "Too few plots hold the trees to validate on whole plots. Scores from blocks of the same "
        "plots will be better than the model's elsewhere.\n");
  }

 private:
  labelling::LabelOptions options_;
  DataOptions data_;
};

}  // namespace

std::unique_ptr<Command> make_label_command() { return std::make_unique<LabelCommand>(); }

}  // namespace pith::tools
