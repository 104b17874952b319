/// Echo widths from full-waveform LiDAR, such as the full width at half maximum (FWHM).
#pragma once

#include <vector>

#include <pith/datasets/features/tree_points.hpp>

namespace pith::features {

/// Widths in nanoseconds of each point's own echo: the peak at its `return_point_wave_location`, or
/// without that, the waveform's highest. Amplitudes count from the waveform's lowest decile, and
/// are interpolated linearly between samples.
struct Echoes {
  explicit Echoes(const TreePoints& tree);

  std::vector<float> half_widths;        ///< At half the peak.
  std::vector<float> base_widths;        ///< At a tenth of it.
  std::vector<float> equivalent_widths;  ///< The whole waveform's area over its highest peak.
};

/// Each point's width from the scanner's own attribute, or else Echoes::half_widths.
std::vector<float> pulse_widths(const TreePoints& tree);

}  // namespace pith::features
