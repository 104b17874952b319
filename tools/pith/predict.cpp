#include <algorithm>
#include <filesystem>
#include <functional>

#include <fmt/core.h>

#include <pith/datasets/features/channel_files.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/layouts/class_folders.hpp>
#include <pith/datasets/sets/layouts/manifest.hpp>
#include <pith/datasets/surveys/plot.hpp>
#include <pith/nets/files/model_file.hpp>
#include <pith/nets/prediction.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/commands.hpp>
#include <pith/tools/pith/examples.hpp>
#include <pith/tools/pith/overwriting.hpp>
#include <pith/tools/pith/score_report.hpp>

namespace pith::tools {
namespace {

namespace fs = std::filesystem;

using Row = nets::Prediction;

/// Standard output counts even where the shell has sent it to a file.
bool is_device(const fs::path& path) {
  std::error_code absent;
  return fs::is_other(path, absent) || path == "/dev/stdout" || path == "/dev/stderr";
}

void classify(Context& context, nets::Model& model, std::span<Row> rows,
              const std::function<nets::Tree(std::size_t)>& fetch) {
  Progress progress("predicting", rows.size());
  nets::classify(context, model, rows, fetch, [&](Row& row) {
    print_warnings(row.warnings);
    progress.advance();
  });
}

/// Species are numbered from 1 in the model's order, and 0 is none.
void add_species(PointCloud& plot, const PlotTrees& split, std::span<const Row> rows) {
  std::vector<std::uint16_t> codes(plot.size());
  std::vector<float> probabilities(plot.size());
  for (std::size_t t = 0; t < rows.size(); ++t) {
    if (rows[t].probabilities.empty()) continue;
    const std::int32_t best = nets::most_probable(rows[t].probabilities);
    for (const std::int32_t i : split.trees[t].indices) {
      codes[i] = static_cast<std::uint16_t>(best + 1);
      probabilities[i] = rows[t].probabilities[best];
    }
  }
  plot.set({"species", codes}).description = "predicted species, 0 for none";
  plot.set({"species_probability", probabilities}).description = "of the predicted species";
}

class PredictCommand final : public Command {
 public:
  PredictCommand() : Command("predict", "Name the species of trees") {}

  std::vector<Argument> arguments() override {
    return {{"MODEL", &model_, "A file from pith train", true},
            {"INPUT", &inputs_, "Files of one tree each, folders of them, or plots", true},
            {"-o,--output", &output_, "The CSV to write: a row for each tree", true},
            {"--tree-id", &tree_id_, "The inputs are plots, and this attribute tells trees apart"},
            orthophoto_argument(orthophoto_),
            {"--las", &las_, "Also write the plot here, with each point's species"},
            {"--skip-bad", &skip_bad_, "A file that cannot be read does not fail the run"}};
  }

  void run(const CommonOptions& common) override {
    check_output_path(output_);
    std::vector<Scan> scans = list_inputs();
    check_outputs(scans);
    Context context = common.make_context();
    const nets::LoadedModel loaded = nets::load_model(context, model_);
    check_orthophoto(orthophoto_, *loaded.model);
    ChannelFiles(loaded.model->needs().channel_files).keep_first_files(scans);

    std::vector<Row> rows;
    if (tree_id_.empty()) {
      for (const Scan& scan : scans) rows.push_back({scan.path.string()});
      classify(context, *loaded.model, rows, [&](std::size_t i) {
        PointCloud cloud = read_cloud(scans[i].path, {scans.size() > 1 ? 1 : context.threads()});
        rows[i].warnings = cloud.warnings;
        return tree_of(std::move(cloud), scans[i], orthophoto_);
      });
    } else {
      for (const Scan& scan : scans) classify_plot(context, *loaded.model, scan, rows);
    }
    write_table(rows, loaded.record.classes);
    summarise(rows, loaded.record.classes);
  }

 private:
  [[nodiscard]] std::vector<Scan> list_inputs() const {
    std::vector<Scan> scans;
    const auto add = [&](const fs::path& path) {
      Scan& scan = scans.emplace_back();
      scan.path = path;
      scan.image = layouts::image_beside(path);
    };
    for (const std::string& input : inputs_) {
      if (!skip_bad_ && !fs::exists(input)) {
        throw Error(ErrorCode::io_failure,
                    input + ": no such file or folder; --skip-bad goes on without it");
      }
      if (fs::is_directory(input)) {
        const std::size_t before = scans.size();
        for (const fs::path& file : find_cloud_files(input)) add(file);
        if (scans.size() == before) {
          throw Error(ErrorCode::bad_data, input + ": holds no point clouds");
        }
      } else if (tree_id_.empty() && is_dataset(input)) {
        Dataset dataset = layouts::read_manifest(input, {}, layouts::Labels::ignored);
        print_warnings(dataset.warnings);
        scans.insert(scans.end(), dataset.scans.begin(), dataset.scans.end());
      } else {
        add(input);
      }
    }
    return scans;
  }

  void check_outputs(const std::vector<Scan>& scans) const {
    if (!las_.empty()) {
      if (tree_id_.empty() || scans.size() != 1)
        detail::reject("--las needs one plot and --tree-id");
      if (las_ == output_) detail::reject("--las and --output name the same file");
      check_cloud_output(las_);
    }
    Paths read(inputs_.begin(), inputs_.end());
    read.insert(read.end(), {model_, orthophoto_});
    for (const Scan& scan : scans) read.insert(read.end(), {scan.path, scan.image});
    refuse_overwriting({output_, las_}, read);
    if (!same_name(fs::path(output_).extension().string(), ".csv") && !is_device(output_)) {
      detail::reject(
          output_ + ": the output is a CSV, so its name must end in .csv" +
          (has_cloud_extension(output_) ? "; --las writes the plot with its species" : ""));
    }
  }

  void classify_plot(Context& context, nets::Model& model, const Scan& scan,
                     std::vector<Row>& rows) const {
    PointCloud plot;
    PlotTrees split;
    const auto read = [&] {
      plot = read_cloud(scan.path, {context.threads()});
      split = split_plot(plot, tree_id_);
    };
    Row whole{.file = scan.path.string(), .unreadable = true};
    skip_bad_ ? noting(whole, read) : read();
    if (!whole.note.empty()) return rows.push_back(whole);
    print_warnings(plot.warnings);
    print_warnings(split.warnings);

    for (const PlotTree& tree : split.trees) {
      rows.push_back({whole.file, std::to_string(static_cast<std::uint64_t>(tree.id))});
    }
    const std::span<Row> own = std::span(rows).last(split.trees.size());
    classify(context, model, own, [&](std::size_t i) {
      return nets::Tree{select(plot, split.trees[i].indices),
                        orthophoto_.empty() ? scan.image : fs::path(orthophoto_), true};
    });
    if (las_.empty()) return;
    add_species(plot, split, own);
    write_cloud(las_, plot);
  }

  void write_table(const std::vector<Row>& rows, const ClassNames& classes) const {
    OutputFile file(output_);
    file.write(fmt::format("file,{}points,{},note\n", tree_id_.empty() ? "" : "tree_id,",
                           prediction_columns(classes)));
    for (const Row& row : rows) {
      file.write(fmt::format("{},{}{},{},{}\n", csv_field(row.file),
                             tree_id_.empty() ? "" : row.tree_id + ",", row.points,
                             prediction_cells(classes, row.probabilities), csv_field(row.note)));
    }
    file.commit();
  }

  void summarise(const std::vector<Row>& rows, const ClassNames& classes) const {
    constexpr std::size_t kNotesShown = 5;
    const auto blame = [](const Row& row) {
      return fmt::format("{}{}: {}", row.file, row.tree_id.empty() ? "" : ", tree " + row.tree_id,
                         row.note);
    };
    std::vector<std::size_t> counts(classes.size());
    std::size_t named = 0;
    std::size_t notes = 0;
    std::vector<std::string> warnings;
    for (const Row& row : rows) {
      if (!row.note.empty() && ++notes <= kNotesShown) warnings.push_back(blame(row));
      if (row.probabilities.empty()) continue;
      ++counts[nets::most_probable(row.probabilities)];
      ++named;
    }
    if (named == 0) throw Error(ErrorCode::bad_data, "no tree got a species; " + blame(rows.at(0)));
    if (notes > kNotesShown) {
      warnings.push_back(
          fmt::format("{} more trees have a note in {}", notes - kNotesShown, output_));
    }
    print_warnings(warnings);

    // The table itself may be on standard output.
    std::FILE* stream = output_ == "/dev/stdout" ? stderr : stdout;
    fmt::print(stream, "{}: a species for {} of {} trees\n", output_, named, rows.size());
    for (std::size_t c = 0; c < classes.size(); ++c) {
      fmt::print(stream, "{:7}  {}{}\n", counts[c], printable(classes[c]),
                 las_.empty() ? "" : fmt::format(" (species {} in {})", c + 1, las_));
    }
    const auto bad =
        std::find_if(rows.begin(), rows.end(), [](const Row& r) { return r.unreadable; });
    if (bad != rows.end() && !skip_bad_) {
      throw Error(ErrorCode::bad_data,
                  blame(*bad) + "; --skip-bad lets the run succeed without it");
    }
  }

  std::string model_;
  std::vector<std::string> inputs_;
  std::string output_;
  std::string tree_id_;
  std::string orthophoto_;
  std::string las_;
  bool skip_bad_ = false;
};

}  // namespace

std::unique_ptr<Command> make_predict_command() { return std::make_unique<PredictCommand>(); }

}  // namespace pith::tools
