// Runs a benchmark's rows through Google Benchmark, checking each before it is timed.
#include <pith/bench/harness.hpp>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <list>
#include <optional>

#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <pith/bench/report.hpp>
#include <pith/bench/stopwatch.hpp>
#include <pith/kernels/cpu/instruction_set.hpp>
#include <pith/ops/error.hpp>

namespace pith::bench {
namespace {

constexpr double kDefaultSeconds = 0.2;

// Checks a row when Google Benchmark first selects it, and then times it as often as it asks.
class Runner {
 public:
  void run(benchmark::State& state, Outcome& outcome) {
    const kernels::cpu::ForcedInstructionSet forced(
        outcome.instruction_set.value_or(kernels::cpu::current_instruction_set()));
    try {
      if (current_ != &outcome) prepare_and_check(outcome);
    } catch (const std::exception& error) {
      outcome.failure = error.what();
    }
    if (!outcome.failure.empty()) return state.SkipWithError(outcome.failure.c_str());
    if (!has_clock(*outcome.row.context)) return state.SkipWithError("not timed");

    while (state.KeepRunning()) {
      const double call =
          slow_first_call_ ? *slow_first_call_ : seconds_for(*outcome.row.context, trial_.call);
      slow_first_call_.reset();
      state.SetIterationTime(call);
    }
    for (const auto& [name, value] : outcome.figures) state.counters[name] = value;
    if (outcome.row.share < 1) state.counters["share_timed"] = outcome.row.share;
  }

 private:
  void prepare_and_check(Outcome& outcome) {
    current_ = &outcome;
    outcome.selected = true;
    trial_ = {};  // Frees the previous row's buffers first.
    trial_ = outcome.row.prepare();
    const double seconds = seconds_for(*outcome.row.context, trial_.call);
    // A slow reference call gains nothing from a warm-up, so the checked call is its first timing.
    const bool slow =
        outcome.row.context->backend() == Backend::reference && seconds > kDefaultSeconds;
    slow_first_call_ = slow ? std::optional(seconds) : std::nullopt;
    outcome.figures = trial_.check();
    for (const auto& [name, value] : outcome.figures) require(!std::isnan(value), name + " is NaN");
  }

  const Outcome* current_ = nullptr;
  Trial trial_;
  std::optional<double> slow_first_call_;
};

// Google Benchmark's own display, less the rows that were checked and not timed. It keeps the
// times.
class Reporter : public benchmark::BenchmarkReporter {
 public:
  explicit Reporter(std::vector<Outcome>& outcomes) : outcomes_(outcomes) {}

  [[nodiscard]] bool is_console() const {
    return dynamic_cast<benchmark::ConsoleReporter*>(display_) != nullptr;
  }

  bool ReportContext(const Context& context) override { return display_->ReportContext(context); }
  void Finalize() override { display_->Finalize(); }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (Outcome& outcome : outcomes_) {
      if (runs.empty() || outcome.name() != runs.front().run_name.function_name) continue;
      if (outcome.failure.empty() && !has_clock(*outcome.row.context)) return;
      for (const Run& run : runs) {
        if (!outcome.failure.empty() ||
            (run.run_type == Run::RT_Aggregate && run.aggregate_name != "median"))
          continue;
        const double seconds = run.GetAdjustedRealTime() / 1000 / outcome.row.share;
        outcome.seconds = std::min(seconds, outcome.seconds.value_or(seconds));
      }
    }
    display_->ReportRuns(runs);
  }

 private:
  std::vector<Outcome>& outcomes_;
  BenchmarkReporter* display_ = benchmark::CreateDefaultDisplayReporter();
};

std::list<Context> available_contexts(const tools::CommonOptions& common) {
  ContextOptions options = common.context_options();
  std::list<Context> contexts;
  contexts.emplace_back(ContextOptions{.backend = Backend::reference, .threads = options.threads});
  if (options.backend != Backend::reference) contexts.emplace_back(options);
  if (options.backend == Backend::automatic && contexts.back().backend() == Backend::cuda) {
    options.backend = Backend::cpu;
    contexts.emplace(std::prev(contexts.end()), options);
  }
  return contexts;
}

std::vector<kernels::cpu::InstructionSet> instruction_sets_named(
    const std::vector<std::string>& names) {
  if (names == std::vector<std::string>{"all"}) return kernels::cpu::instruction_sets();
  std::vector<kernels::cpu::InstructionSet> sets;
  sets.reserve(names.size());
  try {
    for (const std::string& name : names) {
      sets.push_back(kernels::cpu::find_instruction_set(name, "--isa"));
    }
  } catch (const kernels::cpu::BadInstructionSet& bad) {
    throw Error(bad.is_known ? ErrorCode::backend_unavailable : ErrorCode::invalid_argument,
                bad.what());
  }
  return sets;
}

// Google Benchmark answers a bad value by calling this for its help text, and then exits with 0.
[[noreturn]] void refuse_value() {
  throw Error(ErrorCode::invalid_argument,
              "Google Benchmark does not understand a value: --benchmark_format and "
              "--benchmark_out_format take console, json or csv; --benchmark_time_unit ns, us, ms "
              "or s; --benchmark_color auto, true or false");
}

void initialize(const std::string& program, std::vector<std::string>& flags) {
  flags.insert(flags.begin(), {program, fmt::format("--benchmark_min_time={}", kDefaultSeconds)});
  std::vector<char*> arguments;
  arguments.reserve(flags.size());
  for (std::string& flag : flags) arguments.push_back(flag.data());
  int count = static_cast<int>(arguments.size());
  benchmark::Initialize(&count, arguments.data(), refuse_value);
  if (count > 1) {
    throw Error(ErrorCode::invalid_argument,
                fmt::format("Google Benchmark does not understand {}", arguments[1]));
  }
}

}  // namespace

void require(bool agrees, const std::string& complaint) {
  if (!agrees) throw Error(ErrorCode::bad_data, complaint);
}

std::vector<tools::Argument> Harness::arguments() {
  std::vector<tools::Argument> all = own_arguments();
  all.push_back({.name = "--isa",
                 .destination = &instruction_sets_,
                 .help =
                     "Time the CPU rows side by side with these instruction sets (avx512, avx2, "
                     "neon, portable), or with all that this machine has",
                 .comma_separated = true});
  return all;
}

int Harness::main(int argc, char** argv) {
  std::vector<char*> own = {argv[0]};
  for (int i = 1; i < argc; ++i) {
    if (std::string_view(argv[i]).starts_with("--benchmark_")) {
      benchmark_flags_.emplace_back(argv[i]);
    } else {
      own.push_back(argv[i]);
    }
  }
  return tools::run_program(*this, static_cast<int>(own.size()), own.data());
}

void Harness::run(const tools::CommonOptions& common) {
  initialize(name(), benchmark_flags_);
  const auto sets = instruction_sets_named(instruction_sets_);
  if (!sets.empty() && multiplies_matrices()) {
    throw Error(ErrorCode::invalid_argument,
                "--isa cannot switch oneDNN's matrix products within one process; run this program "
                "once for each PITH_ISA");
  }
  std::list<Context> contexts = available_contexts(common);
  std::vector<Context*> pointers;
  std::string descriptions;
  for (Context& context : contexts) {
    pointers.push_back(&context);
    descriptions += (descriptions.empty() ? "" : ", ") + context.description();
  }
  benchmark::AddCustomContext("back_ends", descriptions);

  std::vector<Outcome> outcomes;
  for (const Row& row : rows(pointers, common.seed)) {
    if (sets.empty() || row.context->backend() != Backend::cpu) {
      outcomes.push_back({row});
      continue;
    }
    for (const kernels::cpu::InstructionSet& set : sets) outcomes.push_back({row, set});
  }
  Runner runner;
  for (Outcome& outcome : outcomes) {
    benchmark::RegisterBenchmark(outcome.name().c_str(),
                                 [&](benchmark::State& state) { runner.run(state, outcome); })
        ->UseManualTime()
        ->Unit(benchmark::kMillisecond);
  }
  Reporter reporter(outcomes);
  if (benchmark::RunSpecifiedBenchmarks(&reporter) == 0) {
    throw Error(ErrorCode::invalid_argument,
                "the filter matches no row; see --benchmark_list_tests");
  }
  benchmark::Shutdown();

  const bool any_ran =
      std::any_of(outcomes.begin(), outcomes.end(), [](const Outcome& o) { return o.selected; });
  if (any_ran && reporter.is_console())
    fmt::print("\n{}\n{}", descriptions, closing_table(outcomes));
  for (const Outcome& outcome : outcomes)
    require(outcome.failure.empty(), outcome.name() + ": " + outcome.failure);
}

}  // namespace pith::bench
