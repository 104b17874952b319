/// The files that a forester would have of a synthetic stand.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>

#include <pith/datasets/core/callback.hpp>

namespace pith {

struct SyntheticSurveyOptions {
  std::int32_t species = 4;  ///< The first so many of synthetic_species().
  std::int32_t trees = 150;  ///< Of each species. The stand's area grows with them.
  std::uint64_t seed = 0;
  int threads = 0;  ///< 0 takes every core. The files do not depend on it.
};

struct SyntheticSurvey {
  double hectares = 0;
  std::size_t tiles = 0;
  std::size_t points = 0;
  std::size_t plots = 0;
  std::size_t stems = 0;
};

/// Writes FOLDER/tiles/*.laz, ortho.tif, stems.csv (the field inventory, with its errors) and
/// truth.csv (every tree, with none). Once all are written they replace an earlier synthetic
/// survey. Any other file of those names is an error, and nothing else in FOLDER is touched.
SyntheticSurvey write_synthetic_survey(const std::filesystem::path& folder,
                                       const SyntheticSurveyOptions& options,
                                       const Callback& callback = {});

}  // namespace pith
