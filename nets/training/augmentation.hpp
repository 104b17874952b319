/// Offline data augmentation, for a network with several inputs. Before training, each tree gets
/// some rotated, scaled and jittered copies. Every input is prepared again from a copy's points, so
/// all inputs show the same tree. Rare species get more copies, which balances the classes.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <pith/nets/training/network_model.hpp>

namespace pith::nets {

/// augmentation.cpp declares what each of these settings means.
struct AugmentationOptions {
  static SettingSpecs setting_specs();

  explicit AugmentationOptions(const Settings& settings);

  int copies;
  float scale_jitter;
  bool mirror;
  float point_jitter;
  float point_noise;
  double height_filter;
  int most_points;
};

/// The cloud stored in `prepared`, rotated about the vertical, scaled, mirrored and jittered.
PointCloud augmented_cloud(const Arrays& prepared, const AugmentationOptions& options,
                           std::uint64_t seed);

/// How many copies each example gets: `copies` times the rounded ratio of the commonest species'
/// tree count to that of the example's species.
std::vector<std::int64_t> copy_counts(const Examples& examples, int copies);

/// The examples within `deviations` standard deviations of their species' mean height. The tree
/// nearest to each mean always stays.
Examples without_height_outliers(const Examples& examples, double deviations);

/// Trains on its examples and on augmented copies of them. The height filter and the copies act
/// inside start_training(), so they never touch a validation or test tree.
class AugmentingModel : public NetworkModel {
 public:
  AugmentingModel(Context& context, const Settings& settings,
                  std::vector<std::shared_ptr<Input>> inputs,
                  std::function<std::unique_ptr<Network>(Pretrained)> make_network);

  [[nodiscard]] Arrays prepare(Context& context, const Tree& tree) const override;
  [[nodiscard]] std::string cache_key() const override;
  [[nodiscard]] std::unique_ptr<Trainer> start_training(const Examples& examples,
                                                        std::uint64_t seed) override;
  [[nodiscard]] std::string fit_summary() const override { return fit_summary_; }

  /// The augmented copies of the latest start_training().
  [[nodiscard]] const std::vector<Example>& copies() const { return copies_; }

 private:
  [[nodiscard]] Example copy_of(const Example& original, std::uint64_t seed) const;
  /// Points `examples` at duplicates that hold a frozen backbone's features, as the copies do.
  /// prepare() cannot add those, because the images' scale is fitted to the training trees.
  void add_frozen_features(Examples& examples);

  AugmentationOptions options_;
  std::vector<Example> copies_;
  std::vector<Example> with_features_;
  std::string fit_summary_;
};

}  // namespace pith::nets
