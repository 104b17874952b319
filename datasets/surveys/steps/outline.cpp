// Walks along the cells' edges with the crown on the left. Where two of its cells meet only at a
// corner the walk turns right, around the empty cell, so that no ring touches itself.
#include <pith/datasets/surveys/steps/outline.hpp>

#include <array>

namespace pith::survey {
namespace {

// East, north, west and south.
constexpr std::array<std::array<int, 2>, 4> kSteps = {{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};
// The cell that lies ahead and to the left of a corner, for each heading.
constexpr std::array<std::array<int, 2>, 4> kAheadLeft = {{{0, 0}, {-1, 0}, {-1, -1}, {0, -1}}};

}  // namespace

std::vector<Ring> outline_of(const Raster<std::uint8_t>& cells, double unit) {
  const auto is_set = [&](int x, int y) {
    return cells.shape().contains(x, y) && cells(x, y) != 0;
  };
  Raster<std::uint8_t> walked(cells.box, cells.cell);  // Along the cell's southern edge.
  const auto trace = [&](int first_x, int first_y) {
    Ring ring;
    int x = first_x;
    int y = first_y;
    int heading = 0;
    do {
      if (heading == 0) walked(x, y) = 1;
      x += kSteps[heading][0];
      y += kSteps[heading][1];
      const int right = (heading + 3) % 4;
      const auto is_set_ahead_left = [&](int way) {
        return is_set(x + kAheadLeft[way][0], y + kAheadLeft[way][1]);
      };
      const int next = is_set_ahead_left(right)     ? right
                       : is_set_ahead_left(heading) ? heading
                                                    : (heading + 1) % 4;
      if (next != heading) {
        const Box corner = cells.box_of(x, y);
        ring.push_back(
            {static_cast<double>(corner.x0) / unit, static_cast<double>(corner.y0) / unit});
      }
      heading = next;
    } while (x != first_x || y != first_y || heading != 0);
    ring.push_back(ring.front());
    return ring;
  };

  std::vector<Ring> rings;
  for (int y = 0; y < cells.height; ++y) {
    for (int x = 0; x < cells.width; ++x) {
      if (is_set(x, y) && !is_set(x, y - 1) && walked(x, y) == 0) rings.push_back(trace(x, y));
    }
  }
  return rings;
}

}  // namespace pith::survey
