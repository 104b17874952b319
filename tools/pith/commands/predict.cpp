// pith predict: names the species of trees.
#include <algorithm>
#include <cstdio>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/overwriting.hpp>
#include <pith/nets/workflows/predict.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>
#include <pith/tools/pith/reports/tree_tables.hpp>

namespace pith::tools {
namespace {

using nets::Prediction;

/// A tree's note, after its file and id.
std::string located_note(const Prediction& row) {
  return fmt::format("{}{}: {}", row.file, row.tree_id.empty() ? "" : ", tree " + row.tree_id,
                     row.note);
}

class PredictCommand final : public Command {
 public:
  PredictCommand() : Command("predict", "Name the species of trees") {}

  std::vector<Argument> arguments() override {
    std::vector<Argument> all = with_cloud_arguments(
        options_.data.reading,
        {{"MODEL", &model_, "A file from pith train", true},
         {"INPUT", &inputs_, "Files of one tree each, folders of them, or plots", true},
         {"-o,--output", &output_, "The CSV to write: a row for each tree", true},
         {"--tree-id", &options_.data.listing.tree_id,
          "The inputs are plots, and this attribute tells trees apart"},
         orthophoto_argument(options_.data),
         {"--min-probability", &options_.min_probability,
          "A tree whose likeliest species is less probable than this is \"unknown\""},
         precision_argument(precision_),
         {"--las", &options_.labelled_plot, "Also write the plot here, with each point's species"},
         {"--skip-bad", &options_.data.skip_bad,
          "A file that cannot be read does not fail the run"},
         encoding_argument(options_.data)});
    return with_waveform_arguments(options_.data, std::move(all));
  }

  void run(const CommonOptions& common) override {
    std::vector<Scan> scans = nets::list_inputs(inputs_, options_.data, console());
    check_outputs(scans);
    Context context = common.make_context();
    use_precision(context, precision_);
    const nets::LoadedModel loaded = nets::load_model(context, model_);
    const std::vector<Prediction> rows =
        nets::predict_files(context, loaded, std::move(scans), options_, console());
    write_predictions(output_, rows, loaded.record.classes, are_plots(), options_.min_probability);
    if (std::ranges::all_of(rows, [](const Prediction& row) { return row.error.has_value(); })) {
      throw Error(ErrorCode::bad_data, "no tree got a species; " + located_note(rows.at(0)));
    }
    print_notes(rows);
    print_counts(rows, loaded.record.classes);
    const auto bad = std::ranges::find_if(rows, &Prediction::unreadable);
    if (bad != rows.end() && !options_.data.skip_bad) {
      throw Error(ErrorCode::bad_data,
                  located_note(*bad) + "; --skip-bad lets the run succeed without it");
    }
  }

 private:
  [[nodiscard]] bool are_plots() const { return !options_.data.listing.tree_id.empty(); }

  void check_outputs(const std::vector<Scan>& scans) const {
    const std::string& las = options_.labelled_plot;
    if (!las.empty()) {
      if (!are_plots() || scans.size() != 1) detail::reject("--las needs one plot and --tree-id");
      if (las == output_) detail::reject("--las and --output name the same file");
      check_cloud_output(las);
    }
    Paths read(inputs_.begin(), inputs_.end());
    read.emplace_back(model_);
    read.insert(read.end(), options_.data.images.begin(), options_.data.images.end());
    for (const Scan& scan : scans) read.insert(read.end(), {scan.path, scan.image});
    refuse_overwriting({output_, las}, read);
    check_csv_output(
        output_, has_cloud_extension(output_) ? "; --las writes the plot with its species" : "");
  }

  void print_notes(const std::vector<Prediction>& rows) const {
    constexpr std::size_t kNotesShown = 5;
    std::size_t notes = 0;
    for (const Prediction& row : rows) {
      if (!row.note.empty() && ++notes <= kNotesShown) print_warning(located_note(row));
    }
    if (notes <= kNotesShown) return;
    print_warning(fmt::format("{} more trees have a note in {}", notes - kNotesShown, output_));
  }

  void print_counts(const std::vector<Prediction>& rows,
                    const std::vector<std::string>& classes) const {
    std::vector<std::size_t> counts(classes.size());
    std::size_t named = 0;
    std::size_t unknown = 0;
    for (const Prediction& row : rows) {
      if (row.error) continue;
      const std::int32_t species =
          nets::choose_species(row.probabilities, options_.min_probability);
      ++(species == nets::kUnknownSpecies ? unknown : named);
      if (species != nets::kUnknownSpecies) ++counts[species];
    }
    // The table itself may be on standard output.
    std::FILE* stream = output_ == "/dev/stdout" ? stderr : stdout;
    fmt::print(stream, "{}: a species for {} of {} trees\n", output_, named, rows.size());
    const std::string& las = options_.labelled_plot;
    for (std::size_t c = 0; c < classes.size(); ++c) {
      fmt::print(stream, "{:7}  {}{}\n", counts[c], printable(classes[c]),
                 las.empty() ? "" : fmt::format(" (species {} in {})", c + 1, las));
    }
    if (options_.min_probability == 0) return;
    fmt::print(stream, "{:7}  {}{}\n", unknown, nets::kUnknownSpeciesName,
               las.empty() ? "" : fmt::format(" (species 0 in {})", las));
  }

  std::string model_;
  std::vector<std::string> inputs_;
  std::string output_;
  nets::PredictOptions options_;
  std::string precision_;
};

}  // namespace

std::unique_ptr<Command> make_predict_command() { return std::make_unique<PredictCommand>(); }

}  // namespace pith::tools
