#include <pith/tools/pith/reproduce/experiment.hpp>

#include <algorithm>
#include <filesystem>
#include <utility>

#include <fmt/format.h>

#include <pith/datasets/io/images/mosaic.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/overwriting.hpp>
#include <pith/datasets/synthetic/set/synthetic_set.hpp>
#include <pith/datasets/waveforms/joining.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/console/console.hpp>
#include <pith/tools/pith/reproduce/earlier_reports.hpp>
#include <pith/tools/pith/reproduce/job.hpp>
#include <pith/tools/pith/reproduce/submission.hpp>

namespace pith::tools::reproduce {
namespace {

namespace fs = std::filesystem;

constexpr std::uintmax_t kMaxTableBytes = 1 << 20;
constexpr int kMaxSeeds = 1000;
constexpr double kSecondsBetweenReports = 10;

/// A data set with every input that any table needs. Of several processes, the first writes it.
fs::path synthetic_trees(const fs::path& work, int threads) {
  fs::path folder = work / "synthetic";
  make_folder(work);
  const FileLock lock(work / "synthetic.lock", FileLock::Wait::yes);
  if (fs::exists(folder)) return folder;
  write_synthetic_set(work / "growing", {.species = 3,
                                         .trees = 8,
                                         .points = 400,
                                         .images = true,
                                         .three_channels = true,
                                         .waveforms = true,
                                         .threads = threads});
  fs::rename(work / "growing", folder);
  return folder;
}

class Experiment {
 public:
  explicit Experiment(ExperimentOptions options) : options_(std::move(options)) {}

  void run(const TableFile& file, const CommonOptions& common) const {
    const Shard shard(options_.shard);
    Source source = open_source(common);
    const DatasetOptions& filters = options_.data.listing;
    const Subset chosen{fmt::format("{}", fmt::join(filters.platforms, ",")), filters.leaf_state,
                        filters.species};
    const Table table = parse_table(
        file, options_.table, {options_.plan.preset, source.whole.layout == "SYSSIFOSS", chosen});
    check_outputs(table, source);
    read_waveforms(source.data, source.whole, console());
    Context context = common.make_context();
    carry_out(context, table, source, shard);
  }

 private:
  [[nodiscard]] fs::path work_folder() const { return fs::path(options_.output) / "work"; }
  [[nodiscard]] fs::path report_path(const Table& table, const char* extension) const {
    return fs::path(options_.output) / (table.name + extension);
  }

  [[nodiscard]] Paths report_paths(const Table& table) const {
    return {report_path(table, ".md"), report_path(table, ".csv"), report_path(table, ".svg")};
  }

  /// Moves away the reports of another experiment. An incomplete merge is more likely to have the
  /// wrong options than to be meant in their place, so it leaves them and returns false.
  [[nodiscard]] bool clear_earlier_reports(const Table& table, const Job& job) const {
    const Paths reports = report_paths(table);
    if (!show_other_runs(reports, job.finished_keys())) return true;
    const std::string found = reports[0].string() + " shows runs of other data, options or seeds";
    if (options_.merge && job.finished() < job.statuses().size()) {
      print_warning(found + ", and stays; --merge needs the options that the tasks had");
      return false;
    }
    print_warning(
        fmt::format("{}; those reports are now in {}", found, move_to_earlier(reports).string()));
    return true;
  }

  [[nodiscard]] Source open_source(const CommonOptions& common) const {
    const bool synthetic = options_.dataset.empty();
    const std::string path =
        synthetic ? synthetic_trees(work_folder(), common.threads).string() : options_.dataset;
    Source source{open_dataset(path, options_.data, console()), options_.data, common.seed,
                  synthetic};
    // An orthophoto that cannot be opened is an error, and not a reason to skip the image rows.
    const Paths orthophotos(options_.data.images.begin(), options_.data.images.end());
    if (!orthophotos.empty()) (void)Mosaic(orthophotos);
    if (source.whole.classes.size() < 2) {
      throw Error(ErrorCode::bad_data, fmt::format("{}: has only the species {}; a table needs two",
                                                   path, source.whole.classes.at(0)));
    }
    return source;
  }

  void check_outputs(const Table& table, const Source& source) const {
    const fs::path within = fs::weakly_canonical(fs::absolute(options_.output))
                                .lexically_relative(fs::canonical(source.whole.source));
    if (source.whole.layout == "class folders" && !within.empty() && *within.begin() != "..") {
      detail::reject(options_.output +
                     ": is inside the data set, where it would be taken for a species");
    }
    make_folder(work_folder());
    const Paths reports = report_paths(table);
    for (const fs::path& path : reports) check_output_path(path);
    refuse_overwriting(reports, source.whole, options_.data.listing);
    refuse_overwriting(reports, {options_.table});
    refuse_overwriting(reports, Paths(options_.data.images.begin(), options_.data.images.end()));
  }

  /// Writes the submission file, if a row asks for one and its first run has finished.
  void submit(Context& context, const Table& table, const Source& source, const Plan& plan,
              const Runner& runner, const Job& job) const {
    const auto row = std::ranges::find_if(
        plan.rows, [](const PlannedRow& planned) { return !planned.row->submission.empty(); });
    if (source.synthetic || row == plan.rows.end() || row->runs.empty()) return;
    const std::size_t run = row->runs.front().front();
    if (!job.statuses()[run].outcome) return;
    const fs::path& data = source.whole.source;
    const fs::path folder =
        (fs::is_directory(data) ? data : data.parent_path()) / row->row->submission;
    const fs::path model = runner.model_of(plan.runs[run]);
    if (!fs::is_directory(folder)) {
      print_warning(fmt::format("no submission file: unpack the test trees into {}, and run again",
                                folder.string()));
    } else if (!fs::exists(model)) {
      print_warning(fmt::format("no submission file: the model is gone; delete {}, and run again",
                                model.parent_path().string()));
    } else {
      write_submission(context, model, folder, source.data, report_path(table, "-submission.csv"));
    }
  }

  void carry_out(Context& context, const Table& table, const Source& source,
                 const Shard& shard) const {
    const Plan plan = make_plan(context, table, source, options_.plan);
    Runner runner(context, plan, source, work_folder());
    Job job(runner, plan, shard);
    const auto lacking =
        std::ranges::count_if(plan.rows, [](auto& r) { return !r.skip_reason.empty(); });
    fmt::print(
        stderr, "{} ({} preset): {} rows{}; {} runs, {} of them finished\n", table.name,
        options_.plan.preset, plan.rows.size(),
        lacking == 0 ? "" : fmt::format(", {} of which the data lacks the input for", lacking),
        plan.runs.size(), job.finished());
    if (!options_.merge && job.due() > 0) fmt::print(stderr, "{}\n", job.estimate());
    if (options_.estimate_only) return;

    // Tasks of an array write no reports: one might replace a fuller report by its own.
    std::string markdown;
    const auto write_reports = [&] {
      if (!options_.shard.empty()) return;
      const Report report = make_report(table, source, options_.plan, plan, job.statuses());
      markdown = as_markdown(report);
      if (!clear_earlier_reports(table, job)) return;
      write_file(report_path(table, ".md"), markdown);
      write_file(report_path(table, ".csv"), as_csv(report));
      write_file(report_path(table, ".svg"), as_svg(report));
    };
    Seconds written = Seconds::now();
    if (!options_.merge) {
      job.work([&] {
        if (written.elapsed().wall < kSecondsBetweenReports) return;
        write_reports();
        written = Seconds::now();
      });
    }
    write_reports();
    fmt::print("{}", markdown);
    if (options_.shard.empty()) submit(context, table, source, plan, runner, job);
    job.throw_any_failure();
    if (!options_.shard.empty()) {
      fmt::print(stderr,
                 "once every task has ended, --merge in place of --shard writes the reports\n");
    } else if (job.finished() < plan.runs.size()) {
      throw Error(ErrorCode::bad_data,
                  fmt::format("{} of {} runs are not finished; the same command without --merge "
                              "does them",
                              plan.runs.size() - job.finished(), plan.runs.size()));
    }
  }

  ExperimentOptions options_;
};

}  // namespace

TableFile find_table(const std::string& name) {
  if (name.empty()) detail::reject("name a TABLE; --list shows the choices");
  for (const TableFile& file : built_in_tables()) {
    if (file.name == name) return file;
  }
  std::error_code absent;
  if (!fs::is_regular_file(name, absent)) {
    detail::reject(
        fmt::format("no table or file \"{}\"; --list shows the built-in tables", printable(name)));
  }
  if (fs::file_size(name) > kMaxTableBytes) {
    throw Error(ErrorCode::limit_exceeded, name + ": a table file may be up to 1 MiB");
  }
  return {decode_text(fs::path(name).stem().string()), read_text(name)};
}

void run_experiment(ExperimentOptions options, const CommonOptions& common) {
  const TableFile file = find_table(options.table);
  if (options.output.empty()) detail::reject("--output is required");
  if (options.plan.seeds > kMaxSeeds)
    detail::reject(fmt::format("--seeds is at most {}", kMaxSeeds));
  if (options.plan.preset.empty()) {
    options.plan.preset = options.dataset.empty() ? "miniature" : "fast";
  }
  options.data.reading.threads = common.threads;
  Experiment(std::move(options)).run(file, common);
}

}  // namespace pith::tools::reproduce
