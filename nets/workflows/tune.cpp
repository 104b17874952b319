#include <pith/nets/workflows/tune.hpp>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <optional>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/splits.hpp>
#include <pith/nets/tuning/search.hpp>
#include <pith/nets/workflows/examples.hpp>
#include <pith/nets/workflows/image_weights.hpp>
#include <pith/nets/workflows/waveforms.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

constexpr int kMaxTrials = 500;  // The Gaussian process takes time in the cube of their number.
constexpr int kTrialEpochs = 15;
constexpr double kValidationShare = 0.3;  // For a model that needs no validation trees to train.

/// The settings of `known` that some "NAME=VALUE" texts name, with those values.
Settings assigned(Settings known, const std::vector<std::string>& assignments) {
  Settings named;
  for (const std::string& assignment : assignments) {
    known.assign(assignment);
    const std::string name = assignment.substr(0, assignment.find('='));
    named = named.with({{name.c_str(), known.text(name).c_str()}});
  }
  return named;
}

Settings ranges_to_search(const TuneOptions& options, const Settings& preset,
                          const Settings& fixed) {
  for (const std::string& range : options.ranges) {
    if (range.find('=') != std::string::npos) continue;
    detail::reject(fmt::format("`ranges` takes NAME=RANGE, not \"{}\"", printable(range)));
  }
  Settings ranges = assigned(preset, options.ranges);
  for (const auto& [name, range] : ranges.all()) {
    if (name == "validation") detail::reject("trials must share their validation trees");
    if (fixed.all().contains(name)) detail::reject(name + " has both `settings` and `ranges`");
  }
  const Architecture& architecture = architecture_named(options.training.model);
  const bool is_fast = options.training.preset == "fast";
  const Settings declared =
      architecture.paper_ranges.with(is_fast ? architecture.fast_ranges : Settings());
  for (const auto& [name, range] : declared.all()) {
    if (!options.ranges.empty() || fixed.all().contains(name)) continue;
    ranges = ranges.with({{name.c_str(), range.c_str()}});
  }
  if (ranges.all().empty()) {
    detail::reject(fmt::format(
        "nothing to search for {}; give a setting's range, as in `ranges` NAME=0.1..0.5",
        architecture.name));
  }
  return ranges;
}

/// The training and validation trees as a model prepares them. Test trees are dropped.
struct PreparedSplit {
  std::string key;  ///< See key_of().
  std::vector<Example> training;
  std::vector<Example> validation;
  std::uint64_t digest = 0;  ///< Of which tree has which part and label.
  bool has_test = false;
};

/// Models with the same key can share their prepared trees.
std::string key_of(const Model& model) {
  const Needs needs = model.needs();
  return fmt::format("{} {} {} {}", model.cache_key(), needs.points, needs.waveforms,
                     needs.channel_files);
}

class Search {
 public:
  Search(Context& context, const TuneOptions& options, const Callback& callback)
      : context_(context),
        options_(options),
        training_(options.training),
        callback_(callback),
        preset_(preset_of(training_)),
        fixed_(assigned(preset_, training_.settings)),
        ranges_(ranges_to_search(options, preset_, fixed_)),
        space_(ranges_),
        dataset_(open_training_set(training_, {training_.output}, callback)),
        base_{training_.model, shortened(preset_).with(fixed_), dataset_.classes, training_.seed},
        image_weights_(fit_backbone_to_weights(base_.settings, training_, callback)) {}

  TuneResult run() {
    check_range_ends();
    const std::uint64_t digest = begin();
    const std::string& output = training_.output;
    if (training_.resume && std::filesystem::exists(output)) trials_ = read_trials(output, digest);
    for (std::size_t i = 0; i < trials_.size(); ++i) report(i);
    while (std::ssize(trials_) < options_.trials) {
      const std::optional<Settings> next = next_trial(space_, outcomes(), training_.seed);
      if (!next) {
        callback_.warn("every value in the ranges has been tried");
        break;
      }
      trials_.push_back({*next, run_trial(*next)});
      if (!output.empty()) write_trials(output, trials_, digest);
      report(trials_.size() - 1);
    }
    const std::size_t best = best_trial();
    if (!split_.has_test) {
      callback_.warn(
          "no tree was held out, so later training with `test` would score trees that this search "
          "has seen; give the search the same `test`");
    }
    return {trials_, best, fixed_.with(trials_[best].settings)};
  }

 private:
  [[nodiscard]] Settings shortened(Settings settings) const {
    int epochs = training_.epochs;
    if (epochs == 0 && settings.all().contains("epochs")) {
      epochs = std::min(kTrialEpochs, std::stoi(settings.text("epochs")));
    }
    set_epochs(settings, epochs, training_.model, callback_);
    return settings;
  }

  /// A range that the model takes at neither end is a mistake, and is better found at once.
  void check_range_ends() const {
    const auto make_at = [&](double share) {
      ModelRecord record = base_;
      record.settings = base_.settings.with(space_.settings_at(Position(space_.axes(), share)));
      make_model(context_, record);
    };
    try {
      make_at(0);
    } catch (const Error&) {
      make_at(1);
    }
  }

  /// Reads the trees, and returns a digest of all that the trials have in common.
  std::uint64_t begin() {
    ModelRecord record = base_;
    const auto model = make_model(context_, record, image_weights_, training_.init);
    validation_ = training_.validation.value_or(model->validation_share());
    if (validation_ == 0) validation_ = kValidationShare;
    check_shares(validation_, training_.test);
    data_ =
        with_waveforms(training_.data, dataset_, record.settings, context_.threads(), callback_);
    split_ = prepare_split(*model);
    callback_.warn_each(model->training_warnings(pointers_to(split_.training)));
    if (std::ranges::any_of(split_.validation, [&](auto& tree) { return record.has_seen(tree); })) {
      callback_.warn(training_.init +
                     " has seen some of the validation scans, which flatters the scores");
    }
    callback_.status(fmt::format("{} ({} preset); scans: {} to train, {} to validate; searching {}",
                                 training_.model, training_.preset, split_.training.size(),
                                 split_.validation.size(), as_assignments(ranges_)));
    Digest digest;
    digest.add(training_.model).add(as_assignments(record.settings)).add(as_assignments(ranges_));
    digest.add(options_.objective == Criterion::loss ? "loss" : "accuracy");
    return digest.add(record.seed).add(record.start).add(split_.digest).value();
  }

  [[nodiscard]] PreparedSplit prepare_split(const Model& model) const {
    Dataset dataset = dataset_;
    std::vector<Example> all =
        load_examples(context_, model, dataset, {data_, training_.cache}, callback_);
    const Partition parts = split_dataset(dataset, {validation_, training_.test, training_.seed});
    callback_.warn_each(parts.warnings);
    if (parts.validation.empty()) {
      throw Error(ErrorCode::bad_data, training_.dataset + ": has too few trees to validate on");
    }
    Digest digest;
    const auto take = [&](const std::vector<std::size_t>& indices) {
      std::vector<Example> part;
      digest.add(indices.size());
      for (const std::size_t i : indices) {
        digest.add(all[i].identity).add(all[i].label);
        part.push_back(std::move(all[i]));
      }
      return part;
    };
    return {key_of(model), take(parts.train), take(parts.validation), digest.value(),
            !parts.test.empty()};
  }

  /// The trial's best epoch, or NaN scores if the model refuses the settings or diverges.
  Epoch run_trial(const Settings& chosen) {
    const std::size_t number = trials_.size() + 1;
    ModelRecord record = base_;
    record.settings = record.settings.with(chosen);
    try {
      const auto model = make_model(context_, record, image_weights_, training_.init);
      if (key_of(*model) != split_.key) {
        PreparedSplit split = prepare_split(*model);
        if (split.digest != split_.digest) detail::reject("these settings leave out other trees");
        split_ = std::move(split);
      }
      TrainingRun run(*model, record, pointers_to(split_.training), pointers_to(split_.validation),
                      {});
      run_epochs(run, fmt::format("trial {} of {}", number, options_.trials), callback_);
      return run.record().history[run.record().kept_epoch - 1];
    } catch (const Error& error) {
      if (error.code() != ErrorCode::invalid_argument && error.code() != ErrorCode::bad_data) throw;
      callback_.warn(fmt::format("trial {} failed: {}", number, error.what()));
      return {NAN, NAN, NAN, NAN};
    }
  }

  [[nodiscard]] std::vector<Outcome> outcomes() const {
    const bool by_loss = options_.objective == Criterion::loss;
    std::vector<Outcome> all;
    all.reserve(trials_.size());
    for (const auto& [settings, kept] : trials_) {
      all.push_back({settings, by_loss ? -kept.validation_loss : kept.validation_accuracy});
    }
    return all;
  }

  void report(std::size_t index) const {
    const Trial& trial = trials_[index];
    callback_.result(fmt::format("trial {}: {}; {}", index + 1, trial.summary(),
                                 as_assignments(trial.settings)));
  }

  /// Of equally good trials, the first.
  [[nodiscard]] std::size_t best_trial() const {
    std::optional<std::size_t> best;
    for (std::size_t i = 0; i < trials_.size(); ++i) {
      if (trials_[i].failed()) continue;
      if (!best || !is_no_worse(trials_[*best].kept, trials_[i].kept, options_.objective)) best = i;
    }
    if (!best) throw Error(ErrorCode::bad_data, "every trial failed");
    return *best;
  }

  Context& context_;
  const TuneOptions& options_;
  const TrainOptions& training_;
  const Callback& callback_;
  Settings preset_;
  Settings fixed_;
  Settings ranges_;
  Space space_;
  Dataset dataset_;
  DataOptions data_;  ///< With any waveforms read.
  ModelRecord base_;  ///< What every trial's settings are added to.
  std::filesystem::path image_weights_;
  double validation_ = 0;
  PreparedSplit split_;
  std::vector<Trial> trials_;
};

}  // namespace

TuneResult tune(Context& context, const TuneOptions& options, const Callback& callback) {
  const TrainOptions& training = options.training;
  if (options.trials > kMaxTrials) {
    detail::reject(fmt::format("`trials` is at most {}", kMaxTrials));
  }
  if (training.resume && training.output.empty()) detail::reject("`resume` needs `output`");
  if (!training.output.empty()) check_output_path(training.output);
  return Search(context, options, callback).run();
}

}  // namespace pith::nets
