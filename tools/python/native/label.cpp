// Binds the labelling of a survey's trees.
#include <pith/datasets/surveys/labelling/label.hpp>
#include <pith/tools/python/native/call.hpp>
#include <pith/tools/python/native/workflow.hpp>

namespace pith::python {
namespace {

namespace labelling = survey::labelling;

/// The fields of Labels in _label.py.
nb::dict label(const nb::dict& keywords, nb::handle listener) {
  const Options given(keywords);
  const labelling::LabelOptions options{
      .folder = given.text("folder"),
      .stems = given.text("stems"),
      .output = given.text("output"),
      .reading = {.layer = given.text("layer"),
                  .encoding = given.text("encoding"),
                  .crs = given.text("crs"),
                  .x_column = given.text("x_column"),
                  .y_column = given.text("y_column"),
                  .species_column = given.text("species_column"),
                  .height_column = given.text("height_column"),
                  .diameter_column = given.text("diameter_column"),
                  .plot_column = given.text("plot_column"),
                  .status_column = given.text("status_column"),
                  .dead = given.texts("dead"),
                  .height_unit = given.text("height_unit"),
                  .diameter_unit = given.text("diameter_unit")},
      .images = given.texts("image"),
      .max_shift = given.get<double>("max_shift"),
      .threads = thread_count()};
  const labelling::Labels labels = [&] {
    WithoutGil unlocked;
    return labelling::label_trees(options, forward_to(listener, unlocked));
  }();

  nb::dict outcomes;
  nb::dict species;
  nb::dict shifts;
  for (std::size_t k = 0; k < labels.outcomes.size(); ++k) {
    outcomes[to_str(labelling::kStemOutcomes[k])] = labels.outcomes[k];
  }
  for (const auto& [name, trees] : labels.species) species[to_str(name)] = trees;
  for (const labelling::PlotShift& shift : labels.shifts) {
    shifts[to_str(shift.plot)] = nb::make_tuple(shift.east, shift.north);
  }
  nb::dict fields;
  fields["table_of_stems"] = nb::bytes(labels.table_of_stems.c_str());
  fields["outcomes"] = outcomes;
  fields["species"] = species;
  fields["shifts"] = shifts;
  fields["groups_are_plots"] = labels.groups_are_plots;
  return fields;
}

}  // namespace

void bind_label(nb::module_& module) { module.def("label", label); }

}  // namespace pith::python
