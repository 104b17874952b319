/// Convex hulls of a crown, in 3D and as seen from above.
#pragma once

#include <array>
#include <span>
#include <vector>

namespace pith::features {

/// The convex hull of some points, and that of their outline seen from above. Points in a plane
/// have no volume or surface, and an outline that is a line has no area or perimeter.
struct Hull {
  explicit Hull(std::span<const float> xyz);

  double volume = 0;
  double surface = 0;
  double area = 0;
  double perimeter = 0;
  std::vector<std::array<double, 2>> outline;  ///< Its corners, in no order.
  double diameter = 0;                         ///< The outline's longest chord.
  double cross_diameter = 0;                   ///< Its width at right angles to that.
};

}  // namespace pith::features
