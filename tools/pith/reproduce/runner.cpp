#include <pith/tools/pith/reproduce/runner.hpp>

#include <algorithm>
#include <optional>
#include <utility>

#include <fmt/core.h>

#include <pith/nets/workflows/examples.hpp>
#include <pith/nets/workflows/train.hpp>
#include <pith/nets/workflows/waveforms.hpp>
#include <pith/ops/error.hpp>
#include <pith/tools/pith/command_line/command.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::tools::reproduce {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kSampleTrees = 64;  // The largest batch of any preset.
constexpr const char* kModelFile = "model.safetensors";

/// Returns the time of all its epochs, in this process and in earlier ones.
Seconds train(nets::Model& model, const nets::ModelRecord& record, const nets::Examples& training,
              const nets::Examples& validation, const RunFolder& folder) {
  const nets::RunFiles files{folder.path / kModelFile, folder.path / "checkpoint.safetensors",
                             folder.path / "log.csv"};
  const Seconds start = Seconds::now();
  std::optional<nets::TrainingRun> run(std::in_place, model, record, training, validation, files);
  Seconds earlier;
  try {
    if (run->resume()) earlier = folder.fit_progress().seconds;
  } catch (const Error& error) {
    print_warning(fmt::format("{}; starting from the first epoch", error.what()));
    run.emplace(model, record, training, validation, files);
  }
  const std::vector<nets::Epoch>& history = run->record().history;
  if (run->record().finished) return earlier;
  if (!history.empty()) fmt::print(stderr, "resuming after epoch {}\n", history.size());
  FitProgress progress;
  nets::run_epochs(*run, "training", console(), [&] {
    progress = {earlier + start.elapsed(), static_cast<int>(history.size())};
    folder.record(progress);
  });
  return progress.seconds;
}

}  // namespace

std::unique_ptr<nets::Model> Runner::make_model(const PlannedRow& row, nets::ModelRecord& record,
                                                const fs::path& init) const {
  record = row.record;
  return nets::make_model(context_, record, row.image_weights, init);
}

fs::path Runner::model_of(const Run& run) const { return folder_of(run).path / kModelFile; }

fs::path Runner::finished_model(const Run& run) {
  const RunFolder folder = folder_of(run);
  make_folder(folder.path);
  // Locks are waited for only from a later run to an earlier one, so never in a circle.
  const FileLock lock(folder.path / "lock", FileLock::Wait::yes);
  if (!folder.outcome() || !fs::exists(folder.path / kModelFile)) {
    fmt::print(stderr, "first training the model that it starts from: {}\n", run.name);
    perform(run);
  }
  return folder.path / kModelFile;
}

std::vector<nets::Example> Runner::load(const PlannedRow& row, const nets::Model& model,
                                        Dataset& dataset, const fs::path& cache) const {
  const Perturbation& perturbation = row.row->perturbation;
  nets::ExampleOptions options{source_.data, cache};
  if (perturbation != Perturbation{}) {
    options.transform = [&](PointCloud cloud) {
      return perturbation.apply(std::move(cloud), row.inventory->least_points());
    };
  }
  if (!model.needs().takes_image()) options.data.images.clear();
  if (!nets::uses_waveforms(row.record.settings)) options.data.waveforms = {};
  return nets::load_examples(context_, model, dataset, options, console());
}

std::string Runner::cache_key_of(const PlannedRow& row, const nets::Model& model) {
  return fmt::format("{} {} {} {}", row.inventory->digest(), row.row->perturbation.kept,
                     row.row->perturbation.noise, model.cache_key());
}

const Runner::Sample& Runner::sample_of(const Run& run, const nets::Model& model) {
  const PlannedRow& row = plan_.rows[run.row];
  const std::string key = cache_key_of(row, model);
  if (const auto known = samples_.find(key); known != samples_.end()) return known->second;

  const std::vector<Scan>& scans = row.inventory->dataset().scans;
  std::vector<std::size_t> by_species = run.parts.train;
  std::ranges::stable_sort(by_species, {}, [&](std::size_t i) { return scans[i].label; });
  const std::size_t count = std::min(kSampleTrees, by_species.size() / 2 + 1);
  Dataset some = row.inventory->dataset();
  some.scans.clear();
  for (std::size_t i = 0; i < count; ++i) {
    some.scans.push_back(scans[by_species[spread_place(i, count, by_species.size())]]);
  }
  const Seconds start = Seconds::now();
  std::vector<nets::Example> examples = load(row, model, some, {});
  return samples_[key] = {std::move(examples), start.elapsed() * (1.0 / count)};
}

Estimate Runner::estimate(const Run& run) {
  const PlannedRow& row = plan_.rows[run.row];
  const auto scans = static_cast<double>(row.inventory->dataset().scans.size());
  const Partition& parts = run.parts;
  Seconds preparing;
  if (!costs_.contains(run.row)) {
    nets::ModelRecord record;
    const std::unique_ptr<nets::Model> model = make_model(row, record);
    const bool is_counted = samples_.contains(cache_key_of(row, *model));
    const Sample& sample = sample_of(run, *model);
    if (!is_counted) preparing = sample.preparing * scans;
    costs_.emplace(run.row,
                   measure_costs(*model, nets::pointers_to(sample.examples), parts.train.size()));
  }
  const ModelCosts& costs = costs_.at(run.row);
  const auto training = static_cast<double>(parts.train.size());
  const Seconds epoch =
      costs.epoch * training + costs.validating * static_cast<double>(parts.validation.size());
  const bool on_gpu = context_.backend() == Backend::cuda;
  return {.time = preparing + costs.setting_up + costs.start * training +
                  epoch * (costs.epochs - folder_of(run).fit_progress().epochs) +
                  costs.predicting * static_cast<double>(parts.test.size()),
          .host_bytes = costs.tree_bytes * scans + costs.copies_bytes * training +
                        costs.checkpoint_bytes + (on_gpu ? 0 : costs.step_bytes),
          .gpu_bytes = on_gpu ? costs.step_bytes : 0};
}

void Runner::prepare(const PlannedRow& row, const nets::Model& model) {
  const std::string key = cache_key_of(row, model);
  if (key == prepared_.key) return;
  prepared_ = {};
  Dataset dataset = row.inventory->dataset();
  prepared_.examples = load(row, model, dataset, folder_ / "prepared");
  for (std::size_t i = 0; i < dataset.scans.size(); ++i) {
    prepared_.place_of[dataset.scans[i].name()] = i;
  }
  prepared_.key = key;
}

nets::Examples Runner::examples_of(const PlannedRow& row,
                                   const std::vector<std::size_t>& part) const {
  nets::Examples examples;
  for (const std::size_t i : part) {
    const auto found = prepared_.place_of.find(row.inventory->dataset().scans[i].name());
    if (found != prepared_.place_of.end()) examples.push_back(&prepared_.examples[found->second]);
  }
  return examples;
}

Outcome Runner::perform(const Run& run) {
  const PlannedRow& row = plan_.rows[run.row];
  const RunFolder folder = folder_of(run);
  folder.remove_temporary_files();
  const fs::path init = run.init ? finished_model(plan_.runs[*run.init]) : fs::path();
  nets::ModelRecord record;
  const std::unique_ptr<nets::Model> model = make_model(row, record, init);
  record.seed = run.seed;
  prepare(row, *model);
  const nets::Examples test = examples_of(row, run.parts.test);
  if (test.empty()) throw Error(ErrorCode::bad_data, "the model can use none of the test trees");

  Outcome outcome;
  const nets::Examples all = nets::pointers_to(prepared_.examples);
  for (const std::string& warning : model->training_warnings(all)) {
    outcome.notices.push_back(with_flag_names(warning));
  }
  if (const std::size_t refused = row.inventory->dataset().scans.size() - all.size(); refused > 0) {
    outcome.notices.push_back(
        fmt::format("the model skipped {} scan(s) that other rows may have used", refused));
  }
  outcome.preparing = sample_of(run, *model).preparing;
  outcome.training = train(*model, record, examples_of(row, run.parts.train),
                           examples_of(row, run.parts.validation), folder);
  const Seconds start = Seconds::now();
  const std::vector<std::vector<float>> probabilities =
      nets::predict_examples(*model, test, console());
  outcome.predicting = start.elapsed() * (1.0 / test.size());
  outcome.confusion = nets::score(test, probabilities).confusion;
  outcome.threads = context_.threads();
  outcome.backend = context_.description();
  folder.record(outcome);
  return outcome;
}

}  // namespace pith::tools::reproduce
