// Fits PCA and scalers to the slice histograms of the training trees, and applies them to a batch.
#include <pith/nets/inputs/slices.hpp>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/features/distribution.hpp>
#include <pith/datasets/features/dstcn.hpp>
#include <pith/datasets/features/principal_axes.hpp>

namespace pith::nets {
namespace {

// Standardised values are clamped to this, so that an outlier cannot swamp the network.
constexpr float kLimit = 10;

// clang-format off
constexpr NumberSetting<int> kSlices{"slices", {1, 64}, "20",
    "Horizontal slices of a tree"};
constexpr NumberSetting<int> kBins{"bins", {2, 1024}, "128",
    "Bins of a histogram"};
constexpr NumberSetting<int> kComponents{"components", {1, 1024}, "64",
    "Principal components kept of each histogram; at most bins"};
constexpr SwitchSetting kIntensity{"intensity", "yes",
    "Whether to use intensity, if all training trees have it"};
constexpr SwitchSetting kRoots{"roots", "no",
    "Whether the PCA sees the square roots of the histograms"};
constexpr ChoiceSetting<bool> kFixedRanges{"ranges", {{"own", false}, {"fixed", true}}, "own",
    "Whether the bins span each tree's own range of values, or fixed ranges"};
constexpr NumberSetting<double> kLeastRadius{"least_radius", {0.1, 1.6}, "0.3",
    "The smallest neighbourhood radius, in metres. Each point takes the radius of least entropy, "
    "in steps of 0.1."};
constexpr NumberSetting<double> kMostRadius{"most_radius", {0.1, 1.6}, "1.5",
    "The largest neighbourhood radius, in metres"};
constexpr ChoiceSetting<bool> kScaleEach{"scale", {{"common", false}, {"each", true}}, "common",
    "Whether the projected histograms share one scale, or each value is standardised on its own"};
constexpr NumberSetting<float> kNoise{"noise", {0, 10}, "0",
    "The standard deviation of the noise that training adds to the standardised inputs"};
// clang-format on

std::ptrdiff_t without_intensity(const Examples& examples) {
  return std::ranges::count_if(examples, [](const Example* example) {
    return !example->inputs.all().contains("slice_intensities");
  });
}

}  // namespace

SettingSpecs SliceInput::setting_specs() {
  return {"Slices",
          {defines_input(kSlices), defines_input(kBins), kComponents, kIntensity,
           defines_input(kRoots), defines_input(kFixedRanges), defines_input(kLeastRadius),
           defines_input(kMostRadius), defines_input(kScaleEach), kNoise}};
}

SliceInput::SliceInput(const Settings& settings)
    : options_{.intensity = settings[kIntensity],
               .slices = settings[kSlices],
               .bins = settings[kBins],
               .least_radius = static_cast<int>(std::lround(10 * settings[kLeastRadius])),
               .most_radius = static_cast<int>(std::lround(10 * settings[kMostRadius])),
               .fixed_ranges = settings[kFixedRanges]},
      components_(settings[kComponents.at_most(options_.bins)]),
      roots_(settings[kRoots]),
      scale_each_(settings[kScaleEach]),
      noise_(settings[kNoise]),
      has_intensity_(options_.intensity) {
  options_.check();
}

void SliceInput::add_needs(Needs& needs) const {
  needs.points = std::max(needs.points, kMinFeaturePoints);
  if (has_intensity_ && !axes_.empty()) {
    needs.attributes.push_back({"intensity", "train with `settings` intensity=no"});
  }
}

void SliceInput::prepare(Context& context, const Tree& tree, Arrays& prepared) const {
  const SliceHistograms own = slice_histograms(context, tree.cloud, options_);
  prepared.set("slice_histograms", own.histograms, {slices(), own.kinds, options_.bins});
  prepared.set("slice_heights", own.heights);
  if (!own.intensities.empty()) prepared.set("slice_intensities", own.intensities);
}

std::string SliceInput::cache_key() const {
  return fmt::format("slices {} {} {} {} {} {}", slices(), options_.bins, options_.intensity,
                     options_.least_radius, options_.most_radius, options_.fixed_ranges);
}

std::vector<std::string> SliceInput::training_warnings(const Examples& examples) const {
  const std::ptrdiff_t lacking = without_intensity(examples);
  if (lacking == 0 || !options_.intensity) return {};
  return {
      fmt::format("{} of {} trees have no intensity that varies, so its histograms and its "
                  "encoder are left out",
                  lacking, examples.size())};
}

std::vector<float> SliceInput::histograms_of(const Arrays& prepared) const {
  const auto all = prepared.get<float>("slice_histograms", {slices(), -1, options_.bins});
  std::vector<float> kept;
  for (int slice = 0; slice < slices(); ++slice) {
    const auto own = all.subspan(slice * all.size() / slices(), kinds() * options_.bins);
    kept.insert(kept.end(), own.begin(), own.end());
  }
  // The square root of a count has the same sampling error for large and small counts.
  if (roots_) std::ranges::transform(kept, kept.begin(), [](float v) { return std::sqrt(v); });
  return kept;
}

std::vector<float> SliceInput::values_of(const Arrays& prepared) const {
  std::vector<float> sequences;
  for (const char* name : {"slice_heights", "slice_intensities"}) {
    for (const float value : prepared.get<float>(name, {slices()})) {
      sequences.push_back(std::asinh(value));
    }
    if (!has_intensity_) break;
  }
  const std::vector<float> histograms = histograms_of(prepared);
  std::vector<float> values(projected_size());
  for (int row = 0; row < slices() * kinds(); ++row) {
    float* sums = &values[row * components_];
    for (int bin = 0; bin < options_.bins; ++bin) {
      const float share = histograms[row * options_.bins + bin];
      if (share == 0) continue;
      for (int c = 0; c < components_; ++c) sums[c] += share * axes_[bin * components_ + c];
    }
  }
  values.insert(values.end(), sequences.begin(), sequences.end());
  return values;
}

Arrays SliceInput::fit(const Examples& examples) const {
  SliceInput fitted = *this;
  fitted.has_intensity_ = without_intensity(examples) == 0;
  std::vector<float> rows;
  for (const Example* example : examples) {
    const std::vector<float> own = fitted.histograms_of(example->inputs);
    rows.insert(rows.end(), own.begin(), own.end());
  }
  const PrincipalAxes principal(rows, options_.bins);
  fitted.axes_.clear();
  for (int bin = 0; bin < options_.bins; ++bin) {
    for (int c = 0; c < components_; ++c)
      fitted.axes_.push_back(principal.axes[c * options_.bins + bin]);
  }

  std::vector<std::vector<float>> columns;
  for (const Example* example : examples) {
    const std::vector<float> values = fitted.values_of(example->inputs);
    columns.resize(values.size());
    for (std::size_t j = 0; j < values.size(); ++j) columns[j].push_back(values[j]);
  }
  std::vector<float> centre;
  std::vector<float> spread;
  features::Mean variance;
  for (std::vector<float>& column : columns) {
    const features::Distribution values(std::move(column));
    if (std::ssize(centre) < fitted.projected_size()) variance.add(std::pow(values.deviation(), 2));
    centre.push_back(static_cast<float>(values.mean()));
    spread.push_back(static_cast<float>(values.deviation()));
  }
  if (!scale_each_)
    std::fill_n(spread.begin(), fitted.projected_size(), std::sqrt(variance.value()));

  Arrays arrays;
  arrays.set("slice_kinds", std::vector{fitted.kinds()});
  arrays.set("slice_axes", fitted.axes_, {options_.bins, components_});
  arrays.set("slice_centres", centre);
  arrays.set("slice_spreads", spread);
  return arrays;
}

void SliceInput::load(const Arrays& fitted) {
  has_intensity_ = fitted.get<std::int32_t>("slice_kinds", {1})[0] == 5;
  const auto take = [&](const char* name, const Shape& shape) {
    const auto values = fitted.get<float>(name, shape);
    return std::vector<float>(values.begin(), values.end());
  };
  const std::int64_t size = projected_size() + slices() * (has_intensity_ ? 2 : 1);
  axes_ = take("slice_axes", {options_.bins, components_});
  mean_ = take("slice_centres", {size});
  deviation_ = take("slice_spreads", {size});
}

void SliceInput::add_to(Batch& batch, Engine& engine, std::span<const View> views) const {
  std::vector<float> histograms;
  std::vector<float> heights;
  std::vector<float> intensities;
  for (const View& view : views) {
    std::vector<float> values = values_of(*view.tree);
    Draws draws(view.seed, 0);
    for (std::size_t j = 0; j < values.size(); ++j) {
      values[j] = deviation_[j] > 0
                      ? std::clamp((values[j] - mean_[j]) / deviation_[j], -kLimit, kLimit)
                      : 0;
      if (view.augmented && noise_ > 0) values[j] += noise_ * draws.bell();
    }
    const auto sequences = values.begin() + projected_size();
    histograms.insert(histograms.end(), values.begin(), sequences);
    heights.insert(heights.end(), sequences, sequences + slices());
    intensities.insert(intensities.end(), sequences + slices(), values.end());
  }
  batch.tensors["histograms"] = {engine.upload(histograms, components_)};
  batch.tensors["heights"] = {engine.upload(heights, slices())};
  if (has_intensity_) batch.tensors["intensities"] = {engine.upload(intensities, slices())};
}

}  // namespace pith::nets
