/// Finds the ground of an airborne or drone scan, and each point's height above it.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include <pith/datasets/core/callback.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/surveys/steps/ground_source.hpp>

namespace pith::survey {

struct GroundCounts {
  std::int64_t points = 0;
  std::int64_t ground = 0;
  std::int64_t noise = 0;  ///< Newly found.
};

/// Writes every point of `input`, in order, with class 2 for ground and 7 or 18 for noise. Between
/// LAS and LAZ files, memory does not grow with the file.
GroundCounts classify_ground(const Context& context, const std::filesystem::path& input,
                             const std::filesystem::path& output, GroundSource source,
                             const ReadOptions& reading, const Callback& callback = {});

struct GroundAndHeights {
  std::vector<std::uint8_t> is_ground;
  std::vector<float>
      heights;  ///< In metres; NaN for a point that is not finite or far from all others.
};

/// The same for a cloud in memory. Its work files go in the system's temporary folder.
GroundAndHeights find_ground(const Context& context, PointCloud cloud, GroundSource source,
                             const Callback& callback = {});

}  // namespace pith::survey
