// pith evaluate: scores a model on labelled trees.
#include <array>
#include <filesystem>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/sets/overwriting.hpp>
#include <pith/nets/workflows/evaluate.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>
#include <pith/tools/pith/reports/score_report.hpp>
#include <pith/tools/pith/reports/tree_tables.hpp>

namespace pith::tools {
namespace {

namespace fs = std::filesystem;

constexpr std::array kReportFiles = {"scores.json", "predictions.csv", "confusion.csv",
                                     "confusion.svg", "learning_curves.svg"};

class EvaluateCommand final : public Command {
 public:
  EvaluateCommand() : Command("evaluate", "Score a model on labelled trees") {}

  std::vector<Argument> arguments() override {
    std::vector<Argument> all = with_dataset_arguments(
        options_.data,
        {{"MODEL", &model_, "A file from pith train", true},
         {"DATASET", &dataset_, "A folder with a sub-folder for each species, or a manifest", true},
         {.name = "--part",
          .destination = &options_.part,
          .help = "The data set's own test split (the default if it has one), the trees that the "
                  "model has not seen, or all",
          .choices = {"test", "unseen", "all"}},
         orthophoto_argument(options_.data),
         precision_argument(precision_),
         {"--json", &json_, "Print the scores as JSON"},
         {"--report", &report_, "A folder for the scores, each tree's result, and pictures"}});
    return with_waveform_arguments(options_.data, std::move(all));
  }

  void run(const CommonOptions& common) override {
    check_arguments();
    Context context = common.make_context();
    use_precision(context, precision_);
    const nets::LoadedModel loaded = nets::load_model(context, model_);
    Dataset dataset = open_dataset(dataset_, options_.data, console());
    refuse_overwriting(report_files(), dataset, options_.data.listing);
    if (!report_.empty()) make_report_folder();

    const nets::Evaluation result =
        nets::evaluate(context, loaded, std::move(dataset), options_, console());
    if (!report_.empty()) write_report(result, loaded.record);
    if (json_) return fmt::print("{}", evaluation_as_json(result));
    fmt::print("{}{}", scores_as_text(result.scores, result.classes),
               modality_weights_as_text(result.modality_weights, result.classes));
  }

 private:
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

  void write_report(const nets::Evaluation& result, const nets::ModelRecord& record) const {
    const std::array<std::string, kReportFiles.size()> contents = {
        evaluation_as_json(result), scored_scans_as_csv(result),
        confusion_as_csv(result.scores, result.classes),
        confusion_as_svg(result.scores, result.classes), learning_curves_as_svg(record)};
    const Paths files = report_files();
    for (std::size_t i = 0; i < files.size(); ++i) write_file(files[i], contents[i]);
  }

  std::string model_;
  std::string dataset_;
  bool json_ = false;
  std::string report_;
  nets::EvaluateOptions options_;
  std::string precision_;
};

}  // namespace

std::unique_ptr<Command> make_evaluate_command() { return std::make_unique<EvaluateCommand>(); }

}  // namespace pith::tools
