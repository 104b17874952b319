// prepare() centres a tree, computes its descriptors and samples its points. fit() finds each
// channel's scale. write_view() draws a subset of the points and augments it.
#include <pith/nets/inputs/points.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numbers>

#include <fmt/format.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/kernels/point.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

using Channel = PointInput::Channel;
using Frame = PointInput::Frame;

constexpr int kMaxPoints = 1 << 20;
constexpr std::int64_t kSummarySize = std::tuple_size_v<TreeSummary>;
constexpr int kIntensityColumn = 3;

// clang-format off
constexpr NumberSetting<int> kPoints{"points", {1, 65536}, "1024",
    "Points that the network sees. A smaller tree repeats its points."};
constexpr NumberSetting<int> kKeptPoints{"kept_points", {0, kMaxPoints}, "0",
    "Points that preprocessing keeps, if more than points. Each view draws from them at random."};
constexpr auto kInputSampler = Sampler::method_setting("input_sampler",
    "How preprocessing picks the kept points. grid and kmeans give means, each with the other "
    "channels of its nearest point.");
constexpr NumberSetting<int> kLeastPoints{"least_points", {1, kMaxPoints}, "32",
    "A tree with fewer points is refused"};
constexpr NumberSetting<int> kMostPoints{"most_points", {1, Clouds::kLimit}, "200000",
    "A tree with more points is first thinned at random. At least points and kept_points."};
constexpr ChoiceListSetting<Channel> kChannels{"channels",
    {{"xyz", Channel::xyz}, {"intensity", Channel::intensity}, {"profile", Channel::profile},
     {"descriptors", Channel::descriptors}, {"verticality", Channel::verticality},
     {"density", Channel::density}}, "xyz",
    "Each point's features; xyz is required. profile is the distance from the tree's axis and "
    "the relative height, descriptors are DA1 to DA3, and density is the log of the neighbour "
    "count."};
constexpr NumberListSetting<float> kRadius{"radius", 8, {0.001, 100}, "0.3",
    "Neighbourhood radii in metres for descriptors, verticality and density, which repeat for "
    "each radius"};
constexpr NumberSetting<float> kChannelGain{"channel_gain", {0.001, 100}, "1",
    "The factor on the standardised intensity and descriptors. They are noisy from point to point, "
    "and at 1 they drown the offsets between neighbours."};
constexpr ChoiceSetting<Frame> kFrame{"frame",
    {{"unit-ball", Frame::unit_ball}, {"metres", Frame::metres}}, "unit-ball",
    "unit-ball scales each tree to radius 1. metres keeps its size, with z from its lowest "
    "point."};
constexpr SwitchSetting kTurns{"turns", "yes",
    "Whether views are rotated about the vertical"};
constexpr SwitchSetting kMirror{"mirror", "no",
    "Whether half of the views are mirrored"};
constexpr NumberSetting<float> kScaleJitter{"scale_jitter", {0, 0.9}, "0.1",
    "Training scales a tree by up to this fraction, up or down"};
constexpr NumberSetting<float> kPointDropout{"point_dropout", {0, 0.99}, "0",
    "Training drops up to this fraction of the points, and repeats the rest"};
constexpr NumberSetting<float> kPointShift{"point_shift", {0, 100}, "0",
    "Training moves a tree up to this far along each axis, in the frame's units"};
constexpr NumberSetting<float> kPointNoise{"point_noise", {0, 100}, "0",
    "The standard deviation of the noise that training adds to points, in the frame's units"};
// clang-format on

/// Reorders `values`.
float quantile(std::vector<float>& values, double fraction) {
  const auto place = values.begin() + static_cast<std::ptrdiff_t>(fraction * (values.size() - 1));
  std::nth_element(values.begin(), place, values.end());
  return *place;
}

/// The indices of the finite points, in rising order. If there are over `most`, a random subset.
std::vector<std::int32_t> usable_points(const PointCloud& cloud, int most) {
  std::vector<std::int32_t> finite;
  for (std::int32_t i = 0; i < std::ssize(cloud); ++i) {
    if (kernels::is_finite(kernels::load_point(cloud.points.data(), i))) finite.push_back(i);
  }
  if (std::ssize(finite) <= most) return finite;
  std::vector<std::int32_t> some = random_subset(static_cast<std::int32_t>(finite.size()), most, 1);
  std::sort(some.begin(), some.end());
  for (std::int32_t& i : some) i = finite[i];
  return some;
}

/// A tree's points, with x and y measured from the centroid and z from the lowest point.
struct CentredTree {
  CentredTree(const PointCloud& cloud, const std::vector<std::int32_t>& indices) {
    std::array<double, 3> sum{};
    float base = std::numeric_limits<float>::max();
    for (const std::int32_t i : indices) {
      const kernels::Point p = kernels::load_point(cloud.points.data(), i);
      xyz.insert(xyz.end(), {p.x, p.y, p.z});
      sum = {sum[0] + p.x, sum[1] + p.y, sum[2] + p.z};
      base = std::min(base, p.z);
    }
    middle = static_cast<float>(sum[2] / indices.size()) - base;
    for (std::size_t at = 0; at < xyz.size(); at += 3) {
      xyz[at] -= static_cast<float>(sum[0] / indices.size());
      xyz[at + 1] -= static_cast<float>(sum[1] / indices.size());
      xyz[at + 2] -= base;
      const float out = std::hypot(xyz[at], xyz[at + 1]);
      height = std::max(height, xyz[at + 2]);
      width = std::max(width, 2 * out);
      radius = std::max(radius, std::hypot(out, xyz[at + 2] - middle));
    }
    if (radius < 1e-3F) throw Error(ErrorCode::bad_data, "all its points are in one place");
  }

  std::vector<float> xyz;
  float middle = 0;  ///< The centroid's z.
  float height = 0;
  float width = 0;
  float radius = 0;  ///< The largest distance from the centroid.
};

/// A point with no intensity gets the tree's median.
std::vector<float> intensities_of(const PointCloud& cloud, const std::vector<std::int32_t>& indices,
                                  float& median) {
  std::vector<float> values = cloud.attribute("intensity").gather(indices).to_floats();
  const auto unknown = [](float value) { return !(std::abs(value) < 1e18F); };
  std::vector<float> known;
  std::remove_copy_if(values.begin(), values.end(), std::back_inserter(known), unknown);
  if (known.empty()) throw Error(ErrorCode::bad_data, "none of its points has a finite intensity");
  median = quantile(known, 0.5);
  std::replace_if(values.begin(), values.end(), unknown, median);
  return values;
}

}  // namespace

SettingSpecs PointInput::setting_specs() {
  const SettingSpecs own("Points", {kPoints, kKeptPoints, kInputSampler, kLeastPoints, kMostPoints,
                                    defines_input(kChannels), defines_input(kRadius), kChannelGain,
                                    defines_input(kFrame), kTurns, kMirror, kScaleJitter,
                                    kPointDropout, kPointShift, kPointNoise});
  return own.with(Sampler::setting_specs());
}

PointInput::PointInput(const Settings& settings)
    : points_(settings[kPoints]),
      kept_points_(std::max(points_, settings[kKeptPoints])),
      least_points_(settings[kLeastPoints]),
      most_points_(settings[kMostPoints.at_least(kept_points_)]),
      sampler_(settings, kInputSampler),
      channels_(settings[kChannels]),
      channel_gain_(settings[kChannelGain]),
      frame_(settings[kFrame]),
      scale_jitter_(settings[kScaleJitter]),
      mirror_(settings[kMirror]),
      turns_(settings[kTurns]),
      dropout_(settings[kPointDropout]),
      shift_(settings[kPointShift]),
      noise_(settings[kPointNoise]) {
  if (!has(Channel::xyz)) {
    throw Error(ErrorCode::invalid_argument, "the setting channels must include xyz");
  }
  neighbourhoods_.radii = settings[kRadius];
  std::vector<Descriptor>& columns = neighbourhoods_.descriptors;
  columns.clear();
  if (has(Channel::descriptors)) columns = {Descriptor::da1, Descriptor::da2, Descriptor::da3};
  if (has(Channel::verticality)) columns.push_back(Descriptor::verticality);
  if (has(Channel::density)) columns.push_back(Descriptor::neighbour_count);
}

std::size_t PointInput::descriptor_columns() const {
  return neighbourhoods_.radii.size() * neighbourhoods_.descriptors.size();
}

int PointInput::channels() const {
  return 3 + int{has(Channel::intensity)} + 2 * int{has(Channel::profile)} +
         static_cast<int>(descriptor_columns());
}

std::vector<float> PointInput::gains() const {
  std::vector<float> all(channels(), 1);
  if (has(Channel::intensity)) all[kIntensityColumn] = channel_gain_;
  if (!has(Channel::descriptors)) return all;
  for (std::size_t at = all.size() - descriptor_columns(); at < all.size();
       at += neighbourhoods_.descriptors.size()) {
    std::fill_n(&all[at], 3, channel_gain_);
  }
  return all;
}

void PointInput::add_needs(Needs& needs) const {
  needs.points = std::max<std::int64_t>(needs.points, least_points_);
  if (has(Channel::intensity)) {
    needs.attributes.push_back({"intensity", "train with `settings` channels=xyz,descriptors"});
  }
}

std::string PointInput::cache_key() const {
  std::string groups;
  for (const Channel channel : channels_) groups += std::to_string(static_cast<int>(channel));
  return fmt::format("points {} {} {} {} {} {}", kept_points_, most_points_, sampler_.cache_key(),
                     groups, fmt::join(neighbourhoods_.radii, ","), static_cast<int>(frame_));
}

std::vector<float> PointInput::compute_descriptors(Context& context, const Clouds& cloud) const {
  if (descriptor_columns() == 0) return {};
  Buffer<float> on_device(context, cloud.total() * descriptor_columns());
  eigen_descriptors(context, cloud, neighbourhoods_, on_device);
  std::vector<float> values = download(context, on_device);
  if (has(Channel::density)) {
    const std::size_t step = neighbourhoods_.descriptors.size();
    for (std::size_t at = step - 1; at < values.size(); at += step)
      values[at] = std::log(values[at]);
  }
  return values;
}

void PointInput::prepare(Context& context, const Tree& tree, Arrays& prepared) const {
  const std::vector<std::int32_t> usable = usable_points(tree.cloud, most_points_);
  const CentredTree centred(tree.cloud, usable);
  const Buffer<float> on_device(context, centred.xyz);
  const Clouds cloud = Clouds::single(on_device);

  // Descriptors come from the whole cloud, in metres, before it is sampled or scaled.
  const std::vector<float> descriptors = compute_descriptors(context, cloud);
  float median = 0;
  std::vector<float> intensities;
  if (has(Channel::intensity)) intensities = intensities_of(tree.cloud, usable, median);

  const auto count = static_cast<std::int32_t>(std::min<std::int64_t>(kept_points_, cloud.total()));
  Buffer<std::int32_t> picks(context, count);
  Buffer<float> means_on_device(context, sampler_.averages() ? 3 * count : 0);
  sampler_(context, cloud, count, picks, means_on_device);
  // A sampler that averages gives mean positions. Each takes the other channels of its nearest
  // point.
  const std::vector<float> means = download(context, means_on_device);

  const float unit = frame_ == Frame::metres ? 1 : centred.radius;
  const float level = frame_ == Frame::metres ? 0 : centred.middle;
  std::vector<float> rows;
  for (const std::int64_t i : download(context, picks)) {
    const auto [x, y, z] = means.empty()
                               ? kernels::load_point(centred.xyz.data(), i)
                               : kernels::load_point(means.data(), std::ssize(rows) / channels());
    rows.insert(rows.end(), {x / unit, y / unit, (z - level) / unit});
    if (has(Channel::intensity)) rows.push_back(intensities[i]);
    if (has(Channel::profile)) {
      rows.insert(rows.end(), {std::hypot(x, y) / unit, z / std::max(centred.height, 1e-3F)});
    }
    const auto shape =
        std::span(descriptors).subspan(i * descriptor_columns(), descriptor_columns());
    rows.insert(rows.end(), shape.begin(), shape.end());
  }
  double log_count = 0;
  for (std::size_t i = 1; i <= usable.size() && has(Channel::density); ++i) {
    log_count += descriptors[i * descriptor_columns() - 1];
  }
  const auto neighbours =
      static_cast<float>(has(Channel::density) ? std::exp(log_count / usable.size()) : 0);
  prepared.set("points", rows, {count, channels()});
  prepared.set("points.summary", std::vector{centred.height, centred.width, median, neighbours});
}

std::span<const float> PointInput::rows_of(const Arrays& prepared) const {
  return prepared.get<float>("points", {-1, channels()});
}

Arrays PointInput::fit(const Examples& examples) const {
  constexpr std::size_t kRowsOfEachTree = 256;
  const int width = channels();
  std::vector<std::vector<float>> columns(width);
  std::vector<float> range;
  for (const Example* example : examples) {
    const std::span<const float> rows = rows_of(example->inputs);
    for (std::size_t i = 0; i < kRowsOfEachTree; ++i) {
      const float* row = &rows[i * (rows.size() / width) / kRowsOfEachTree * width];
      for (int c = 0; c < width; ++c) columns[c].push_back(row[c]);
    }
    extend_ranges(range, example->inputs.get<float>("points.summary", {kSummarySize}));
  }
  // Training rotates trees about the vertical, so x and y share one distribution.
  columns[0].insert(columns[0].end(), columns[1].begin(), columns[1].end());
  columns[1] = columns[0];

  // Robust scaling. For a normal distribution these quantiles give the mean and the standard
  // deviation, and outliers do not move them.
  std::vector<float> centre(width);
  std::vector<float> spread(width);
  for (int c = 0; c < width; ++c) {
    centre[c] = c < 2 ? 0 : quantile(columns[c], 0.5);
    spread[c] = (quantile(columns[c], 0.95) - quantile(columns[c], 0.05)) / 3.29F;
    if (spread[c] < 1e-6F) spread[c] = 1;
  }
  Arrays fitted;
  fitted.set("points.centre", centre);
  fitted.set("points.spread", spread);
  fitted.set("points.range", range, {kSummarySize, 2});
  if (channel_gain_ != 1) fitted.set("points.gain", gains());
  return fitted;
}

void PointInput::load(const Arrays& fitted) {
  const auto read = [&](const char* name, const Shape& shape) {
    const std::span<const float> values = fitted.get<float>(name, shape);
    return std::vector<float>(values.begin(), values.end());
  };
  centre_ = read("points.centre", {channels()});
  spread_ = read("points.spread", {channels()});
  // The gains are stored, since a model that is older than the setting was trained without them.
  gain_ = fitted.all().contains("points.gain") ? read("points.gain", {channels()})
                                               : std::vector<float>(channels(), 1);
  summary_range_ = read("points.range", {kSummarySize, 2});
}

std::string PointInput::out_of_range_warning(const Arrays& prepared) const {
  return range_warning(prepared.get<float>("points.summary", {kSummarySize}), summary_range_);
}

void PointInput::write_view(const View& view, float* positions, float* features) const {
  Draws draws(view.seed, 1);
  const float drawn =
      view.augmented ? draws.uniform() : static_cast<float>(view.index) / view.count;
  const float turns = turns_ ? drawn : 0;
  const float scale = view.augmented ? draws.uniform(1 - scale_jitter_, 1 + scale_jitter_) : 1;
  const bool mirrored = mirror_ && (view.augmented ? draws.below(2) : view.index % 2) == 1;
  const float cosine = scale * std::cos(2 * std::numbers::pi_v<float> * turns);
  const float sine = scale * std::sin(2 * std::numbers::pi_v<float> * turns);

  const int width = channels();
  const std::span<const float> rows = rows_of(*view.tree);
  const auto held = static_cast<std::int32_t>(rows.size() / width);
  // A tree with too few points, or whose points have been dropped, repeats those it has.
  std::vector<std::int32_t> picks = random_subset(held, std::min(held, points_), draws.bits());
  std::array<float, 3> shift{};
  if (view.augmented) {
    picks.resize(picks.size() -
                 static_cast<std::size_t>(draws.uniform(0, dropout_) * picks.size()));
    for (float& along : shift) along = draws.uniform(-shift_, shift_);
  }
  for (int i = 0; i < points_; ++i, positions += 3, features += width) {
    const float* row = &rows[static_cast<std::size_t>(picks[i % picks.size()]) * width];
    const float x = mirrored ? -row[0] : row[0];
    positions[0] = cosine * x - sine * row[1];
    positions[1] = sine * x + cosine * row[1];
    positions[2] = scale * row[2];
    for (int c = 0; c < 3 && view.augmented && shift_ + noise_ > 0; ++c) {
      positions[c] += shift[c] + noise_ * draws.bell();
    }
    for (int c = 0; c < width; ++c) {
      features[c] = ((c < 3 ? positions[c] : row[c]) - centre_[c]) / spread_[c];
    }
    // Intensities have a long tail. asinh is linear near the median, and logarithmic far from it.
    if (has(Channel::intensity))
      features[kIntensityColumn] = std::asinh(features[kIntensityColumn]);
    for (int c = 0; c < width; ++c) features[c] *= gain_[c];
  }
}

void PointInput::add_to(Batch& batch, Engine& engine, std::span<const View> views) const {
  const std::size_t rows = views.size() * points_;
  std::vector<float> positions(rows * 3);
  std::vector<float> features(rows * channels());
  formats::parallel_for(views.size(), engine.context().threads(), [&](std::size_t v) {
    write_view(views[v], &positions[v * points_ * 3], &features[v * points_ * channels()]);
  });
  batch.tensors["positions"] = {engine.upload(positions, 3)};
  batch.tensors["features"] = as_coordinates({engine.upload(features, channels())});
}

}  // namespace pith::nets
