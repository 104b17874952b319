// A cascade of Jacobi's method for Laplace's equation: the holes start from the filled raster of
// half the resolution, so a few sweeps at each level are enough.
#include <pith/datasets/surveys/steps/fill_holes.hpp>

#include <algorithm>
#include <utility>

namespace pith::survey {
namespace {

constexpr int kSweeps = 8;

// The mean of the known cells in each square of four.
Heights halved(const Heights& fine) {
  Heights coarse({0, 0, (fine.width + 1) / 2, (fine.height + 1) / 2}, 1);
  for (int y = 0; y < coarse.height; ++y) {
    const std::int32_t* rows[] = {&fine(0, 2 * y), &fine(0, std::min(2 * y + 1, fine.height - 1))};
    for (int x = 0; x < coarse.width; ++x) {
      std::int32_t sum = 0;
      int known = 0;
      for (const std::int32_t* row : rows) {
        for (const std::int32_t value : {row[2 * x], row[std::min(2 * x + 1, fine.width - 1)]}) {
          sum += value != kNoData ? value : 0;
          known += value != kNoData ? 1 : 0;
        }
      }
      coarse(x, y) = known > 0 ? sum / known : kNoData;
    }
  }
  return coarse;
}

// Bilinear, so a fine cell takes 3/4 from its own coarse cell along each axis.
Heights doubled_into_holes(const Heights& coarse, Heights fine) {
  for (int y = 0; y < fine.height; ++y) {
    const std::int32_t* own = &coarse(0, y / 2);
    const std::int32_t* other = &coarse(0, std::clamp(y / 2 + y % 2 * 2 - 1, 0, coarse.height - 1));
    const auto column = [&](int x) { return 3 * std::int64_t{own[x]} + other[x]; };
    for (int x = 0; x < fine.width; ++x) {
      const std::int64_t sum =
          3 * column(x / 2) + column(std::clamp(x / 2 + x % 2 * 2 - 1, 0, coarse.width - 1));
      fine(x, y) = fine(x, y) == kNoData ? static_cast<std::int32_t>((sum + 8) >> 4) : fine(x, y);
    }
  }
  return fine;
}

void sweep(const Heights& known, const Heights& from, Heights& to) {
  const int last = from.width - 1;
  for (int y = 0; y < from.height; ++y) {
    const std::int32_t* given = &known(0, y);
    const std::int32_t* row = &from(0, y);
    const std::int32_t* below = &from(0, std::max(y - 1, 0));
    const std::int32_t* above = &from(0, std::min(y + 1, from.height - 1));
    std::int32_t* next = &to(0, y);
    const auto relax = [=](int x, int left, int right) {
      const std::int32_t mean = (row[left] + row[right] + below[x] + above[x] + 2) >> 2;
      next[x] = given[x] == kNoData ? mean : given[x];
    };
#pragma omp simd
    for (int x = 1; x < last; ++x) relax(x, x - 1, x + 1);
    relax(0, 0, std::min(1, last));
    relax(last, std::max(last - 1, 0), last);
  }
}

}  // namespace

Heights fill_holes(Heights surface) {
  const auto holes = static_cast<std::size_t>(std::ranges::count(surface.values, kNoData));
  if (holes == 0 || holes == surface.size()) return surface;
  Heights filled = doubled_into_holes(fill_holes(halved(surface)), surface);
  Heights next = filled;
  for (int i = 0; i < kSweeps; ++i) {
    sweep(surface, filled, next);
    std::swap(filled, next);
  }
  return filled;
}

}  // namespace pith::survey
