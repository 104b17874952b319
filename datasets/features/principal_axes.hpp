/// Principal component analysis (PCA) of a table of rows.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace pith {

/// Principal component analysis.
struct PrincipalAxes {
  /// @param rows  [n, width], with n > 0.
  PrincipalAxes(std::span<const float> rows, std::size_t width);

  std::vector<double> mean;
  std::vector<double> variances;  ///< Along each axis, with divisor n, from the largest down.
  std::vector<double> axes;  ///< [width, width], a unit vector a row, its largest entry positive.
};

}  // namespace pith
