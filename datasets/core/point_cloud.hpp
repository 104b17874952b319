/// A point cloud in memory: coordinates, attributes and waveforms, and selections of its points.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/attribute.hpp>
#include <pith/datasets/core/coordinate_system.hpp>
#include <pith/datasets/core/metric_frame.hpp>

namespace pith {

namespace las {
struct Metadata;
}

/// The most points in one cloud: indices are int32.
inline constexpr std::size_t kMaxCloudPoints = 2'147'483'647;
/// The most attributes in one file.
inline constexpr std::size_t kMaxAttributes = 1024;

/// How a digitiser sampled its waveforms: amplitude = offset + gain * sample.
struct WaveformDescriptor {
  std::uint8_t index = 1;  ///< What a point's `wavepacket_index` holds; 0 there means no waveform.
  std::uint8_t bits_per_sample = 16;
  std::uint32_t sample_count = 0;
  std::uint32_t spacing_ps = 1000;
  double gain = 1;
  double offset = 0;
};

/// The samples that the points' `wavepacket_offset` and `wavepacket_size` refer to. Copies and
/// selections of a cloud share them.
struct Waveforms {
  std::vector<WaveformDescriptor> descriptors;
  std::span<const std::byte> packets;
  std::shared_ptr<const void> owner;  ///< Keeps `packets` alive.
};

struct Bounds {
  std::array<double, 3> min{};
  std::array<double, 3> max{};
};

/// Points with everything that their file said about them.
///
/// LAS fields carry laspy's names: intensity, return_number, number_of_returns, classification,
/// scanner_channel, gps_time, red, green, blue, nir and so on; `scan_angle` is in degrees.
struct PointCloud {
  /// [size, 3], for the ops: metres from the cloud's lowest corner, with z up, found in double.
  /// For a file in metres with z up, these are the map coordinates less `origin`.
  std::vector<float> points;
  /// The per-axis minimum of the finite points, in map coordinates.
  std::array<double, 3> origin{};
  /// x, y and z in map coordinates, exactly as the file held them. Writers use these, not `points`.
  std::array<Attribute, 3> coordinates;
  std::vector<Attribute> attributes;
  CoordinateSystem crs;
  MetricFrame frame;  ///< How `coordinates` become `points`.
  /// Whether withheld points, noise and duplicates count. See surveys/excluded_points.hpp.
  bool keep_all_points = false;
  Waveforms waveforms;
  /// Whether `gps_time` is adjusted standard GPS time rather than seconds of the week.
  bool standard_gps_time = false;
  /// The header fields and records of a LAS source, for the LAS writer. Null for other sources.
  std::shared_ptr<const las::Metadata> las_metadata;

  std::string source;                 ///< The file's path, for messages. Empty if made in memory.
  std::string format;                 ///< As in "LAZ 1.4, point format 6".
  std::vector<std::string> warnings;  ///< What the reader left out or assumed, each with the path.

  /// A cloud of new points from map coordinates, [n, 3].
  static PointCloud from_coordinates(std::span<const double> xyz);

  [[nodiscard]] std::size_t size() const { return points.size() / 3; }
  [[nodiscard]] bool empty() const { return points.empty(); }

  /// The exact map coordinates of point `i`.
  [[nodiscard]] std::array<double, 3> position(std::size_t i) const;
  /// The bounds of the finite points in map coordinates; zeros if there are none.
  [[nodiscard]] Bounds bounds() const;
  /// The sides of the finite points' bounding box, in metres: the last is the height.
  [[nodiscard]] std::array<float, 3> extent() const;
  /// `points` before their rounding to float32, as x, y and z.
  [[nodiscard]] std::array<std::vector<double>, 3> local_coordinates() const;
  /// Derives `origin` and `points` from `coordinates` and `frame`. Call it after changing those.
  void localise(int threads = 1);

  /// The attribute of exactly that name, or else the first with the same_name(), or else null.
  [[nodiscard]] const Attribute* find(std::string_view name) const;
  /// Like find(), but a missing attribute is an error that lists those the cloud has.
  [[nodiscard]] const Attribute& attribute(std::string_view name) const;
  /// Adds an attribute of size() values, in place of any that find() gives for its name:
  /// `cloud.set({"linearity", values})`. The reference lasts until the next call.
  Attribute& set(Attribute attribute);

  [[nodiscard]] bool has_waveforms() const { return !waveforms.packets.empty(); }
  /// The descriptor of point `i`'s waveform; null if the point has none.
  [[nodiscard]] const WaveformDescriptor* waveform_descriptor(std::size_t i) const;
  /// The amplitudes of point `i`'s waveform; empty if it has none. Returns of a pulse share one.
  [[nodiscard]] std::vector<float> waveform(std::size_t i) const;
  /// Gives each point a 16-bit waveform. `samples` is [size, descriptor.sample_count].
  void set_waveforms(WaveformDescriptor descriptor, std::span<const std::uint16_t> samples);
};

/// The points at `indices`, in that order, with their map coordinates, attributes and waveforms.
/// An index may repeat; -1 (no pick) is left out. The result has its own `origin`.
PointCloud select(const PointCloud& cloud, std::span<const std::int32_t> indices);

/// New points, such as cell averages, given as `cloud.points` are, [n, 3]. They keep the cloud's
/// map position, units and coordinate system, and have no attributes.
PointCloud with_new_points(const PointCloud& cloud, std::span<const float> local_points);

}  // namespace pith
