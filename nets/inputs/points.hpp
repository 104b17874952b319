#pragma once

#include <memory>
#include <string>
#include <vector>

#include <pith/nets/layers/patches.hpp>
#include <pith/nets/network.hpp>
#include <pith/ops/eigen_descriptors.hpp>

namespace pith::nets {

/// A fixed number of a tree's points. It adds two tensors to a batch: "positions", [batch * points,
/// 3], and "features", [batch * points, channels], which are standardised and start with x, y and
/// z. docs/training.md lists its settings.
class PointInput : public Input {
 public:
  static Settings defaults();

  explicit PointInput(const Settings& settings);

  [[nodiscard]] int points() const { return points_; }
  [[nodiscard]] int channels() const;

  void add_needs(Needs& needs) const override;
  void prepare(Context& context, const Tree& tree, Arrays& prepared) const override;
  [[nodiscard]] std::string cache_key() const override;
  [[nodiscard]] Arrays fit(const Examples& examples) const override;
  void load(const Arrays& fitted) override;
  [[nodiscard]] std::string out_of_range_warning(const Arrays& prepared) const override;
  void add_to(Batch& batch, Engine& engine, std::span<const View> views) const override;

 private:
  /// In the order of their columns. The last three repeat for each radius.
  enum Group { xyz, intensity, profile, descriptors, verticality, density };
  enum class Frame { unit_ball, metres };

  [[nodiscard]] std::size_t described_columns() const;
  [[nodiscard]] std::vector<float> describe(Context& context, const Clouds& cloud) const;
  [[nodiscard]] std::span<const float> rows_of(const Arrays& prepared) const;
  void write_view(const View& view, float* positions, float* features) const;

  int points_;
  int kept_points_;
  int least_points_;
  int most_points_;
  Sampler sampler_;
  std::vector<bool> has_;
  EigenDescriptorOptions neighbourhoods_;
  Frame frame_;
  float scale_jitter_;
  bool mirror_;
  bool turns_;
  float dropout_;
  float shift_;
  float noise_;

  std::vector<float> centre_;  ///< Of each channel.
  std::vector<float> spread_;
  std::vector<float> summary_range_;
};

/// An Architecture's `make`, for a network that is built from (settings, points, classes).
template <typename PointNetwork>
std::unique_ptr<Model> make_point_model(Context& context, const Settings& settings, int classes) {
  const auto input = std::make_shared<PointInput>(settings);
  return std::make_unique<NetworkModel>(
      context, settings, std::vector<std::shared_ptr<Input>>{input},
      [=] { return std::make_unique<PointNetwork>(settings, *input, classes); });
}

}  // namespace pith::nets
