// Makes the augmented copies of the training trees, and applies MMTSCNet's height filter.
#include <pith/nets/training/augmentation.hpp>

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/core/ranks.hpp>
#include <pith/datasets/features/distribution.hpp>
#include <pith/nets/engine/sampler.hpp>
#include <pith/nets/inputs/image_input.hpp>
#include <pith/nets/inputs/stored_cloud.hpp>
#include <pith/nets/training/gradient_trainer.hpp>

namespace pith::nets {
namespace {

// clang-format off
constexpr NumberSetting<int> kCopies{"copies", {0, 256}, "4",
    "Augmented copies of each tree of the commonest species; rarer species get more. 0 for none."};
constexpr NumberSetting<float> kScaleJitter{"scale_jitter", {0, 0.9}, "0.2",
    "A copy is scaled by up to this fraction, up or down"};
constexpr SwitchSetting kMirror{"mirror", "yes",
    "Whether half of the copies are mirrored"};
constexpr NumberSetting<float> kPointJitter{"point_jitter", {0, 1}, "0.045",
    "Uniform noise moves a copy's points by up to this many metres along each axis"};
constexpr NumberSetting<float> kPointNoise{"point_noise", {0, 1}, "0.005",
    "The standard deviation of further noise on a copy's points, in metres"};
constexpr NumberSetting<double> kHeightFilter{"height_filter", {0, 100}, "0",
    "Drops training trees over this many standard deviations from their species' mean height; 0 "
    "keeps all"};
constexpr NumberSetting<int> kMostPoints{"most_points", {32, Clouds::kLimit}, "200000",
    "A tree with more points is first thinned at random, for all inputs"};
// clang-format on

}  // namespace

SettingSpecs AugmentationOptions::setting_specs() {
  return {"Augmentation",
          {kCopies, kScaleJitter, kMirror, kPointJitter, kPointNoise, kHeightFilter, kMostPoints}};
}

AugmentationOptions::AugmentationOptions(const Settings& settings)
    : copies(settings[kCopies]),
      scale_jitter(settings[kScaleJitter]),
      mirror(settings[kMirror]),
      point_jitter(settings[kPointJitter]),
      point_noise(settings[kPointNoise]),
      height_filter(settings[kHeightFilter]),
      most_points(settings[kMostPoints]) {}

PointCloud augmented_cloud(const Arrays& prepared, const AugmentationOptions& options,
                           std::uint64_t seed) {
  Draws draws(seed, 0);
  const double angle = draws.uniform(1, 359) * std::numbers::pi / 180;
  const double scale = draws.uniform(1 - options.scale_jitter, 1 + options.scale_jitter);
  // After a random rotation, mirroring x alone gives every possible reflection.
  const double handedness = options.mirror && draws.below(2) == 1 ? -1 : 1;
  const double cosine = scale * std::cos(angle);
  const double sine = scale * std::sin(angle);

  const std::span<const float> from = stored_points(prepared);
  std::vector<double> xyz(from.size());
  for (std::size_t at = 0; at < from.size(); at += 3) {
    xyz[at] = handedness * (cosine * from[at] - sine * from[at + 1]);
    xyz[at + 1] = sine * from[at] + cosine * from[at + 1];
    xyz[at + 2] = scale * from[at + 2];
  }
  for (double& value : xyz) {
    value += draws.uniform(-options.point_jitter, options.point_jitter);
    value += options.point_noise * draws.bell();
  }
  return stored_cloud_at(prepared, xyz);
}

std::vector<std::int64_t> copy_counts(const Examples& examples, int copies) {
  std::map<std::int32_t, double> sizes;
  double largest = 0;
  for (const Example* example : examples) largest = std::max(largest, ++sizes[example->label]);
  std::vector<std::int64_t> counts;
  for (const Example* example : examples) {
    counts.push_back(copies * std::lround(largest / sizes[example->label]));
  }
  return counts;
}

Examples without_height_outliers(const Examples& examples, double deviations) {
  const auto height_of = [](const Example* example) { return stored_box_size(example->inputs)[2]; };
  std::map<std::int32_t, std::vector<float>> heights;
  for (const Example* example : examples) heights[example->label].push_back(height_of(example));

  struct Band {
    double centre;
    double half_width;
  };
  std::map<std::int32_t, Band> bands;
  for (const auto& [label, own] : heights) {
    const features::Distribution spread(own);
    const double mean = spread.mean();
    double nearest = INFINITY;
    for (const float height : own) nearest = std::min(nearest, std::abs(height - mean));
    bands[label] = {mean, std::max(nearest, deviations * spread.deviation())};
  }
  Examples usual = examples;
  std::erase_if(usual, [&](const Example* example) {
    const Band& band = bands[example->label];
    return std::abs(height_of(example) - band.centre) > band.half_width;
  });
  return usual;
}

AugmentingModel::AugmentingModel(Context& context, const Settings& settings,
                                 std::vector<std::shared_ptr<Input>> inputs,
                                 std::function<std::unique_ptr<Network>(Pretrained)> make_network)
    : NetworkModel(context, settings, std::move(inputs), std::move(make_network)),
      options_(settings) {}

Arrays AugmentingModel::prepare(Context& context, const Tree& tree) const {
  if (const auto size = static_cast<std::int32_t>(tree.cloud.size()); size > options_.most_points) {
    std::vector<std::int32_t> some = random_subset(size, options_.most_points, 1);
    std::sort(some.begin(), some.end());
    return prepare(context, {select(tree.cloud, some)});
  }
  Arrays prepared = NetworkModel::prepare(context, tree);
  store_cloud(tree.cloud, prepared);
  return prepared;
}

std::string AugmentingModel::cache_key() const {
  return fmt::format("{}cloud {}\n", NetworkModel::cache_key(), options_.most_points);
}

Example AugmentingModel::copy_of(const Example& original, std::uint64_t seed) const {
  Context host({.backend = Backend::cpu, .threads = 1});
  Example copy{.inputs = prepare(host, {augmented_cloud(original.inputs, options_, seed)}),
               .identity = original.identity,
               .label = original.label};
  for (const auto& input : inputs()) input->finish_copy(original.inputs, copy.inputs);
  drop_stored_cloud(copy.inputs);
  return copy;
}

void AugmentingModel::add_frozen_features(Examples& examples) {
  with_features_.clear();
  for (const auto& input : inputs()) {
    const auto* images = dynamic_cast<const ImageInput*>(input.get());
    if (images == nullptr || !images->has_frozen_layers()) continue;
    for (std::size_t i = with_features_.size(); i < examples.size(); ++i) {
      with_features_.push_back(*examples[i]);
    }
    formats::parallel_for(examples.size(), engine().context().threads(), [&](std::size_t i) {
      Context host({.backend = Backend::cpu, .threads = 1});
      images->add_frozen_features(host, with_features_[i].inputs);
    });
  }
  for (std::size_t i = 0; i < with_features_.size(); ++i) {
    drop_stored_cloud(with_features_[i].inputs);
    examples[i] = &with_features_[i];
  }
}

std::unique_ptr<Trainer> AugmentingModel::start_training(const Examples& examples,
                                                         std::uint64_t seed) {
  Examples all = options_.height_filter > 0
                     ? without_height_outliers(examples, options_.height_filter)
                     : examples;
  initialise(all, seed);

  const std::vector<std::int64_t> counts = copy_counts(all, options_.copies);
  Examples originals;
  for (std::size_t i = 0; i < all.size(); ++i) originals.insert(originals.end(), counts[i], all[i]);
  copies_.assign(originals.size(), {});
  formats::parallel_for(originals.size(), engine().context().threads(), [&](std::size_t i) {
    if (ranks().owns(i)) copies_[i] = copy_of(*originals[i], Digest().add(seed).add(i).value());
  });
  ranks().exchange(copies_);

  fit_summary_ =
      fmt::format("trained on {} scans and {} copies of them", all.size(), copies_.size());
  if (options_.height_filter > 0) {
    fit_summary_ += fmt::format("; the height filter left out {}", examples.size() - all.size());
  }
  fit_summary_ += '\n';
  add_frozen_features(all);
  for (const Example& copy : copies_) all.push_back(&copy);
  return make_gradient_trainer(*this, all, seed);
}

}  // namespace pith::nets
