/// Estimates the error that all stems of a field plot share, as from a poor satellite fix.
#pragma once

#include <span>

#include <pith/datasets/surveys/labelling/crowns.hpp>

namespace pith::survey::labelling {

struct ShiftEstimate {
  enum class Verdict {
    too_few,   ///< Too few stems to tell.
    in_place,  ///< No shift fits clearly better than none.
    shifted,
    no_fit,  ///< Nowhere do the stems fit the crowns clearly better than by chance.
  };

  Verdict verdict = Verdict::too_few;
  Place shift{};  ///< To add to each stem. It is zero unless the verdict is `shifted`.
};

/// Looks for the shift of up to `max_shift` metres that brings the stems under tops of their
/// height.
ShiftEstimate estimate_shift(std::span<const MeasuredStem> stems, const Crowns& crowns,
                             double max_shift);

/// How far estimate_shift() looks for tops around a stem.
double shift_reach(double max_shift);

}  // namespace pith::survey::labelling
