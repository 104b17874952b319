// Computes a tree's features, selects among them on the training trees, and standardises them.
#include <pith/nets/inputs/features.hpp>

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
#include <numeric>
#include <optional>
#include <set>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/features/distribution.hpp>
#include <pith/datasets/features/table.hpp>
#include <pith/nets/learners/forest.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

using Waveforms = FeatureInput::Waveforms;

constexpr double kMaxCorrelation = 0.95;

/// A list of feature sets. Their order is kept, since it is the order of the columns.
struct FeatureSetsSetting : SettingSpec {
  constexpr FeatureSetsSetting(const char* key, const char* value, const char* meaning)
      : SettingSpec{key, Type::choice_list, value, meaning} {
    for (const std::string_view set : kFeatureSetNames) choice_names.at(choice_count++) = set;
  }

  [[nodiscard]] static std::vector<FeatureSet> parse(std::string_view text) {
    std::vector<FeatureSet> sets;
    for (const std::string_view set : split_names(text)) sets.push_back(feature_set_named(set));
    return sets;
  }
};

// clang-format off
constexpr FeatureSetsSetting kFeatures{"features", "crown",
    "The sets of features to compute"};
constexpr SwitchSetting kIntensity{"intensity", "yes",
    "Whether to use intensity, where the trees have it"};
constexpr SwitchSetting kReturns{"returns", "no",
    "Whether to use return numbers, which can reveal a tree's source file and not its species"};
constexpr ChoiceSetting<Waveforms> kWaveforms{"waveforms",
    {{"auto", Waveforms::automatic}, {"yes", Waveforms::yes}, {"no", Waveforms::no}}, "auto",
    "auto uses waveforms if every training tree has them, yes refuses a tree without, and no "
    "ignores them"};
constexpr TextSetting kChannel{"channel", "",
    "Multispectral scans: the attribute that numbers the wavelengths; scanner_channel if empty"};
constexpr TextSetting kChannelFiles{"channel_files", "",
    "Multispectral scans with a file for each wavelength: the parts of the file names that tell "
    "them apart, with commas"};
constexpr TextSetting kOnly{"only", "",
    "Keeps only the features whose names contain one of these words, with commas; all if empty"};
constexpr NumberSetting<double> kImportance{"importance", {0, 1}, "0",
    "Above 0, selects features: drops each that correlates over 0.95 with an earlier kept one, "
    "then each with a random forest importance of at most this"};
constexpr NumberSetting<float> kLimit{"limit", {0.1, 1e6}, "3",
    "Standardised features are clamped to this many standard deviations"};
// clang-format on

SharedNames names_common_to(const Examples& examples) {
  std::vector<std::string_view> lists;
  for (const Example* example : examples)
    lists.push_back(text_of(example->inputs, "feature_names"));
  return SharedNames(lists);
}

bool contains_any(std::string_view name, std::string_view parts) {
  while (!parts.empty()) {
    const std::string_view part = parts.substr(0, parts.find(','));
    if (name.find(part) != std::string_view::npos) return true;
    parts.remove_prefix(std::min(parts.size(), part.size() + 1));
  }
  return false;
}

/// Those of `names` that have one of `words`, or else those that have none, in the same form.
std::string names_where(bool has_word, std::string_view names, std::string_view words) {
  std::string kept;
  for (const std::string_view name : split_names(names)) {
    if (contains_any(name, words) == has_word) kept.append(name).push_back(',');
  }
  return kept;
}

void mark_trees_that_lack(std::string_view names, std::span<Example> examples) {
  for (Example& example : examples) {
    example.unusable = missing_feature(names, text_of(example.inputs, "feature_names"));
    if (example.unusable.empty()) continue;
    const auto notices = split_names(text_of(example.inputs, "feature_notices"), '\n');
    if (!notices.empty())
      example.unusable += fmt::format(" ({})", notices[0].substr(0, notices[0].find(',')));
  }
}

/// Whether the unusable examples are few, and no more than half of any class.
bool can_be_spared(std::span<const Example> examples) {
  std::size_t unusable = 0;
  std::map<std::int32_t, int> surplus_of_class;
  for (const Example& example : examples) {
    unusable += example.unusable.empty() ? 0 : 1;
    surplus_of_class[example.label] += example.unusable.empty() ? 1 : -1;
  }
  return are_few(unusable, examples.size()) &&
         std::ranges::all_of(surplus_of_class, [](const auto& entry) { return entry.second >= 0; });
}

/// Removes the features that only some of the usable examples have, and notes that in each. Those
/// with one of `optional_words` stay.
void keep_common_features(std::span<Example> examples, std::string_view optional_words) {
  std::set<std::string_view> distinct;
  for (const Example& example : examples) {
    if (example.unusable.empty()) distinct.insert(text_of(example.inputs, "feature_names"));
  }
  std::vector<std::string> required;
  required.reserve(distinct.size());
  for (const std::string_view list : distinct) {
    required.push_back(names_where(false, list, optional_words));
  }
  const SharedNames shared(std::vector<std::string_view>(required.begin(), required.end()));
  if (shared.notice.empty()) return;
  for (Example& example : examples) {
    if (!example.unusable.empty()) continue;
    Arrays& inputs = example.inputs;
    const auto all = inputs.get<float>("feature_values");
    const std::string_view own = text_of(inputs, "feature_names");
    const std::string kept = shared.names + names_where(true, own, optional_words);
    std::vector<float> values;
    for (const std::size_t place : places_of(kept, own)) values.push_back(all[place]);
    inputs.set("feature_values", values);
    set_text(inputs, "feature_names", kept);
    set_text(inputs, "feature_notices",
             fmt::format("{}{}\n", text_of(inputs, "feature_notices"), shared.notice));
  }
}

/// MMTSCNet's feature selection. It drops a column that is highly correlated with an earlier one,
/// or that a random forest finds unimportant. The most important column always stays.
std::vector<std::int32_t> select_by_importance(const Table& table, double least_importance) {
  std::vector<std::int32_t> distinct;
  for (std::int32_t j = 0; j < static_cast<std::int32_t>(table.columns()); ++j) {
    const auto repeats = [&](std::int32_t earlier) {
      return std::abs(features::correlation(table.column(j), table.column(earlier))) >
             kMaxCorrelation;
    };
    if (std::ranges::none_of(distinct, repeats)) distinct.push_back(j);
  }
  const Forest forest(table.with_columns(distinct), {});
  const float most = std::ranges::max(forest.importances());
  std::vector<std::int32_t> kept;
  for (std::size_t j = 0; j < distinct.size(); ++j) {
    const float importance = forest.importances()[j];
    if (importance > least_importance || importance == most) kept.push_back(distinct[j]);
  }
  return kept;
}

}  // namespace

void set_text(Arrays& arrays, std::string name, std::string_view text) {
  const std::span<const std::byte> bytes = std::as_bytes(std::span(text));
  arrays.set(std::move(name), {ScalarType::u8, {std::ssize(text)}, {bytes.begin(), bytes.end()}});
}

std::string_view text_of(const Arrays& arrays, std::string_view name) {
  const std::span<const std::uint8_t> bytes = arrays.get<std::uint8_t>(name);
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

int count_names(std::string_view names, std::string_view words) {
  return static_cast<int>(std::ranges::count_if(
      split_names(names), [&](std::string_view name) { return contains_any(name, words); }));
}

bool has_feature(const Arrays& prepared, std::string_view words) {
  return contains_any(text_of(prepared, "feature_names"), words);
}

void append_features(Arrays& prepared, const Features& more) {
  if (more.values.empty()) return;
  const auto held = prepared.get<float>("feature_values");
  std::vector<float> values(held.begin(), held.end());
  values.insert(values.end(), more.values.begin(), more.values.end());
  prepared.set("feature_values", values);
  set_text(prepared, "feature_names", std::string(text_of(prepared, "feature_names")) + more.names);
}

/// A cache: for each list of feature names that a tree has had, the position in it of each feature
/// in use, or nothing if one is missing. Trees have very few different lists.
struct FeatureInput::Positions {
  std::mutex mutex;
  std::map<std::string, std::vector<std::size_t>, std::less<>> by_list;
};

SettingSpecs FeatureInput::setting_specs() {
  return {"Features",
          {defines_input(kFeatures), kIntensity, kReturns, kWaveforms, kChannel, kChannelFiles,
           defines_input(kOnly), defines_input(kImportance), kLimit}};
}

FeatureInput::FeatureInput(const Settings& settings)
    : options_{.sets = settings[kFeatures],
               .intensity = settings[kIntensity],
               .returns = settings[kReturns],
               .channel = settings[kChannel]},
      waveforms_(settings[kWaveforms]),
      channel_files_(settings[kChannelFiles]),
      only_(settings[kOnly]),
      least_importance_(settings[kImportance]),
      limit_(settings[kLimit]),
      positions_(std::make_shared<Positions>()) {
  options_.check();
}

void FeatureInput::add_needs(Needs& needs) const {
  needs.points = std::max(needs.points, kMinFeaturePoints);
  needs.channel_files = channel_files_;
  if (waveforms_ == Waveforms::yes || contains_any(names_, "fwhm,echo_width,mean_pulse_width")) {
    needs.waveforms = true;
  }
  if (uses(kIntensityWords)) {
    needs.attributes.push_back({"intensity", "train with `settings` intensity=no"});
  }
}

void FeatureInput::prepare(Context& context, const Tree& tree, Arrays& prepared) const {
  std::optional<PointCloud> stripped;
  if (waveforms_ == Waveforms::no && tree.cloud.has_waveforms()) {
    stripped.emplace(tree.cloud).waveforms = {};
  }
  Features features = tree_features(context, stripped ? *stripped : tree.cloud, options_);
  if (waveforms_ == Waveforms::no) {
    std::erase_if(features.notices,
                  [](const auto& line) { return line.starts_with("no waveform"); });
  }
  set_text(prepared, "feature_names", features.names);
  prepared.set("feature_values", features.values);
  std::string notices;
  for (const std::string& notice : features.notices) notices += notice + '\n';
  set_text(prepared, "feature_notices", notices);
}

std::string FeatureInput::cache_key() const {
  std::string text =
      fmt::format("features {} {} {}", options_.intensity, options_.returns, options_.channel);
  for (const FeatureSet set : options_.sets) text += fmt::format(" {}", static_cast<int>(set));
  return waveforms_ == Waveforms::no ? text + " without waveforms" : text;
}

Arrays FeatureInput::fit(const Examples& examples) const {
  FeatureInput fitted = *this;
  fitted.choose_names(examples);
  fitted.fit_scaler(examples);
  return fitted.fitted_for_columns(
      least_importance_ > 0 ? select_by_importance(fitted.table(examples), least_importance_)
                            : fitted.all_columns());
}

Arrays FeatureInput::rescaled_to(const Examples& examples) const {
  FeatureInput fitted = *this;
  fitted.fit_scaler(examples);
  return fitted.fitted_for_columns(all_columns());
}

std::vector<std::int32_t> FeatureInput::all_columns() const {
  std::vector<std::int32_t> all(width());
  std::iota(all.begin(), all.end(), 0);
  return all;
}

bool FeatureInput::uses(std::string_view words) const { return contains_any(names_, words); }

bool FeatureInput::uses_other_than(std::string_view words) const {
  return !names_where(false, names_, words).empty();
}

void FeatureInput::choose_names(const Examples& examples) {
  positions_ = std::make_shared<Positions>();
  names_ = names_where(false, names_common_to(examples).names, left_out_);
  if (!only_.empty()) names_ = names_where(true, names_, only_);
  if (names_.empty()) {
    throw Error(ErrorCode::bad_data,
                only_.empty() ? "the trees lack what the model's features are made from"
                              : "the setting \"only\" matches none of the trees' features");
  }
}

void FeatureInput::fit_scaler(const Examples& examples) {
  std::vector<std::vector<float>> columns(names().size());
  for (const Example* example : examples) {
    const std::vector<float> values = raw_row(example->inputs);
    for (std::size_t j = 0; j < values.size(); ++j) columns[j].push_back(values[j]);
  }
  mean_.clear();
  deviation_.clear();
  for (std::vector<float>& column : columns) {
    const features::Distribution values(std::move(column));
    mean_.push_back(static_cast<float>(values.mean()));
    deviation_.push_back(static_cast<float>(values.deviation()));
  }
}

Arrays FeatureInput::fitted_for_columns(std::span<const std::int32_t> columns) const {
  const std::vector<std::string_view> each = names();
  std::string kept;
  std::vector<float> centre;
  std::vector<float> spread;
  for (const std::int32_t j : columns) {
    kept.append(each[j]).push_back(',');
    centre.push_back(mean_[j]);
    spread.push_back(deviation_[j]);
  }
  Arrays fitted;
  set_text(fitted, "feature_names", kept);
  fitted.set("feature_centres", centre);
  fitted.set("feature_spreads", spread);
  return fitted;
}

void FeatureInput::load(const Arrays& fitted) {
  names_ = text_of(fitted, "feature_names");
  positions_ = std::make_shared<Positions>();
  const Shape shape = {std::max<std::int64_t>(std::ssize(names()), 1)};
  const auto centre = fitted.get<float>("feature_centres", shape);
  const auto spread = fitted.get<float>("feature_spreads", shape);
  if (names_.empty()) throw Error(ErrorCode::bad_data, "the model names no features");
  mean_.assign(centre.begin(), centre.end());
  deviation_.assign(spread.begin(), spread.end());
  name_starts_.clear();
  for (const std::string_view name : names()) name_starts_.push_back(name.data() - names_.data());
  name_starts_.push_back(names_.size());
}

void FeatureInput::finish_copy(const Arrays& original, Arrays& copy) const {
  std::vector<float> values;
  for (const Arrays* source : {&original, &std::as_const(copy)}) {
    const std::vector<std::string_view> held = split_names(text_of(*source, "feature_names"));
    const auto theirs = source->get<float>("feature_values");
    std::map<std::string_view, float> by_name;
    for (std::size_t i = 0; i < held.size(); ++i) by_name.emplace(held[i], theirs[i]);
    const std::vector<std::string_view> wanted = names();
    values.resize(wanted.size());
    for (std::size_t j = 0; j < wanted.size(); ++j) {
      if (const auto found = by_name.find(wanted[j]); found != by_name.end()) {
        values[j] = found->second;
      }
    }
  }
  set_text(copy, "feature_names", names_);
  copy.set("feature_values", values);
}

const std::vector<std::size_t>& FeatureInput::positions_in(const Arrays& prepared) const {
  const std::string_view list = text_of(prepared, "feature_names");
  const std::lock_guard lock(positions_->mutex);
  auto& by_list = positions_->by_list;
  if (const auto known = by_list.find(list); known != by_list.end()) return known->second;
  std::vector<std::size_t> places = find_places(names_, list);
  if (std::ranges::count(places, kNoPlace) > 0) places.clear();
  return by_list[std::string(list)] = std::move(places);
}

bool FeatureInput::has_features(const Arrays& prepared) const {
  return !positions_in(prepared).empty();
}

std::vector<float> FeatureInput::raw_row(const Arrays& prepared) const {
  const std::vector<std::size_t>& places = positions_in(prepared);
  if (places.empty()) {
    throw Error(ErrorCode::bad_data, missing_feature(names_, text_of(prepared, "feature_names")));
  }
  const auto all = prepared.get<float>("feature_values");
  std::vector<float> values(places.size());
  for (std::size_t j = 0; j < values.size(); ++j) values[j] = all[places[j]];
  return values;
}

std::vector<float> FeatureInput::row(const Arrays& prepared) const {
  std::vector<float> values = raw_row(prepared);
  for (std::size_t j = 0; j < values.size(); ++j) {
    const double score = features::ratio(double{values[j]} - mean_[j], deviation_[j]);
    values[j] = static_cast<float>(std::clamp<double>(score, -limit_, limit_));
  }
  return values;
}

Table FeatureInput::table(const Examples& examples) const {
  Table all{0, {}, std::vector<float>(examples.size() * width())};
  for (std::size_t i = 0; i < examples.size(); ++i) {
    all.classes = std::max(all.classes, examples[i]->label + 1);
    all.labels.push_back(examples[i]->label);
    const std::vector<float> values = row(examples[i]->inputs);
    for (std::size_t j = 0; j < values.size(); ++j) all.values[j * examples.size() + i] = values[j];
  }
  return all;
}

std::string FeatureInput::features_beyond(float deviations, const Arrays& prepared) const {
  const std::vector<float> values = raw_row(prepared);
  std::string far;
  for (std::size_t j = 0; j < values.size(); ++j) {
    if (!(std::abs(values[j] - mean_[j]) > deviations * deviation_[j])) continue;
    far.append(names_, name_starts_[j], name_starts_[j + 1] - name_starts_[j]);
  }
  return far;
}

std::string FeatureInput::out_of_range_warning(const Arrays& prepared) const {
  const std::string far_names = features_beyond(5, prepared);
  const auto far = std::ranges::count(far_names, ',');
  if (far * 10 <= width()) return {};
  return fmt::format(
      "unlike the training trees: {} of its {} features are over 5 deviations away; {}", far,
      width(),
      2 * count_names(far_names, kIntensityWords) > far
          ? "most are of intensity, so it may be from another scanner"
          : "check its `units` and its point density, and that it is one whole tree");
}

void FeatureInput::add_to(Batch& batch, Engine& engine, std::span<const View> views) const {
  std::vector<float> rows;
  for (const View& view : views) {
    const std::vector<float> values = row(*view.tree);
    rows.insert(rows.end(), values.begin(), values.end());
  }
  batch.tensors["metrics"] = {engine.upload(rows, width())};
}

void FeatureInput::align_examples(std::span<Example> examples,
                                  std::string_view optional_words) const {
  if (!names_.empty()) return mark_trees_that_lack(names_, examples);
  std::vector<std::string_view> lists;
  for (const Example& example : examples) lists.push_back(text_of(example.inputs, "feature_names"));
  const SharedNames usual(lists, SharedNames::HeldBy::all_but_a_few);
  std::string wanted = only_.empty() ? usual.names : names_where(true, usual.names, only_);
  // A model of nothing but optional features cannot do without them.
  if (!wanted.empty() && names_where(false, wanted, optional_words).empty()) optional_words = {};
  wanted = names_where(false, wanted, optional_words);
  mark_trees_that_lack(wanted, examples);
  if (!can_be_spared(examples)) {
    for (Example& example : examples) example.unusable.clear();
  }
  keep_common_features(examples, optional_words);
}

std::vector<std::string> FeatureInput::training_warnings(const Examples& examples) const {
  NoticeTally tally;
  for (const Example* example : examples) {
    std::vector<std::string> own;
    for (const std::string_view line :
         split_names(text_of(example->inputs, "feature_notices"), '\n')) {
      own.emplace_back(line);
    }
    tally.add(own);
  }
  return tally.lines();
}

}  // namespace pith::nets
