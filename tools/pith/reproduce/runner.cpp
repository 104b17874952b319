#include <pith/tools/pith/reproduce/runner.hpp>

#include <algorithm>
#include <exception>
#include <optional>
#include <utility>

#include <fmt/core.h>

#include <pith/nets/models/architecture.hpp>
#include <pith/nets/workflows/training_run.hpp>
#include <pith/ops/error.hpp>
#include <pith/tools/pith/examples.hpp>
#include <pith/tools/pith/score_report.hpp>
#include <pith/tools/pith/warning.hpp>

namespace pith::tools::reproduce {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kSampleTrees = 64;  // The largest batch of any preset.
constexpr double kTrialSeconds = 1;
constexpr double kBriefSeconds = 0.02;
constexpr const char* kModelFile = "model.safetensors";

struct EnoughSeen : std::exception {
  explicit EnoughSeen(double done) : share(done) {}
  double share;
};

/// The wall seconds of an epoch, which is cut short once it is clear how long it would take.
double time_epoch(nets::Trainer& trainer, int epoch, bool& whole) {
  const Seconds start = Seconds::now();
  try {
    trainer.run_epoch(epoch, [&](double share) {
      if (share > 0 && start.elapsed().wall > kTrialSeconds) throw EnoughSeen(share);
    });
  } catch (const EnoughSeen& seen) {
    whole = false;
    return start.elapsed().wall / seen.share;
  }
  whole = true;
  return start.elapsed().wall;
}

/// Returns the time of all its epochs, in this process and in earlier ones.
Seconds train(nets::Model& model, const nets::ModelRecord& record, const nets::Examples& training,
              const nets::Examples& validation, const RunFolder& folder) {
  const nets::RunFiles files{folder.path / kModelFile, folder.path / "checkpoint.safetensors",
                             folder.path / "log.csv"};
  const Seconds start = Seconds::now();
  std::optional<nets::TrainingRun> run(std::in_place, model, record, training, validation, files);
  Seconds earlier;
  try {
    if (run->resume()) earlier = folder.spent().seconds;
  } catch (const Error& error) {
    print_warning(fmt::format("{}; starting from the first epoch", error.what()));
    run.emplace(model, record, training, validation, files);
  }
  const std::vector<nets::Epoch>& history = run->record().history;
  if (run->record().finished) return earlier;
  if (!history.empty()) fmt::print(stderr, "resuming after epoch {}\n", history.size());
  Progress progress("training", run->epochs() - history.size());
  Spent spent;
  while (!run->record().finished) {
    run->run_epoch([](double /*share*/) {});
    spent = {earlier + start.elapsed(), static_cast<int>(history.size())};
    folder.record(spent);
    progress.advance();
  }
  return spent.seconds;
}

}  // namespace

std::unique_ptr<nets::Model> Runner::make_model(const PlannedRow& row, nets::ModelRecord& record,
                                                const fs::path& init) const {
  record = row.record;
  auto model = nets::architecture_named(record.architecture)
                   .make(context_, record.settings, static_cast<int>(record.classes.size()));
  nets::start_from_files(*model, record, row.image_weights, init);
  return model;
}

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
  const Damage& damage = row.row->damage;
  Alteration alter;
  if (damage != Damage{}) {
    alter = [&](PointCloud cloud) {
      return damage.done_to(std::move(cloud), row.survey->least_points());
    };
  }
  DatasetArguments arguments = source_.arguments;
  if (!model.needs().image) arguments.orthophoto.clear();
  return load_examples(context_, model, dataset, arguments, source_.common, cache, alter);
}

std::string Runner::preparation_of(const PlannedRow& row, const nets::Model& model) {
  return fmt::format("{} {} {} {}", row.survey->digest(), row.row->damage.kept,
                     row.row->damage.noise, model.cache_key());
}

const Runner::Sample& Runner::sample_of(const Run& run, const nets::Model& model) {
  const PlannedRow& row = plan_.rows[run.row];
  const std::string key = preparation_of(row, model);
  if (const auto known = samples_.find(key); known != samples_.end()) return known->second;

  const std::vector<Scan>& scans = row.survey->dataset().scans;
  std::vector<std::size_t> by_species = run.parts.train;
  std::ranges::stable_sort(by_species, {}, [&](std::size_t i) { return scans[i].label; });
  const std::size_t count = std::min(kSampleTrees, by_species.size() / 2 + 1);
  Dataset some = row.survey->dataset();
  some.scans.clear();
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t place = i * (by_species.size() - 1) / std::max<std::size_t>(count - 1, 1);
    some.scans.push_back(scans[by_species[place]]);
  }
  const Seconds start = Seconds::now();
  std::vector<nets::Example> examples = load(row, model, some, {});
  return samples_[key] = {std::move(examples), start.elapsed() * (1.0 / count)};
}

Runner::Pace Runner::pace_of(nets::Model& model, const Sample& sample) {
  nets::Examples examples;
  for (const nets::Example& example : sample.examples) examples.push_back(&example);
  std::unique_ptr<nets::Trainer> trainer;
  const auto time_start = [&](const nets::Examples& some) {
    trainer.reset();
    const Seconds start = Seconds::now();
    trainer = model.start_training(some, 0);
    return start.elapsed().wall;
  };
  Pace pace;
  double all = time_start(examples);
  // Drawing the weights takes as long for any number of trees; fitting the inputs and making copies
  // do not. A start on two trees tells them apart.
  if (all > kBriefSeconds && examples.size() > 2) {
    const double two = time_start({examples.front(), examples.back()});
    all = time_start(examples);
    pace.setting_up = std::clamp(two - 2 * (all - two) / (examples.size() - 2), 0.0, all);
  }
  pace.start = (all - pace.setting_up) / examples.size();
  pace.epochs = trainer->epochs();
  bool whole = false;
  double epoch = time_epoch(*trainer, 0, whole);
  // A first epoch also grows the memory pool and compiles products, which shows in a short one.
  if (pace.epochs > 1 && epoch < kTrialSeconds) epoch = time_epoch(*trainer, 1, whole);
  pace.epoch = epoch / examples.size();
  if (pace.epochs == 1 && !whole) return pace;
  const auto time_prediction = [&](nets::Effort effort) {
    (void)model.predict(examples.front()->inputs, effort);
    const Seconds before = Seconds::now();
    (void)model.predict(examples.back()->inputs, effort);
    return before.elapsed().wall;
  };
  pace.validating = time_prediction(nets::Effort::quick);
  pace.predicting = time_prediction(nets::Effort::full);
  return pace;
}

double Runner::estimate(const Run& run) {
  const PlannedRow& row = plan_.rows[run.row];
  double seconds = 0;
  if (!paces_.contains(run.row)) {
    nets::ModelRecord record;
    const std::unique_ptr<nets::Model> model = make_model(row, record);
    const bool is_counted = samples_.contains(preparation_of(row, *model));
    const Sample& sample = sample_of(run, *model);
    if (!is_counted) seconds = sample.preparing.wall * row.survey->dataset().scans.size();
    paces_[run.row] = pace_of(*model, sample);
  }
  const Pace& pace = paces_[run.row];
  const Partition& parts = run.parts;
  const double epoch = pace.epoch * parts.train.size() + pace.validating * parts.validation.size();
  return seconds + pace.setting_up + pace.start * parts.train.size() +
         epoch * (pace.epochs - folder_of(run).spent().epochs) +
         pace.predicting * parts.test.size();
}

void Runner::prepare(const PlannedRow& row, const nets::Model& model) {
  const std::string key = preparation_of(row, model);
  if (key == prepared_.key) return;
  prepared_ = {};
  Dataset dataset = row.survey->dataset();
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
    const auto found = prepared_.place_of.find(row.survey->dataset().scans[i].name());
    if (found != prepared_.place_of.end()) examples.push_back(&prepared_.examples[found->second]);
  }
  return examples;
}

Outcome Runner::perform(const Run& run) {
  const PlannedRow& row = plan_.rows[run.row];
  const RunFolder folder = folder_of(run);
  folder.sweep();
  const fs::path init = run.init ? finished_model(plan_.runs[*run.init]) : fs::path();
  nets::ModelRecord record;
  const std::unique_ptr<nets::Model> model = make_model(row, record, init);
  record.seed = run.seed;
  prepare(row, *model);
  const nets::Examples test = examples_of(row, run.parts.test);
  if (test.empty()) throw Error(ErrorCode::bad_data, "the model can use none of the test trees");

  Outcome outcome;
  nets::Examples all;
  for (const nets::Example& example : prepared_.examples) all.push_back(&example);
  outcome.notices = model->training_warnings(all);
  if (const std::size_t refused = row.survey->dataset().scans.size() - all.size(); refused > 0) {
    outcome.notices.push_back(
        fmt::format("the model skipped {} scan(s) that other rows may have used", refused));
  }
  outcome.preparing = sample_of(run, *model).preparing;
  outcome.training = train(*model, record, examples_of(row, run.parts.train),
                           examples_of(row, run.parts.validation), folder);
  const Seconds start = Seconds::now();
  const std::vector<std::vector<float>> probabilities = predict_each(*model, test);
  outcome.predicting = start.elapsed() * (1.0 / test.size());
  outcome.confusion = score(test, probabilities).confusion;
  outcome.threads = context_.threads();
  outcome.backend = context_.description();
  folder.record(outcome);
  return outcome;
}

}  // namespace pith::tools::reproduce
