#include <pith/nets/training/augmentation.hpp>

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/features/distribution.hpp>
#include <pith/nets/digest.hpp>
#include <pith/nets/inputs/kept_cloud.hpp>
#include <pith/nets/layers/patches.hpp>
#include <pith/nets/training/descent.hpp>

namespace pith::nets {

Settings AugmentationOptions::defaults() {
  return {{"copies", "4"},           {"scale_jitter", "0.2"},  {"mirror", "yes"},
          {"point_jitter", "0.045"}, {"point_noise", "0.005"}, {"height_filter", "0"},
          {"most_points", "200000"}};
}

AugmentationOptions::AugmentationOptions(const Settings& settings)
    : copies(settings.integer("copies", 0, 256)),
      scale_jitter(static_cast<float>(settings.real("scale_jitter", 0, 0.9))),
      mirror(settings.choice<bool>("mirror", {"no", "yes"})),
      point_jitter(static_cast<float>(settings.real("point_jitter", 0, 1))),
      point_noise(static_cast<float>(settings.real("point_noise", 0, 1))),
      height_filter(settings.real("height_filter", 0, 100)),
      most_points(settings.integer("most_points", 32, Clouds::kLimit)) {}

PointCloud changed_cloud(const Arrays& prepared, const AugmentationOptions& options,
                         std::uint64_t seed) {
  Draws draws(seed, 0);
  const double angle = draws.uniform(1, 359) * std::numbers::pi / 180;
  const double scale = draws.uniform(1 - options.scale_jitter, 1 + options.scale_jitter);
  // After a random turn, one mirror is as good as two.
  const double handedness = options.mirror && draws.below(2) == 1 ? -1 : 1;
  const double cosine = scale * std::cos(angle);
  const double sine = scale * std::sin(angle);

  const std::span<const float> from = kept_points(prepared);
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
  return kept_cloud_at(prepared, xyz);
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

Examples of_usual_height(const Examples& examples, double deviations) {
  const auto height_of = [](const Example* example) { return kept_sides(example->inputs)[2]; };
  std::map<std::int32_t, std::vector<float>> heights;
  for (const Example* example : examples) heights[example->label].push_back(height_of(example));

  struct Band {
    double centre;
    double reach;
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
    return std::abs(height_of(example) - band.centre) > band.reach;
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
  keep_cloud(tree.cloud, prepared);
  return prepared;
}

std::string AugmentingModel::cache_key() const {
  return fmt::format("{}cloud {}\n", NetworkModel::cache_key(), options_.most_points);
}

Example AugmentingModel::copy_of(const Example& original, std::uint64_t seed) const {
  Context host({.backend = Backend::cpu, .threads = 1});
  Example copy{.inputs = prepare(host, {changed_cloud(original.inputs, options_, seed)}),
               .identity = original.identity,
               .label = original.label};
  for (const auto& input : inputs()) input->finish_copy(original.inputs, copy.inputs);
  drop_kept_cloud(copy.inputs);
  return copy;
}

std::unique_ptr<Trainer> AugmentingModel::start_training(const Examples& examples,
                                                         std::uint64_t seed) {
  Examples all =
      options_.height_filter > 0 ? of_usual_height(examples, options_.height_filter) : examples;
  start_afresh(all, seed);

  const std::vector<std::int64_t> counts = copy_counts(all, options_.copies);
  Examples originals;
  for (std::size_t i = 0; i < all.size(); ++i) originals.insert(originals.end(), counts[i], all[i]);
  copies_.assign(originals.size(), {});
  formats::parallel_for(originals.size(), engine().context().threads(), [&](std::size_t i) {
    copies_[i] = copy_of(*originals[i], Digest().add(seed).add(i).value());
  });

  fit_summary_ =
      fmt::format("trained on {} scans and {} copies of them", all.size(), copies_.size());
  if (options_.height_filter > 0) {
    fit_summary_ += fmt::format("; the height filter left out {}", examples.size() - all.size());
  }
  fit_summary_ += '\n';
  for (const Example& copy : copies_) all.push_back(&copy);
  return make_descent(*this, all, seed);
}

}  // namespace pith::nets
