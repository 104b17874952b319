/// Estimates the error that all stems of a field plot share, as from a poor satellite fix.
#pragma once

#include <span>
#include <vector>

#include <pith/datasets/surveys/labelling/crowns.hpp>
#include <pith/datasets/surveys/labelling/field_plots.hpp>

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

/// For each plot, the shift of up to `max_shift` metres that brings its stems under tops of their
/// height. Plots that show no clear shift alone may show one together, as from a wrong datum.
std::vector<ShiftEstimate> estimate_shifts(std::span<const MeasuredStem> stems,
                                           const std::vector<FieldPlot>& plots,
                                           const Crowns& crowns, double max_shift, int threads);

/// How far estimate_shifts() looks for tops around a stem.
double shift_reach(double max_shift);

}  // namespace pith::survey::labelling
