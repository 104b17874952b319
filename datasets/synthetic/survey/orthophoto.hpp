/// Renders a synthetic stand from straight above, in RGB.
#pragma once

#include <vector>

#include <pith/datasets/io/images/image.hpp>
#include <pith/datasets/synthetic/survey/stand.hpp>

namespace pith::synthetic {

/// Pixels are 20 cm wide, or more in a stand of over a square kilometre.
class Orthophoto {
 public:
  explicit Orthophoto(const Stand& stand);

  /// Paints only inside `tile`, so threads may paint different tiles at once.
  void add(const StandTree& tree, const std::vector<Organ>& organs, const Square& tile);
  /// Adds the ground and the shadows.
  [[nodiscard]] Image finish(int threads);

 private:
  [[nodiscard]] float sunlight(int x, int y) const;

  const Stand& stand_;
  double pixel_;
  Image colours_;
  Image surface_;  // The z of what each pixel shows.
};

}  // namespace pith::synthetic
