#include <pith/datasets/surveys/tiles/bins.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <memory>
#include <utility>

#include <pith/datasets/surveys/excluded_points.hpp>

namespace pith::survey {
namespace {

constexpr double kFarthest = 1e12;
constexpr double kHighest = 1e8;
constexpr std::uint32_t kNoBin = ~std::uint32_t{0};

std::vector<Declared> declared_kinds(const PointCloud& part) {
  if (part.attributes.empty()) return std::vector(part.size(), Declared::nothing);
  std::vector<Declared> kinds(part.size(), Declared::excluded);
  const Attribute* attribute = part.find("classification");
  const std::vector<float> classes =
      attribute != nullptr ? attribute->to_floats() : std::vector<float>(part.size());
  for (const std::int32_t row : counted_points(part, Duplicates::keep).rows) {
    // The ASPRS classes. 12 is the overlap of flight lines.
    const float c = classes[row];
    const bool no_plant = c == 6 || (c >= 9 && c <= 17 && c != 12);
    kinds[row] = c == 2 ? Declared::ground : no_plant ? Declared::no_plant : Declared::nothing;
  }
  return kinds;
}

}  // namespace

Bins::Bins(const PointCloud& part, const MapUnits& units) {
  constexpr std::size_t kBatch = 1024;
  const std::vector<Declared> kinds = declared_kinds(part);
  const auto unsorted = std::make_unique_for_overwrite<BinnedPoint[]>(part.size());
  std::vector<std::uint32_t> run_of(part.size(), kNoBin);
  std::map<std::pair<std::int64_t, std::int64_t>, std::uint32_t> numbers;
  Box latest;
  std::uint32_t run = 0;
  std::array<std::array<double, kBatch>, 3> xyz;
  for (std::size_t first = 0; first < part.size(); first += kBatch) {
    const std::size_t size = std::min(kBatch, part.size() - first);
    for (std::size_t axis = 0; axis < 3; ++axis)
      part.coordinates[axis].read(first, {xyz[axis].data(), size});
    for (std::size_t i = 0; i < size; ++i) {
      if (!((std::abs(xyz[0][i]) + std::abs(xyz[1][i])) * units.horizontal < kFarthest &&
            std::abs(xyz[2][i]) * units.vertical < kHighest))
        continue;
      const std::int64_t x = to_millimetres(xyz[0][i], units.horizontal);
      const std::int64_t y = to_millimetres(xyz[1][i], units.horizontal);
      if (!latest.contains(x, y)) {
        const Run next = {static_cast<std::int32_t>(floor_div(x, kBin)),
                          static_cast<std::int32_t>(floor_div(y, kBin))};
        const auto [entry, is_new] = numbers.try_emplace({next.row, next.column}, runs.size());
        if (is_new) runs.push_back(next);
        run = entry->second;
        latest = next.box();
      }
      const std::size_t row = first + i;
      unsorted[row] = {static_cast<std::uint16_t>(x - latest.x0),
                       static_cast<std::uint16_t>(y - latest.y0),
                       static_cast<std::int32_t>(to_millimetres(xyz[2][i], units.vertical)),
                       static_cast<std::uint32_t>(row), kinds[row]};
      run_of[row] = run;
      ++runs[run].count;
      runs[run].ground_count += kinds[row] == Declared::ground ? 1 : 0;
    }
  }

  std::vector<std::uint32_t> next(runs.size());
  std::uint32_t total = 0;
  for (const auto& [bin, number] : numbers) {
    next[number] = runs[number].first = total;
    total += runs[number].count;
  }
  points.resize(total);
  for (std::size_t row = 0; row < part.size(); ++row) {
    if (run_of[row] != kNoBin) points[next[run_of[row]]++] = unsorted[row];
  }
}

}  // namespace pith::survey
