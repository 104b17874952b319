#include <pith/tools/pith/reproduce/plan.hpp>

#include <algorithm>
#include <filesystem>
#include <map>
#include <numeric>
#include <set>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/nets/files/hub.hpp>
#include <pith/nets/layers/state_dict.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::tools::reproduce {
namespace {

constexpr double kShareSlack = 0.02;  // Whole trees seldom make a share exactly.

/// About `share` of a part, stratified, with trees and groups kept whole.
std::vector<std::size_t> some_of(const std::vector<std::size_t>& part, const Dataset& dataset,
                                 double share, std::uint64_t seed) {
  if (part.empty()) return {};
  Dataset within{dataset.source, dataset.layout, dataset.classes, {}, {}, {}};
  for (const std::size_t i : part) {
    within.scans.emplace_back(dataset.scans[i]).split = Split::unassigned;
  }
  std::vector<std::size_t> kept = split_dataset(within, {0, 1 - share, seed}).train;
  for (std::size_t& i : kept) i = part[i];
  return kept;
}

/// The share of its trees that a data set itself sets aside for testing.
double own_test_share(Dataset dataset) {
  const auto trees = [&] {
    const std::vector<std::size_t> counts = dataset.trees_per_class();
    return std::accumulate(counts.begin(), counts.end(), 0.0);
  };
  const double all = trees();
  std::erase_if(dataset.scans, [](const Scan& scan) { return scan.split != Split::test; });
  return trees() / all;
}

class Planner {
 public:
  Planner(Context& context, const Table& table, const Source& source, const PlanOptions& options)
      : context_(context), table_(table), source_(source), options_(options) {}

  Plan plan() && {
    std::map<Subset, std::vector<std::size_t>> rows_of;
    for (const Row& row : table_.rows) {
      if (row.model.empty()) {
        plan_.rows.push_back({.row = &row});
        needs_.emplace_back();
        continue;
      }
      rows_of[source_.synthetic ? Subset{} : row.subset].push_back(plan_.rows.size());
      try {
        add_row(row);
      } catch (const Error& error) {
        if (error.code() != ErrorCode::invalid_argument) throw;
        detail::reject(fmt::format("the row \"{}\": {}", printable(row.label), error.what()));
      }
    }
    check_options();
    for (const auto& [subset, rows] : rows_of) take_inventory(subset, rows);
    for (int repeat = 0; repeat < options_.seeds; ++repeat) {
      for (std::size_t i = 0; i < plan_.rows.size(); ++i) {
        const PlannedRow& planned = plan_.rows[i];
        if (planned.inventory && planned.skip_reason.empty()) add_runs(i, source_.seed + repeat);
      }
    }
    return std::move(plan_);
  }

 private:
  /// `settings` with the table's and the user's changes.
  nets::Settings changed(nets::Settings settings, const Row& row) {
    for (const auto& [name, value] : row.shared_settings) settings.change(name, value);
    for (const std::string& change : options_.changes) {
      const std::string name = change.substr(0, change.find('='));
      if (name != change && (!settings.all().contains(name) || row.own_settings.contains(name))) {
        continue;
      }
      settings.assign(change);
      used_changes_.insert(change);
    }
    for (const auto& [name, value] : row.own_settings) settings.change(name, value);
    return settings;
  }

  void add_row(const Row& row) {
    const nets::Settings preset = nets::architecture_named(row.model).preset(options_.preset);
    PlannedRow planned{&row, {row.model, changed(preset, row), {}}};
    offer_image_weights(planned);
    const auto model = make_model(planned.record);
    planned.validation = row.validation.value_or(model->validation_share());
    needs_.push_back(model->needs());
    if (row.perturbation != Perturbation{} && !needs_.back().channel_files.empty()) {
      detail::reject("trees of several files cannot be thinned or disturbed");
    }
    plan_.rows.push_back(std::move(planned));
  }

  [[nodiscard]] std::unique_ptr<nets::Model> make_model(const nets::ModelRecord& record) const {
    return nets::architecture_named(record.architecture)
        .make(context_, record.settings, static_cast<int>(source_.whole.classes.size()));
  }

  /// The row takes the first weights of its own ResNet, or else the first that it can be sized to.
  void offer_image_weights(PlannedRow& planned) {
    const Row& row = *planned.row;
    const auto kind = nets::backbone_kind(planned.record.settings);
    if (!kind) return;
    const nets::Settings preset = changed(
        nets::architecture_named(row.model).preset_with_image_weights(options_.preset), row);
    std::string weight_error;
    for (const std::string& name : options_.image_weights) {
      const auto [found, is_new] = weight_files_.try_emplace(name);
      if (is_new) found->second = nets::find_weights(name, console());
      const std::filesystem::path& file = found->second;
      try {
        nets::ModelRecord record = planned.record;
        record.settings =
            changed(nets::sized_for(*kind, preset, nets::read_safetensors(file).arrays), row);
        const bool is_own = *kind != nets::Backbone::Kind::resnet ||
                            record.settings[nets::kResNetLayers] == preset[nets::kResNetLayers];
        if (!is_own && !planned.image_weights.empty()) continue;
        nets::start_from_files(*make_model(record), record, file, {});
        planned.record = std::move(record);
        planned.image_weights = file.string();
        planned.image_weights_name = file == name ? file.filename().string() : name;
        if (is_own) return;
      } catch (const Error& error) {
        if (error.code() == ErrorCode::invalid_argument) return;  // Its image branches are off.
        if (error.code() != ErrorCode::bad_data) throw;
        weight_error = error.what();
      }
    }
    if (!planned.image_weights.empty()) {
      print_warning(fmt::format("with {}, the row \"{}\" has a ResNet-{}",
                                planned.image_weights_name, printable(row.label),
                                planned.record.settings[nets::kResNetLayers]));
    } else if (!weight_error.empty()) {
      weight_errors_.insert(weight_error);
    }
  }

  void check_options() const {
    for (const std::string& change : options_.changes) {
      if (used_changes_.contains(change)) continue;
      detail::reject(fmt::format("--set {}: no row has that setting, or each fixes it itself",
                                 printable(change)));
    }
    const auto took_some = [](const PlannedRow& row) { return !row.image_weights.empty(); };
    if (!options_.image_weights.empty() && std::ranges::none_of(plan_.rows, took_some)) {
      if (!weight_errors_.empty()) throw Error(ErrorCode::bad_data, *weight_errors_.begin());
      print_warning("no model of this table has image layers, so --image-weights has no effect");
    }
    for (const std::string& weight_error : weight_errors_)
      print_warning(weight_error + "; it starts at random");
  }

  void take_inventory(const Subset& subset, const std::vector<std::size_t>& rows) {
    std::string skip_reason;
    Dataset dataset = open_subset(source_, subset, skip_reason);
    for (const std::size_t i : rows) plan_.rows[i].skip_reason = skip_reason;
    if (!skip_reason.empty()) return;

    Requirements requirements;
    for (const std::size_t i : rows) {
      requirements.points = std::max(requirements.points, needs_[i].points);
      requirements.waveforms |= needs_[i].waveforms;
      requirements.images |= needs_[i].image;
      if (!needs_[i].channel_files.empty()) requirements.channel_files = needs_[i].channel_files;
      const nets::Settings::Map& settings = plan_.rows[i].record.settings.all();
      const auto channel = settings.find("channel");
      if (channel != settings.end() && !channel->second.empty())
        requirements.channel = channel->second;
    }
    const auto inventory =
        std::make_shared<const DatasetInventory>(source_, std::move(dataset), requirements);
    for (const std::size_t i : rows) {
      PlannedRow& planned = plan_.rows[i];
      planned.inventory = inventory;
      for (const std::string& name : inventory->dataset().classes) {
        planned.record.classes.push_back(decode_text(name));
      }
      std::vector<std::string> needs = planned.row->needs;
      if (needs_[i].image) needs.emplace_back("images");
      if (needs_[i].waveforms) needs.emplace_back("waveforms");
      for (const auto& attribute : needs_[i].attributes) needs.push_back(attribute.name);
      for (const std::string& need : needs) {
        if (planned.skip_reason.empty()) planned.skip_reason = inventory->missing_input(need);
      }
      if (planned.skip_reason.empty()) planned.skip_reason = other_reason_to_skip(planned);
    }
  }

  [[nodiscard]] std::string other_reason_to_skip(const PlannedRow& planned) const {
    const Row& row = *planned.row;
    if (row.init && !plan_.rows[*row.init].skip_reason.empty())
      return plan_.rows[*row.init].skip_reason;
    const Dataset& dataset = planned.inventory->dataset();
    if (row.train == 1 || own_test_share(dataset) == 0) return {};
    const double left = share_to_learn_from(dataset);
    if (row.train < left + kShareSlack) return {};
    return fmt::format("the data's own split leaves only {:.0f}% of the trees to learn from",
                       100 * left);
  }

  [[nodiscard]] double share_to_learn_from(const Dataset& dataset) const {
    const double own = own_test_share(dataset);
    if (table_.folds > 0) return (1 - own) * (1 - 1.0 / table_.folds);
    return 1 - (own > 0 ? own : table_.test);
  }

  [[nodiscard]] std::vector<Partition> split(const PlannedRow& planned, std::uint64_t seed) const {
    const Dataset& dataset = planned.inventory->dataset();
    const SplitOptions shares{planned.validation, table_.test, seed};
    std::vector<Partition> all = table_.folds > 0 ? k_fold(dataset, table_.folds, shares)
                                                  : std::vector{split_dataset(dataset, shares)};
    const double kept = planned.row->train / share_to_learn_from(dataset);
    for (Partition& parts : all) {
      if (parts.test.empty()) {
        throw Error(ErrorCode::bad_data, dataset.source.string() + ": no tree is left to test on");
      }
      if (kept > 1 - 1e-9) continue;
      parts.train = some_of(parts.train, dataset, kept, seed);
      parts.validation = some_of(parts.validation, dataset, kept, seed);
    }
    return all;
  }

  [[nodiscard]] std::string key_of(const Run& run) const {
    const PlannedRow& planned = plan_.rows[run.row];
    const Perturbation& perturbation = planned.row->perturbation;
    Digest digest;
    digest.add(PITH_VERSION).add(planned.inventory->digest()).add(run.seed);
    digest.add(planned.record.architecture).add(planned.record.start);
    for (const auto& [name, value] : planned.record.settings.all()) digest.add(name).add(value);
    if (run.init) digest.add(plan_.runs[*run.init].key);
    if (needs_[run.row].image) digest.add(planned.inventory->image_digest());
    digest.add(fmt::format("{} {}", perturbation.kept, perturbation.noise));
    if (perturbation.kept < 1) digest.add(planned.inventory->least_points());
    for (const auto* part : {&run.parts.train, &run.parts.validation, &run.parts.test}) {
      digest.add(std::as_bytes(std::span(*part)));
    }
    return fmt::format("{}-{:016x}", planned.record.architecture, digest.value());
  }

  void add_runs(std::size_t row, std::uint64_t seed) {
    PlannedRow& planned = plan_.rows[row];
    std::vector<std::size_t>& folds = planned.runs.emplace_back();
    for (Partition& parts : split(planned, seed)) {
      for (const std::string& warning : parts.warnings) {
        if (std::ranges::count(plan_.notes, warning) > 0) continue;
        plan_.notes.push_back(warning);
        print_warning(warning);
      }
      Run run{{}, row, seed, std::move(parts), printable(planned.row->label)};
      if (options_.seeds > 1) run.name += fmt::format(", seed {}", seed);
      if (table_.folds > 0) run.name += fmt::format(", fold {}", folds.size() + 1);
      if (const auto init = planned.row->init) {
        run.init = plan_.rows[*init].runs.back()[folds.size()];
      }
      run.key = key_of(run);
      const auto [place, is_new] = place_of_.try_emplace(run.key, plan_.runs.size());
      if (is_new) plan_.runs.push_back(std::move(run));
      folds.push_back(place->second);
    }
  }

  Context& context_;
  const Table& table_;
  const Source& source_;
  const PlanOptions& options_;
  Plan plan_;
  std::vector<nets::Needs> needs_;  ///< Of each row.
  std::set<std::string> used_changes_;
  std::map<std::string, std::filesystem::path> weight_files_;  ///< By the name that was given.
  std::set<std::string> weight_errors_;
  std::map<std::string, std::size_t> place_of_;
};

}  // namespace

Plan make_plan(Context& context, const Table& table, const Source& source,
               const PlanOptions& options) {
  return Planner(context, table, source, options).plan();
}

}  // namespace pith::tools::reproduce
