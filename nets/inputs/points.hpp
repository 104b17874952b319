/// The input of the point networks: a fixed number of a tree's points, with optional channels such
/// as intensity and eigen-descriptors.
#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include <pith/nets/engine/sampler.hpp>
#include <pith/nets/inputs/input.hpp>
#include <pith/ops/eigen_descriptors.hpp>

namespace pith::nets {

/// Adds two tensors to a batch. "positions" is [batch * points, 3]. "features" is [batch * points,
/// channels], is standardised, and starts with x, y and z.
class PointInput : public Input {
 public:
  /// Groups of feature columns, in their order. The last three repeat for each radius.
  enum class Channel : std::uint8_t { xyz, intensity, profile, descriptors, verticality, density };
  enum class Frame : std::uint8_t { unit_ball, metres };

  static SettingSpecs setting_specs();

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
  [[nodiscard]] bool has(Channel channel) const { return channels_.contains(channel); }
  [[nodiscard]] std::size_t descriptor_columns() const;
  [[nodiscard]] std::vector<float> gains() const;
  [[nodiscard]] std::vector<float> compute_descriptors(Context& context, const Clouds& cloud) const;
  [[nodiscard]] std::span<const float> rows_of(const Arrays& prepared) const;
  void write_view(const View& view, float* positions, float* features) const;

  int points_;
  int kept_points_;
  int least_points_;
  int most_points_;
  Sampler sampler_;
  std::set<Channel> channels_;
  EigenDescriptorOptions neighbourhoods_;
  float channel_gain_;
  Frame frame_;
  float scale_jitter_;
  bool mirror_;
  bool turns_;
  float dropout_;
  float shift_;
  float noise_;

  std::vector<float> centre_;  ///< Each feature column becomes gain * (value - centre) / spread.
  std::vector<float> spread_;
  std::vector<float> gain_;
  std::vector<float> summary_range_;  ///< The training trees' least and greatest summaries.
};

}  // namespace pith::nets
