/// Synthetic trees as the files of a survey would hold them.
#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <functional>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/images/image.hpp>
#include <pith/datasets/synthetic/synthetic_tree.hpp>

namespace pith {

/// synthetic_tree() with its foot at `foot` on the map, and with LAS's attributes: intensity,
/// return_number, number_of_returns and, with three channels, scanner_channel. With three channels
/// or `waveforms` each point also has a pulse_width: its echo's full width at half maximum, in ns.
PointCloud synthetic_cloud(const SyntheticTreeOptions& options, const std::array<double, 3>& foot,
                           bool waveforms = false);

/// The same tree from straight above, in RGB with 5 cm pixels, georeferenced.
Image synthetic_photo(const SyntheticTreeOptions& options, const std::array<double, 3>& foot);

struct SyntheticSetOptions {
  std::int32_t species = 4;    ///< The first so many of synthetic_species().
  std::int32_t trees = 40;     ///< Of each species.
  std::int64_t points = 8000;  ///< In each tree.
  std::uint64_t seed = 0;
  bool images = false;
  bool three_channels = false;
  bool waveforms = false;
  int threads = 0;                     ///< 0 takes every core. The files do not depend on it.
  std::function<void()> on_tree = {};  ///< Called after each tree, from any thread.
};

/// Writes class folders: FOLDER/oak/synthetic_oak_0001.las, with a .tif beside it for an image.
/// Once all are written they replace any synthetic set that was there. A species' folder that holds
/// other files is an error, and nothing else in FOLDER is touched.
void write_synthetic_set(const std::filesystem::path& folder, const SyntheticSetOptions& options);

}  // namespace pith
