#include <algorithm>
#include <array>
#include <filesystem>

#include <fmt/format.h>

#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/nets/files/model_file.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/error.hpp>
#include <pith/tools/pith/commands.hpp>
#include <pith/tools/pith/examples.hpp>
#include <pith/tools/pith/modalities.hpp>
#include <pith/tools/pith/overwriting.hpp>
#include <pith/tools/pith/score_report.hpp>
#include <pith/tools/pith/warning.hpp>

namespace pith::tools {
namespace {

namespace fs = std::filesystem;

constexpr std::array kReportFiles = {"scores.json", "predictions.csv", "confusion.csv",
                                     "confusion.svg", "learning_curves.svg"};

/// Gives the scans the model's labels, by name.
void adopt_classes(Dataset& dataset, const ClassNames& classes) {
  for (Scan& scan : dataset.scans) {
    const std::string name = decode_text(dataset.classes[scan.label]);
    auto found = std::find(classes.begin(), classes.end(), name);
    if (found == classes.end()) {
      found = std::find_if(classes.begin(), classes.end(),
                           [&](const std::string& known) { return same_name(known, name); });
    }
    if (found == classes.end()) {
      throw Error(ErrorCode::bad_data,
                  fmt::format("{}: the model does not know the species \"{}\"; it knows: {}; "
                              "--species picks the ones to score",
                              dataset.source.string(), printable(name), fmt::join(classes, ", ")));
    }
    scan.label = static_cast<std::int32_t>(found - classes.begin());
  }
  dataset.classes = classes;
}

class EvaluateCommand final : public Command {
 public:
  EvaluateCommand() : Command("evaluate", "Score a model on labelled trees") {}

  std::vector<Argument> arguments() override {
    return data_.after(
        {{"MODEL", &model_, "A file from pith train", true},
         {"DATASET", &dataset_, "A folder with a sub-folder for each species, or a manifest", true},
         {.name = "--part",
          .destination = &part_,
          .help = "The data set's own test split (the default if it has one), the trees that the "
                  "model has not seen, or all",
          .choices = {"test", "unseen", "all"}},
         orthophoto_argument(data_.orthophoto),
         {"--json", &json_, "Print the scores as JSON"},
         {"--report", &report_, "A folder for the scores, each tree's result, and pictures"}});
  }

  void run(const CommonOptions& common) override {
    check_arguments();
    Context context = common.make_context();
    const auto [record, model] = nets::load_model(context, model_);
    Dataset dataset = data_.open(dataset_);
    refuse_overwriting(report_files(), dataset, data_.options);
    keep_test_split(dataset);
    adopt_classes(dataset, record.classes);
    if (!report_.empty()) make_report_folder();

    const std::size_t listed = dataset.scans.size();
    const std::vector<nets::Example> loaded =
        load_examples(context, *model, dataset, data_, common);
    nets::Examples examples;
    std::size_t seen = 0;
    for (const nets::Example& example : loaded) {
      if (part_ == "unseen" && record.has_seen(example)) continue;
      seen += record.has_seen(example) ? 1 : 0;
      examples.push_back(&example);
    }
    if (examples.empty()) fail("the model has seen every one of its trees");
    if (seen > 0) {
      print_warning(
          fmt::format("{} of these {} scans trained the model or chose its epoch, so the scores "
                      "flatter it; --part unseen leaves them out",
                      seen, examples.size()));
    }

    const auto probabilities = predict_each(*model, examples);
    const nets::Scores scores = score(examples, probabilities);
    const Modalities modalities(*model, examples, record.classes);
    const std::string json = scores_as_json(scores, record.classes, seen, listed - loaded.size(),
                                            modalities.as_json_members());
    if (!report_.empty()) {
      std::string table = fmt::format("file,true_species,{}\n", prediction_columns(record.classes));
      for (std::size_t i = 0; i < examples.size(); ++i) {
        const Scan& scan = dataset.scans[examples[i] - loaded.data()];
        table +=
            fmt::format("{},{},{}\n", csv_field(scan.name()), csv_field(record.classes[scan.label]),
                        prediction_cells(record.classes, probabilities[i]));
      }
      const std::array<std::string, kReportFiles.size()> contents = {
          json, table, confusion_as_csv(scores, record.classes),
          confusion_as_svg(scores, record.classes), learning_curves_as_svg(record)};
      const Paths files = report_files();
      for (std::size_t i = 0; i < files.size(); ++i) write_file(files[i], contents[i]);
    }
    fmt::print("{}", json_ ? json : scores_as_text(scores, record.classes) + modalities.as_text());
  }

 private:
  [[noreturn]] void fail(std::string_view cause) const {
    throw Error(ErrorCode::bad_data, fmt::format("{}: {}", dataset_, cause));
  }

  [[nodiscard]] Paths report_files() const {
    Paths files;
    if (report_.empty()) return files;
    for (const char* name : kReportFiles) files.push_back(fs::path(report_) / name);
    return files;
  }

  void check_arguments() const {
    std::error_code absent;
    const bool is_table = same_name(fs::path(model_).extension().string(), ".csv");
    if (fs::is_directory(model_, absent) || (is_table && is_dataset(model_))) {
      detail::reject(model_ +
                     ": is a folder or a manifest, not a model; the order is MODEL DATASET");
    }
    if (fs::exists(report_, absent) && !fs::is_directory(report_, absent)) {
      detail::reject(report_ + ": is a file, and --report takes a folder");
    }
    refuse_overwriting(report_files(), {model_});
  }

  void make_report_folder() const {
    std::error_code error;
    fs::create_directories(report_, error);
    if (error) {
      throw Error(ErrorCode::io_failure,
                  fmt::format("{}: cannot make the folder: {}", report_, error.message()));
    }
    for (const fs::path& file : report_files()) check_output_path(file);
  }

  void keep_test_split(Dataset& dataset) const {
    if (!part_.empty() && part_ != "test") return;
    const auto other = [](const Scan& scan) { return scan.split != Split::test; };
    if (std::all_of(dataset.scans.begin(), dataset.scans.end(), other)) {
      if (part_ == "test") fail("it puts no scan in a test split");
    } else if (std::erase_if(dataset.scans, other) > 0 && part_.empty()) {
      fmt::print(stderr, "scoring the data set's test split; --part all scores every scan\n");
    }
  }

  std::string model_;
  std::string dataset_;
  std::string part_;
  bool json_ = false;
  std::string report_;
  DatasetArguments data_;
};

}  // namespace

std::unique_ptr<Command> make_evaluate_command() { return std::make_unique<EvaluateCommand>(); }

}  // namespace pith::tools
