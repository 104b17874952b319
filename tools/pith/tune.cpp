#include <algorithm>
#include <cmath>
#include <filesystem>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/sets/splits.hpp>
#include <pith/nets/digest.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/tuning/search.hpp>
#include <pith/nets/workflows/training_run.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/commands.hpp>
#include <pith/tools/pith/examples.hpp>
#include <pith/tools/pith/overwriting.hpp>
#include <pith/tools/pith/trials.hpp>
#include <pith/tools/pith/warning.hpp>

namespace pith::tools {
namespace {

using nets::Criterion;
using nets::Settings;

constexpr int kMaxTrials = 500;  // The Gaussian process takes time in the cube of their number.
constexpr int kPaperEpochs = 15;

/// Those of `known` that some NAME=VALUE arguments name, with their new values.
Settings assigned(Settings known, const std::vector<std::string>& assignments) {
  Settings named;
  for (const std::string& assignment : assignments) {
    known.assign(assignment);
    const std::string name = assignment.substr(0, assignment.find('='));
    named = named.with({{name.c_str(), known.text(name).c_str()}});
  }
  return named;
}

/// The training and validation trees as a model prepares them. Test trees are dropped.
struct Trees {
  std::string preparation;
  std::vector<nets::Example> training;
  std::vector<nets::Example> validation;
  std::uint64_t digest = 0;
  bool has_test = false;
};

nets::Examples pointers_to(const std::vector<nets::Example>& examples) {
  nets::Examples all;
  for (const nets::Example& example : examples) all.push_back(&example);
  return all;
}

std::string preparation_of(const nets::Model& model) {
  const nets::Needs needs = model.needs();
  return fmt::format("{} {} {} {}", model.cache_key(), needs.points, needs.waveforms,
                     needs.channel_files);
}

bool failed(const Trial& trial) { return std::isnan(trial.kept.validation_loss); }

std::string scores_of(const Trial& trial) {
  if (failed(trial)) return "failed";
  return fmt::format("validation accuracy {:.3f}, loss {:.3f}", trial.kept.validation_accuracy,
                     trial.kept.validation_loss);
}

class TuneCommand final : public Command {
 public:
  TuneCommand() : Command("tune", "Search for a model's settings, on validation trees") {}

  std::vector<Argument> arguments() override {
    std::vector<std::string> models;
    for (const nets::Architecture& known : nets::architectures()) models.push_back(known.name);
    return data_.after(
        {{"DATASET", &dataset_path_, "Labelled trees, as for pith train", true},
         {"--model", &model_, "The kind of model", true, models},
         {"-o,--output", &output_, "A CSV file of the trials, written after each"},
         {"--preset", &preset_, "What every trial starts from", false, {"paper", "fast"}},
         {"--range", &ranges_,
          "NAME=LOW..HIGH, NAME=LOW..HIGH:log or NAME=A/B/C: what to search, in place of the "
          "model's own ranges"},
         {"--set", &changes_, "NAME=VALUE: fixes a setting, which is then not searched"},
         {.name = "--trials", .destination = &trials_, .help = "In all", .positive = true},
         {.name = "--epochs",
          .destination = &epochs_,
          .help = "Of a trial: by default 15, or the preset's if that is fewer",
          .positive = true},
         {"--objective",
          &objective_,
          "The validation score to improve",
          false,
          {"accuracy", "loss"}},
         {"--validation", &validation_,
          "The share of trees that scores a trial; 0 for the model's own, or else 0.3"},
         {"--test", &test_,
          "Leaves out the trees that pith train tests on with this share and seed"},
         orthophoto_argument(data_.orthophoto),
         {"--image-weights", &image_weights_, "As for pith train"},
         {"--init", &init_, "As for pith train"},
         {"--cache", &cache_, "A folder that keeps prepared trees from run to run"},
         {"--resume", &resume_, "Keep the trials that the output holds, and go on"}});
  }

  void run(const CommonOptions& common) override {
    if (trials_ > kMaxTrials) detail::reject(fmt::format("--trials is at most {}", kMaxTrials));
    if (resume_ && output_.empty()) detail::reject("--resume needs --output");
    if (!output_.empty()) check_output_path(output_);
    const Settings preset = nets::architecture_named(model_).preset(preset_);
    const Settings fixed = assigned(preset, changes_);
    const Settings ranges = ranges_to_search(preset, fixed);
    const nets::Space space(ranges);

    dataset_ = data_.open(dataset_path_);
    refuse_overwriting({output_}, dataset_, data_.options);
    refuse_overwriting({output_}, {data_.orthophoto, image_weights_, init_});
    if (dataset_.classes.size() < 2) {
      throw Error(ErrorCode::bad_data, dataset_path_ + ": has one species; tuning needs two");
    }
    Context context = common.make_context();
    nets::ModelRecord base{model_, shortened(preset).with(fixed), dataset_.classes, common.seed};
    check_ends(context, base, space);
    const std::uint64_t search = begin_search(context, common, base, ranges);

    std::vector<Trial> trials;
    if (resume_ && std::filesystem::exists(output_)) trials = read_trials(output_, search);
    for (std::size_t i = 0; i < trials.size(); ++i) print_trial(i, trials[i]);
    while (std::ssize(trials) < trials_) {
      const auto next = nets::next_trial(space, outcomes_of(trials), common.seed);
      if (!next) {
        print_warning("every value in the ranges has been tried");
        break;
      }
      trials.push_back({*next, try_out(context, common, base, *next, trials.size() + 1)});
      if (!output_.empty()) write_trials(output_, trials, search);
      print_trial(trials.size() - 1, trials.back());
    }
    print_best(trials, fixed, common.seed);
  }

 private:
  [[nodiscard]] Criterion criterion() const {
    return objective_ == "loss" ? Criterion::loss : Criterion::accuracy;
  }

  [[nodiscard]] Settings shortened(Settings settings) const {
    if (settings.all().contains("epochs")) {
      const int usual = std::min(kPaperEpochs, std::stoi(settings.text("epochs")));
      settings.change("epochs", std::to_string(epochs_ > 0 ? epochs_ : usual));
    } else if (epochs_ > 0) {
      print_warning(model_ + " is fitted in one go, so --epochs has no effect");
    }
    return settings;
  }

  [[nodiscard]] Settings ranges_to_search(const Settings& preset, const Settings& fixed) const {
    for (const std::string& range : ranges_) {
      if (range.find('=') != std::string::npos) continue;
      detail::reject(fmt::format("--range takes NAME=RANGE, not \"{}\"", printable(range)));
    }
    Settings ranges = assigned(preset, ranges_);
    for (const auto& [name, range] : ranges.all()) {
      if (name == "validation") detail::reject("trials must share their validation trees");
      if (fixed.all().contains(name)) detail::reject(name + " has both --set and --range");
    }
    const nets::Architecture& architecture = nets::architecture_named(model_);
    const Settings declared =
        architecture.paper_ranges.with(preset_ == "fast" ? architecture.fast_ranges : Settings());
    for (const auto& [name, range] : declared.all()) {
      if (!ranges_.empty() || fixed.all().contains(name)) continue;
      ranges = ranges.with({{name.c_str(), range.c_str()}});
    }
    if (ranges.all().empty()) {
      detail::reject(fmt::format(
          "nothing to search for {}; give a setting's range, as in --range NAME=0.1..0.5", model_));
    }
    return ranges;
  }

  std::unique_ptr<nets::Model> make_model(Context& context, const Settings& settings) const {
    return nets::architecture_named(model_).make(context, settings,
                                                 static_cast<int>(dataset_.classes.size()));
  }

  /// A range that the model takes at neither end is a mistake, and is better found at once.
  void check_ends(Context& context, const nets::ModelRecord& base, const nets::Space& space) const {
    const auto make_at = [&](double share) {
      make_model(context,
                 base.settings.with(space.settings_at(nets::Position(space.axes(), share))));
    };
    try {
      make_at(0);
    } catch (const Error&) {
      make_at(1);
    }
  }

  /// Reads the trees, and returns a digest of all that the trials have in common.
  std::uint64_t begin_search(Context& context, const CommonOptions& common,
                             nets::ModelRecord record, const Settings& ranges) {
    const auto model = make_model(context, record.settings);
    nets::start_from_files(*model, record, image_weights_, init_);
    if (validation_ == 0) validation_ = model->validation_share();
    if (validation_ == 0) validation_ = 0.3;
    if (!(validation_ > 0 && test_ >= 0 && validation_ + test_ < 1)) {
      detail::reject("--validation and --test are shares: from 0, and together under 1");
    }
    trees_ = read_trees(context, common, *model);
    std::vector<std::string> notices = model->training_warnings(pointers_to(trees_.training));
    print_warnings(notices);
    if (std::ranges::any_of(trees_.validation, [&](auto& tree) { return record.has_seen(tree); })) {
      print_warning(init_ + " has seen some of the validation scans, which flatters the scores");
    }
    fmt::print(stderr, "{} ({} preset); scans: {} to train, {} to validate; searching {}\n", model_,
               preset_, trees_.training.size(), trees_.validation.size(), as_assignments(ranges));
    nets::Digest digest;
    digest.add(model_).add(as_assignments(record.settings)).add(as_assignments(ranges));
    return digest.add(objective_).add(record.seed).add(record.start).add(trees_.digest).value();
  }

  Trees read_trees(Context& context, const CommonOptions& common, const nets::Model& model) const {
    Dataset dataset = dataset_;
    std::vector<nets::Example> all = load_examples(context, model, dataset, data_, common, cache_);
    Partition parts = split_dataset(dataset, {validation_, test_, common.seed});
    print_warnings(parts.warnings);
    if (parts.validation.empty()) {
      throw Error(ErrorCode::bad_data, dataset_path_ + ": has too few trees to validate on");
    }
    nets::Digest digest;
    const auto take = [&](const std::vector<std::size_t>& indices) {
      std::vector<nets::Example> part;
      digest.add(indices.size());
      for (const std::size_t i : indices) {
        digest.add(all[i].identity).add(all[i].label);
        part.push_back(std::move(all[i]));
      }
      return part;
    };
    return {preparation_of(model), take(parts.train), take(parts.validation), digest.value(),
            !parts.test.empty()};
  }

  /// Settings that the model refuses, or with which it diverges, cost their trial and no more.
  nets::Epoch try_out(Context& context, const CommonOptions& common, nets::ModelRecord record,
                      const Settings& chosen, std::size_t number) {
    record.settings = record.settings.with(chosen);
    try {
      const auto model = make_model(context, record.settings);
      nets::start_from_files(*model, record, image_weights_, init_);
      if (preparation_of(*model) != trees_.preparation) {
        Trees trees = read_trees(context, common, *model);
        if (trees.digest != trees_.digest) detail::reject("these settings leave out other trees");
        trees_ = std::move(trees);
      }
      nets::TrainingRun run(*model, record, pointers_to(trees_.training),
                            pointers_to(trees_.validation), {});
      Progress progress(fmt::format("trial {} of {}", number, trials_), run.epochs());
      for (; !run.record().finished; progress.advance()) run.run_epoch([](double /*share*/) {});
      return run.record().history[run.record().kept_epoch - 1];
    } catch (const Error& error) {
      if (error.code() != ErrorCode::invalid_argument && error.code() != ErrorCode::bad_data) throw;
      print_warning(fmt::format("trial {} failed: {}", number, error.what()));
      return {NAN, NAN, NAN, NAN};
    }
  }

  [[nodiscard]] std::vector<nets::Outcome> outcomes_of(const std::vector<Trial>& trials) const {
    std::vector<nets::Outcome> outcomes;
    outcomes.reserve(trials.size());
    for (const auto& [settings, kept] : trials) {
      outcomes.push_back({settings, criterion() == Criterion::loss ? -kept.validation_loss
                                                                   : kept.validation_accuracy});
    }
    return outcomes;
  }

  static void print_trial(std::size_t index, const Trial& trial) {
    fmt::print("trial {}: {}; {}\n", index + 1, scores_of(trial), as_assignments(trial.settings));
    std::fflush(stdout);
  }

  void print_best(const std::vector<Trial>& trials, const Settings& fixed,
                  std::uint64_t seed) const {
    const Trial* best = nullptr;
    for (const Trial& trial : trials) {
      if (failed(trial)) continue;
      if (best == nullptr || !nets::is_no_worse(best->kept, trial.kept, criterion())) best = &trial;
    }
    if (best == nullptr) throw Error(ErrorCode::bad_data, "every trial failed");
    if (!trees_.has_test) {
      print_warning(
          "no tree was held out, so a later pith train --test would score trees that this search "
          "has seen; give pith tune the same --test");
    }
    fmt::print(
        "\nbest: trial {}, with {}. Give pith train the same model and preset, and:\n"
        "{}--seed {} --set {}\n",
        best - trials.data() + 1, scores_of(*best),
        test_ > 0 ? fmt::format("--test {} ", test_) : "", seed,
        as_assignments(fixed.with(best->settings)));
  }

  std::string dataset_path_;
  std::string model_;
  std::string output_;
  std::string preset_ = "fast";
  std::vector<std::string> ranges_;
  std::vector<std::string> changes_;
  std::int32_t trials_ = 10;
  std::int32_t epochs_ = 0;
  std::string objective_ = "accuracy";
  double validation_ = 0;
  double test_ = 0;
  std::string image_weights_;
  std::string init_;
  std::string cache_;
  bool resume_ = false;
  DatasetArguments data_;

  Dataset dataset_;
  Trees trees_;
};

}  // namespace

std::unique_ptr<Command> make_tune_command() { return std::make_unique<TuneCommand>(); }

}  // namespace pith::tools
