#include <algorithm>
#include <charconv>
#include <filesystem>
#include <new>
#include <optional>
#include <set>
#include <utility>

#include <fmt/format.h>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/synthetic/set/synthetic_set.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/commands.hpp>
#include <pith/tools/pith/examples.hpp>
#include <pith/tools/pith/overwriting.hpp>
#include <pith/tools/pith/reproduce/earlier_reports.hpp>
#include <pith/tools/pith/reproduce/report.hpp>
#include <pith/tools/pith/reproduce/runner.hpp>
#include <pith/tools/pith/warning.hpp>

namespace pith::tools {
namespace {

namespace fs = std::filesystem;
using namespace reproduce;

constexpr std::uintmax_t kMaxTableBytes = 1 << 20;
constexpr int kMaxSeeds = 1000;

/// Every `count`-th run. Task `count` is task 0, so that a job array may start at 0 or at 1.
struct Shard {
  explicit Shard(const std::string& text) {
    if (text.empty()) return;
    const char* end = text.data() + text.size();
    const auto [slash, first] = std::from_chars(text.data(), end, task);
    const auto [stop, second] = std::from_chars(std::min(slash + 1, end), end, count);
    if (first != std::errc() || second != std::errc() || *slash != '/' || stop != end ||
        count == 0 || task > count) {
      detail::reject(fmt::format("--shard takes I/N, with I from 0 or 1 up to N, not \"{}\"",
                                 printable(text)));
    }
  }

  [[nodiscard]] bool has(std::size_t run) const { return run % count == task % count; }

  std::size_t task = 0;
  std::size_t count = 1;
};

std::string duration_of(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", std::max(seconds, 1.0));
  if (seconds < 6000) return fmt::format("{:.0f} min", seconds / 60);
  return fmt::format("{:.1f} h", seconds / 3600);
}

/// A run that fails for its own reasons leaves the others to go on. A full disk does not.
std::optional<std::string> failure_of(const std::function<void()>& attempt) {
  try {
    attempt();
  } catch (const Error& error) {
    if (error.code() == ErrorCode::io_failure || error.code() == ErrorCode::device_failure) throw;
    return error.what();
  } catch (const std::bad_alloc&) {
    return "out of memory";
  }
  return std::nullopt;
}

/// With every input that any table needs. The first of several processes grows them.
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

/// One call's share of a plan.
class Job {
 public:
  Job(Runner& runner, const Plan& plan, const Shard& shard) : runner_(runner), plan_(plan) {
    for (std::size_t i = 0; i < plan.runs.size(); ++i) {
      standings_.push_back({runner.folder_of(plan.runs[i]).outcome()});
      // A run goes to the task that trains the model it starts from, so no task waits for another.
      std::size_t first = i;
      while (const auto init = plan.runs[first].init) first = *init;
      if (shard.has(first) && !standings_[i].outcome) due_.push_back(i);
    }
  }

  [[nodiscard]] const std::vector<Standing>& standings() const { return standings_; }
  [[nodiscard]] std::size_t due() const { return due_.size(); }
  [[nodiscard]] std::size_t finished() const {
    return std::ranges::count_if(standings_,
                                 [](const Standing& s) { return s.outcome.has_value(); });
  }

  [[nodiscard]] std::set<std::string> finished_keys() const {
    std::set<std::string> keys;
    for (std::size_t i = 0; i < standings_.size(); ++i) {
      if (standings_[i].outcome) keys.insert(plan_.runs[i].key);
    }
    return keys;
  }

  std::string estimate() {
    double total = 0;
    double longest = 0;
    std::size_t unmeasured = 0;
    Progress progress("estimating", due_.size());
    for (const std::size_t i : due_) {
      double seconds = 0;
      if (failure_of([&] { seconds = runner_.estimate(plan_.runs[i]); })) ++unmeasured;
      total += seconds;
      longest = std::max(longest, seconds);
      progress.advance();
    }
    return fmt::format(
        "estimated time: {} for {} run(s), the longest {}{}", duration_of(total),
        due_.size() - unmeasured, duration_of(longest),
        unmeasured == 0 ? "" : fmt::format("; {} more could not be timed", unmeasured));
  }

  /// Runs that another process holds are put off to the end, and then waited for.
  void work(const std::function<void()>& after_each) {
    std::vector<std::size_t> held;
    for (const std::size_t i : due_) {
      if (!settle(i, FileLock::Wait::no)) held.push_back(i);
      after_each();
    }
    for (const std::size_t i : held) {
      fmt::print(stderr, "waiting for another process: {}\n", plan_.runs[i].name);
      settle(i, FileLock::Wait::yes);
      after_each();
    }
  }

  void throw_any_failure() const {
    if (failures_.empty()) return;
    throw Error(ErrorCode::bad_data,
                fmt::format("{} run(s) failed; the first was {}", failures_.size(), failures_[0]));
  }

 private:
  bool settle(std::size_t i, FileLock::Wait wait) {
    const Run& run = plan_.runs[i];
    const RunFolder folder = runner_.folder_of(run);
    make_folder(folder.path);
    const FileLock lock(folder.path / "lock", wait);
    if (!lock.held()) return false;
    Standing& standing = standings_[i];
    ++settled_;
    standing.outcome = folder.outcome();
    if (standing.outcome) return true;
    fmt::print(stderr, "run {} of {}: {}\n", settled_, due_.size(), run.name);
    const std::optional<std::string> failure =
        run.init && !standings_[*run.init].failure.empty()
            ? "the run that it starts from failed"
            : failure_of([&] { standing.outcome = runner_.perform(run); });
    if (failure) {
      standing.failure = *failure;
      print_warning(failures_.emplace_back(run.name + ": " + *failure));
    }
    return true;
  }

  Runner& runner_;
  const Plan& plan_;
  std::vector<Standing> standings_;
  std::vector<std::size_t> due_;
  std::size_t settled_ = 0;
  std::vector<std::string> failures_;
};

class ReproduceCommand final : public Command {
 public:
  ReproduceCommand() : Command("reproduce", "Train and score every row of a paper's table") {}

  std::vector<Argument> arguments() override {
    return data_.after(
        {{"TABLE", &table_, "One that --list names, or a table file of your own"},
         {"--list", &list_, "Name the built-in tables"},
         {"--show", &show_, "Print the table's file, to start your own from"},
         {"--data", &dataset_, "The data set; with none, a few synthetic trees"},
         {"-o,--output", &output_,
          "The folder for the reports, and for the runs that tables share"},
         {.name = "--preset",
          .destination = &options_.preset,
          .help = "The models' size: by default fast, or with no --data, miniature",
          .choices = {"paper", "fast", "miniature"}},
         {.name = "--seeds",
          .destination = &options_.seeds,
          .help = "How many seeds, from --seed on; each draws another split",
          .positive = true},
         {"--set", &options_.changes, "NAME=VALUE: changes a setting of every model that has it"},
         {"--image-weights", &options_.image_weights,
          "ImageNet weights; each model takes the first of these files that fits it"},
         orthophoto_argument(data_.orthophoto),
         {"--shard", &shard_, "I/N: do every N-th run, as task I of a job array"},
         {"--estimate", &estimate_, "Stop after the estimate of the time"},
         {.name = "--merge",
          .destination = &merge_,
          .help = "Write the reports from the finished runs, and train nothing",
          .excludes = "--shard"}});
  }

  void run(const CommonOptions& common) override {
    if (list_) {
      for (const TableFile& file : built_in_tables()) fmt::print("{}\n", file.name);
      return;
    }
    const TableFile file = find_table();
    if (show_) return fmt::print("{}", file.text);
    if (output_.empty()) detail::reject("--output is required");
    if (options_.seeds > kMaxSeeds) detail::reject(fmt::format("--seeds is at most {}", kMaxSeeds));
    if (options_.preset.empty()) options_.preset = dataset_.empty() ? "miniature" : "fast";
    const Shard shard(shard_);
    const Source source = open_source(common);
    const DatasetOptions& filters = data_.options;
    const Subset chosen{fmt::format("{}", fmt::join(filters.platforms, ",")), filters.leaf_state,
                        filters.species};
    const Table table =
        parse_table(file, table_, {options_.preset, source.whole.layout == "SYSSIFOSS", chosen});
    check_outputs(table, source);
    Context context = common.make_context();
    carry_out(context, table, source, shard);
  }

 private:
  TableFile find_table() {
    if (table_.empty()) detail::reject("name a TABLE; --list shows the choices");
    for (const TableFile& file : built_in_tables()) {
      if (file.name == table_) return file;
    }
    std::error_code absent;
    if (!fs::is_regular_file(table_, absent)) {
      detail::reject(fmt::format("no table or file \"{}\"; --list shows the built-in tables",
                                 printable(table_)));
    }
    if (fs::file_size(table_) > kMaxTableBytes) {
      throw Error(ErrorCode::limit_exceeded, table_ + ": a table file may be up to 1 MiB");
    }
    own_name_ = decode_text(fs::path(table_).stem().string());
    own_text_ = read_text(table_);
    return {own_name_, own_text_};
  }

  [[nodiscard]] fs::path work_folder() const { return fs::path(output_) / "work"; }
  [[nodiscard]] fs::path report_path(const Table& table, const char* extension) const {
    return fs::path(output_) / (table.name + extension);
  }

  [[nodiscard]] Paths report_paths(const Table& table) const {
    return {report_path(table, ".md"), report_path(table, ".csv"), report_path(table, ".svg")};
  }

  /// Moves away the reports of another experiment. An incomplete merge is more likely to have the
  /// wrong options than to be meant in their place, so it leaves them and returns false.
  [[nodiscard]] bool make_room(const Table& table, const Job& job) const {
    const Paths reports = report_paths(table);
    if (!show_other_runs(reports, job.finished_keys())) return true;
    const std::string found = reports[0].string() + " shows runs of other data, options or seeds";
    if (merge_ && job.finished() < job.standings().size()) {
      print_warning(found + ", and stays; --merge needs the options that the tasks had");
      return false;
    }
    print_warning(
        fmt::format("{}; those reports are now in {}", found, set_aside(reports).string()));
    return true;
  }

  [[nodiscard]] Source open_source(const CommonOptions& common) const {
    const bool synthetic = dataset_.empty();
    const std::string path =
        synthetic ? synthetic_trees(work_folder(), common.threads).string() : dataset_;
    Source source{data_.open(path), data_, common, synthetic};
    if (!data_.orthophoto.empty())
      (void)ImageFile(data_.orthophoto);  // Or no row would have images.
    if (source.whole.classes.size() < 2) {
      throw Error(ErrorCode::bad_data, fmt::format("{}: has only the species {}; a table needs two",
                                                   path, source.whole.classes.at(0)));
    }
    return source;
  }

  void check_outputs(const Table& table, const Source& source) const {
    const fs::path within = fs::weakly_canonical(fs::absolute(output_))
                                .lexically_relative(fs::canonical(source.whole.source));
    if (source.whole.layout == "class folders" && !within.empty() && *within.begin() != "..") {
      detail::reject(output_ + ": is inside the data set, where it would be taken for a species");
    }
    make_folder(work_folder());
    const Paths reports = report_paths(table);
    for (const fs::path& path : reports) check_output_path(path);
    refuse_overwriting(reports, source.whole, data_.options);
    refuse_overwriting(reports, {own_text_.empty() ? "" : table_, data_.orthophoto});
  }

  void carry_out(Context& context, const Table& table, const Source& source,
                 const Shard& shard) const {
    const Plan plan = make_plan(context, table, source, options_);
    Runner runner(context, plan, source, work_folder());
    Job job(runner, plan, shard);
    const auto lacking = std::ranges::count_if(plan.rows, [](auto& r) { return !r.lack.empty(); });
    fmt::print(
        stderr, "{} ({} preset): {} rows{}; {} runs, {} of them finished\n", table.name,
        options_.preset, plan.rows.size(),
        lacking == 0 ? "" : fmt::format(", {} of which the data lacks the input for", lacking),
        plan.runs.size(), job.finished());
    if (!merge_ && job.due() > 0) fmt::print(stderr, "{}\n", job.estimate());
    if (estimate_) return;

    // Tasks of an array write no reports: one might replace a fuller report by its own.
    std::string markdown;
    const auto write_reports = [&] {
      if (!shard_.empty()) return;
      const Report report = make_report(table, source, options_, plan, job.standings());
      markdown = as_markdown(report);
      if (!make_room(table, job)) return;
      write_file(report_path(table, ".md"), markdown);
      write_file(report_path(table, ".csv"), as_csv(report));
      write_file(report_path(table, ".svg"), as_svg(report));
    };
    Seconds written = Seconds::now();
    if (!merge_) {
      job.work([&] {
        if (written.elapsed().wall < kSecondsBetweenReports) return;
        write_reports();
        written = Seconds::now();
      });
    }
    write_reports();
    fmt::print("{}", markdown);
    job.throw_any_failure();
    if (!shard_.empty()) {
      fmt::print(stderr,
                 "once every task has ended, --merge in place of --shard writes the reports\n");
    } else if (job.finished() < plan.runs.size()) {
      throw Error(ErrorCode::bad_data,
                  fmt::format("{} of {} runs are not finished; the same command without --merge "
                              "does them",
                              plan.runs.size() - job.finished(), plan.runs.size()));
    }
  }

  static constexpr double kSecondsBetweenReports = 10;

  std::string table_;
  std::string own_name_;
  std::string own_text_;
  bool list_ = false;
  bool show_ = false;
  std::string dataset_;
  std::string output_;
  PlanOptions options_;
  std::string shard_;
  bool estimate_ = false;
  bool merge_ = false;
  DatasetArguments data_;
};

}  // namespace

std::unique_ptr<Command> make_reproduce_command() { return std::make_unique<ReproduceCommand>(); }

}  // namespace pith::tools
