#include <pith/datasets/surveys/steps/crowns.hpp>

#include <algorithm>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/surveys/steps/dalponte.hpp>
#include <pith/datasets/surveys/steps/raster_ops.hpp>

namespace pith::survey {
namespace {

constexpr int kFloodRounds = 32;
constexpr std::int32_t kLowestFlood = 1500;
constexpr int kLargestRadius = kLargestCrownRadius / kCanopyCell;

using Cell = std::array<int, 2>;
using Cells = std::vector<Cell>;

// The cells joined to `start` through their sides. `take(x, y)` says whether a cell belongs, and
// must say so only once.
template <class Take>
Cells connected_cells(Cell start, const Take& take) {
  Cells cells;
  if (take(start[0], start[1])) cells.push_back(start);
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const auto [x, y] = cells[i];
    for (const Cell next : {Cell{x, y - 1}, {x - 1, y}, {x + 1, y}, {x, y + 1}}) {
      if (take(next[0], next[1])) cells.push_back(next);
    }
  }
  return cells;
}

class CrownCutter {
 public:
  CrownCutter(const Canopy& canopy, const Tops& tops, const Labels& labels, CrownMethod method)
      : canopy_(canopy),
        tops_(tops),
        labels_(labels),
        trims_(method == CrownMethod::watershed),
        taken_(labels.box, labels.cell) {}

  // Has no cells if it is too small to be a tree.
  Crown cut(int x, int y) {
    std::int32_t height = 0;
    for (int k = 0; k < 9; ++k)
      height = std::max(height, canopy_.heights.nearest(x + k % 3 - 1, y + k / 3 - 1));
    const Cells cells = crown_cells(x, y, height);
    Crown crown{labels_.box_of(x, y), {}, std::ssize(cells)};
    constexpr double kCellArea = 0.25;
    if (static_cast<double>(crown.cell_count) * kCellArea < 1.2 + 0.01 * height / kMetre) return {};

    Box box;
    for (const auto& [i, j] : cells) box = box | labels_.box_of(i, j);
    crown.cells = {box, kCanopyCell};
    const Cell corner = {static_cast<int>((box.x0 - labels_.box.x0) / kCanopyCell),
                         static_cast<int>((box.y0 - labels_.box.y0) / kCanopyCell)};
    for (const auto& [i, j] : cells) crown.cells(i - corner[0], j - corner[1]) = 1;
    fill_gaps(crown, corner, labels_(x, y));
    return crown;
  }

 private:
  // A flood runs on over the understorey and along its neighbours' flanks, so a watershed crown
  // ends at half its height, and at a radius that suits its height and the stand. With either
  // method, a cell well above the top is the rim of a taller neighbour.
  Cells crown_cells(int x, int y, std::int32_t height) {
    const float metres =
        (1.5F + 0.11F * static_cast<float>(height) / kMetre) * (1 + 0.5F * tops_.breadth(x, y));
    const float radius =
        trims_ ? std::min<float>(metres * kMetre / kCanopyCell, kLargestRadius) : kLargestRadius;
    const std::int32_t lowest = trims_ ? height / 2 : 0;
    const std::int32_t highest = height + std::max(height / 10, kMetre);
    const auto fits = [&](int i, int j) {
      const int squared_distance = (i - x) * (i - x) + (j - y) * (j - y);
      const std::int32_t own = canopy_.heights(i, j);
      return squared_distance == 0 || (static_cast<float>(squared_distance) <= radius * radius &&
                                       tops_.surface(i, j) >= lowest && own >= kLowestCrown &&
                                       own <= highest && canopy_.covered(i, j) != 0);
    };
    return connected_cells({x, y}, [&](int i, int j) {
      return labels_.shape().contains(i, j) && labels_(i, j) == labels_(x, y) && fits(i, j) &&
             std::exchange(taken_(i, j), 1) == 0;
    });
  }

  // Adds the gaps that the crown surrounds, unless another crown reaches into them.
  void fill_gaps(Crown& crown, Cell corner, std::int32_t label) const {
    Raster<std::uint8_t> seen = crown.cells;
    for (int y = 1; y + 1 < seen.height; ++y) {
      for (int x = 1; x + 1 < seen.width; ++x) {
        if (seen(x, y) != 0) continue;
        bool is_gap = true;
        const Cells cells = connected_cells({x, y}, [&](int i, int j) {
          if (!seen.shape().contains(i, j)) return is_gap = false;
          if (std::exchange(seen(i, j), 1) != 0) return false;
          const std::int32_t other = labels_(corner[0] + i, corner[1] + j);
          is_gap &= other == 0 || other == label;
          return true;
        });
        if (!is_gap) continue;
        for (const auto& [i, j] : cells) crown.cells(i, j) = 1;
        crown.cell_count += std::ssize(cells);
      }
    }
  }

  const Canopy& canopy_;
  const Tops& tops_;
  const Labels& labels_;
  bool trims_;
  Raster<std::uint8_t> taken_;
};

}  // namespace

CrownMethod crown_method_named(std::string_view name) {
  if (name == kCrownMethodNames[0]) return CrownMethod::watershed;
  if (name == kCrownMethodNames[1]) return CrownMethod::dalponte;
  formats::fail(ErrorCode::invalid_argument, "`method` is \"{}\"; it must be watershed or dalponte",
                name);
}

Box crowns_window(const Box& area, CrownMethod method) {
  const Box crowns = area.grown(kLargestCrownRadius);
  const Box labels = method == CrownMethod::watershed ? crowns.grown(kFloodRounds * kCanopyCell)
                                                      : dalponte_window(crowns);
  return labels.grown((Tops::kReach + Canopy::kReach) * kCanopyCell);
}

std::vector<Crown> find_crowns(Context& context, const Canopy& canopy, const Tops& tops,
                               const Box& area, CrownMethod method) {
  const Labels labels =
      method == CrownMethod::watershed
          ? watershed(context, tops.surface, tops.cells, kLowestFlood, kFloodRounds)
          : grow_crowns(tops.surface, tops.cells, area.grown(kLargestCrownRadius));
  CrownCutter cutter(canopy, tops, labels, method);
  std::vector<Crown> crowns;
  for (int y = 0; y < labels.height; ++y) {
    for (int x = 0; x < labels.width; ++x) {
      if (tops.cells(x, y) == 0 || (labels.box_of(x, y) & area).empty()) continue;
      if (Crown crown = cutter.cut(x, y); crown.cell_count > 0) crowns.push_back(std::move(crown));
    }
  }
  return crowns;
}

}  // namespace pith::survey
