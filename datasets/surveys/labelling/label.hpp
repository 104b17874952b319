/// Labels a survey's trees with the species of stems from the field, as a data set to train on.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/callback.hpp>
#include <pith/datasets/surveys/labelling/stem_options.hpp>

namespace pith::survey::labelling {

struct LabelOptions {
  std::string folder = {};  ///< One that `segment` has finished.
  std::string stems = {};
  std::string output = {};  ///< The manifest. TrainingSetPaths says what goes beside it.
  StemOptions reading = {};
  std::vector<std::string> images = {};  ///< Orthophotos: files, folders of them or VRTs.
  double max_shift = 10;                 ///< In metres. 0 shifts no plot.
  int threads = 0;                       ///< 0 takes every core. The files do not depend on it.
};

enum class StemOutcome : std::uint8_t {
  matched,
  under_another_crown,
  ambiguous,
  dead,
  outside,
  no_crown,
  no_species,
  no_position,
};

/// In the order of StemOutcome, as the table of stems spells them.
inline constexpr std::array<std::string_view, 8> kStemOutcomes{
    "matched",  "under another crown", "ambiguous",  "dead", "outside",
    "no crown", "no species",          "no position"};

struct PlotFit {
  std::size_t matched = 0;
  double distance = 0;  ///< The mean metres from a matched stem to its top.
};

struct PlotShift {
  std::string plot;
  double east = 0;  ///< In metres, like `north`.
  double north = 0;
  PlotFit before = {};
  PlotFit after = {};
};

struct Labels {
  std::array<std::size_t, kStemOutcomes.size()> outcomes{};  ///< How many stems had each.
  std::map<std::string, std::size_t> species;                ///< How many trees have each.
  std::size_t plots = 0;
  std::vector<PlotShift> shifts;  ///< Only those that were applied.
  std::size_t groups = 0;
  bool groups_are_plots = true;  ///< If not, some are blocks of a plot.
  std::string table_of_stems;    ///< Its path.
};

/// Throws bad_data, and writes nothing, if the stems lie outside the survey, none is matched, or
/// all that are matched are of one species.
Labels label_trees(const LabelOptions& options, const Callback& callback = {});

}  // namespace pith::survey::labelling
