/// Augmentation for a network that sees a tree in several ways. A copy is a changed cloud from
/// which every input is prepared again, so that all of them show the same tree.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <pith/nets/network.hpp>

namespace pith::nets {

/// docs/models/mmtscnet.md lists these settings.
struct AugmentationOptions {
  static Settings defaults();

  explicit AugmentationOptions(const Settings& settings);

  int copies;  ///< Of each tree of the commonest species.
  float scale_jitter;
  bool mirror;
  float point_jitter;  ///< In metres, as is the next.
  float point_noise;
  double height_filter;  ///< In standard deviations; 0 for none.
  int most_points;
};

/// The cloud that `prepared` keeps, turned about the vertical, scaled, mirrored and jittered.
PointCloud changed_cloud(const Arrays& prepared, const AugmentationOptions& options,
                         std::uint64_t seed);

/// For each example, `copies` times the nearest whole ratio of the commonest species to its own.
std::vector<std::int64_t> copy_counts(const Examples& examples, int copies);

/// Those within `deviations` of their species' mean height. The nearest of a species always stays.
Examples of_usual_height(const Examples& examples, double deviations);

/// Trains on its examples and on copies of them. Both the height filter and the copies act inside
/// start_training(), so neither can reach a validation or test tree.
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

  /// Those of the latest fit.
  [[nodiscard]] const std::vector<Example>& copies() const { return copies_; }

 private:
  [[nodiscard]] Example copy_of(const Example& original, std::uint64_t seed) const;

  AugmentationOptions options_;
  std::vector<Example> copies_;
  std::string fit_summary_;
};

}  // namespace pith::nets
