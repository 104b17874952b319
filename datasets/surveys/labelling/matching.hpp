/// Matches stems to crowns, one to one, by position and height.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include <pith/datasets/surveys/labelling/crowns.hpp>

namespace pith::survey::labelling {

/// No stem is matched to a top that is farther away, in metres.
inline constexpr double kMatchReach = 12;

/// Half the square of the heights' difference, in standard errors; infinite past three of them.
double height_cost(const MeasuredStem& stem, const SurveyTree& crown);

struct Match {
  enum class Kind {
    matched,
    ambiguous,  ///< The crown could as well be that of `other`, which is of another species.
    under,      ///< The crown above it is too tall to be its own, or is that of `other`.
    too_tall,   ///< The crown above it is far lower than the stem.
    no_crown,
  };

  Kind kind = Kind::no_crown;
  std::optional<std::size_t> crown = {};
  std::optional<std::size_t> other = {};  ///< A stem.
};

/// One for each stem. Dead and unnamed stems take part, so that their crowns go to no neighbour.
std::vector<Match> match_stems(std::span<const MeasuredStem> stems, const Crowns& crowns);

}  // namespace pith::survey::labelling
