// Splats leaves and wood into a depth buffer, and then lights the surface that is left on top.
#include <pith/datasets/synthetic/survey/orthophoto.hpp>

#include <algorithm>
#include <array>
#include <utility>

#include <pith/datasets/core/parallel.hpp>

namespace pith::synthetic {
namespace {

constexpr std::array<float, 3> kBark{128, 116, 102};
constexpr std::array<float, 3> kGround{104, 98, 66};
constexpr float kUnpainted = -1000;

}  // namespace

Orthophoto::Orthophoto(const Stand& stand)
    : stand_(stand), pixel_(std::ceil(stand.side() / 1000) / 5.0) {
  const auto across = static_cast<int>(std::ceil(stand.side() / pixel_ - 1e-6));
  colours_ = Image({.width = across, .height = across, .channels = 3});
  colours_.georeference = {
      {kStandOrigin[0], kStandOrigin[1] + stand.side()}, {pixel_, 0}, {0, -pixel_}, kStandEpsg};
  surface_ = Image({.width = across, .height = across});
  std::ranges::fill(surface_.samples, kUnpainted);
}

void Orthophoto::add(const StandTree& tree, const std::vector<Organ>& organs, const Square& tile) {
  const auto column = [&](double x) { return static_cast<int>(std::floor(x / pixel_ + 1e-6)); };
  const auto row = [&](double y) { return column(stand_.side() - y); };
  const int left = column(tile.west);
  const int right = column(tile.west + tile.side);
  const int top = row(tile.south + tile.side);
  const int bottom = row(tile.south);
  Draws draws = draws_for(Purpose::photo, tree.species, tree.seed);
  double flecks = 0;
  for (const Organ& organ : organs) {
    const bool leaf = organ.part == TreePart::foliage;
    flecks += (leaf ? 1.5 : 0.5) * organ.area / (pixel_ * pixel_);
    const int whole = static_cast<int>(flecks);
    flecks -= whole;
    for (int i = 0; i < whole; ++i) {
      const Vector point = tree.foot + point_on(organ, tree.habit.flatness, {0, 0, -1}, draws);
      const int x = column(point.x);
      const int y = row(point.y);
      if (x < left || x >= right || y < top || y >= bottom || point.z <= surface_.at(x, y))
        continue;
      surface_.at(x, y) = point.z;
      for (int c = 0; c < 3; ++c) colours_.at(x, y, c) = (leaf ? tree.habit.colour : kBark)[c];
    }
  }
}

// The sun stands high in the south-east. Each step towards it that lies under the surface takes a
// share of the light.
float Orthophoto::sunlight(int x, int y) const {
  constexpr float kRise = 2.2F;
  float light = 1;
  for (int step = 1; step < 48 && std::max(x, y) + step < surface_.width; step += 1 + step / 4) {
    const float ray = surface_.at(x, y) + kRise * step * static_cast<float>(pixel_);
    if (surface_.at(x + step, y + step) > ray) light *= 0.85F;
  }
  return light;
}

Image Orthophoto::finish(int threads) {
  const int across = surface_.width;
  formats::parallel_for(across, threads, [&](int y) {
    for (int x = 0; x < across; ++x) {
      if (surface_.at(x, y) != kUnpainted) continue;
      surface_.at(x, y) = stand_.ground(x * pixel_, stand_.side() - y * pixel_);
      for (int c = 0; c < 3; ++c) colours_.at(x, y, c) = kGround[c];
    }
  });
  formats::parallel_for(across, threads, [&](int y) {
    Draws draws = stand_.draws(StandPurpose::pixels, y);
    for (int x = 0; x < across; ++x) {
      const float light = (0.4F + 0.85F * sunlight(x, y)) * (1 + 0.06F * draws.bell());
      for (int c = 0; c < 3; ++c) {
        float& sample = colours_.at(x, y, c);
        sample = std::clamp(std::round(sample * light + 2 * draws.bell()), 1.F, 255.F);
      }
    }
  });
  return std::move(colours_);
}

}  // namespace pith::synthetic
