// Each flight line sends parallel pulses through a lattice. Every piece of wood or foliage stands
// in the way of as many pulses as its area covers. A pulse then returns from what it meets, from
// the top down, until its energy is spent or it reaches the ground.
#include <pith/datasets/synthetic/survey/airborne_scan.hpp>

#include <algorithm>
#include <array>
#include <tuple>

namespace pith::synthetic {
namespace {

// The lines fly north, and look east and west: a pulse moves this far east as it falls by a metre.
constexpr std::array<float, 2> kSlants{0.1F, -0.13F};
constexpr float kSpacing = 0.42F;  // 5.7 pulses on a square metre, in each line.
constexpr float kDrift = 0.13F * (kRelief + kTallest);
constexpr float kDeadZone = 1.2F;  // The least distance between two returns.
constexpr float kBarkReflectance = 0.42F;
constexpr float kGroundReflectance = 0.36F;
constexpr std::uint32_t kPulsesForOneStray = 20'000;
constexpr std::size_t kMostReturns = 4;

int lattice(float position) { return static_cast<int>(std::floor(position / kSpacing)); }

}  // namespace

struct AirborneScan::Columns {
  std::array<std::vector<std::int32_t>, 3> centimetres;
  std::vector<std::uint16_t> intensity;
  std::vector<std::uint8_t> number;
  std::vector<std::uint8_t> count;
  std::vector<std::uint16_t> line;
  std::vector<double> time;
};

AirborneScan::AirborneScan(const Stand& stand, const Square& tile)
    : stand_(stand),
      tile_(tile),
      first_column_(lattice(tile.west - kDrift) - 1),
      first_row_(lattice(tile.south) - 1),
      columns_(lattice(tile.side + 2 * kDrift) + 4),
      rows_(lattice(tile.side) + 4) {}

void AirborneScan::add(const StandTree& tree, const std::vector<Organ>& organs) {
  Draws draws = draws_for(Purpose::returns, tree.species, tree.seed);
  for (int line = 0; line < std::ssize(kSlants); ++line) {
    const Vector beam = Vector{kSlants[line], 0, -1}.unit();
    float pulses = draws.uniform();
    for (const Organ& organ : organs) {
      pulses += organ.area / (kSpacing * kSpacing);
      const int whole = static_cast<int>(pulses);
      pulses -= whole;
      for (int i = 0; i < whole; ++i) {
        const Vector point = tree.foot + point_on(organ, tree.habit.flatness, beam, draws);
        const int column = lattice(point.x + kSlants[line] * point.z) - first_column_;
        const int row = lattice(point.y) - first_row_;
        if (column < 0 || column >= columns_ || row < 0 || row >= rows_) continue;
        const bool leaf = organ.part == TreePart::foliage;
        hits_.push_back({(line * rows_ + row) * columns_ + column, point.z,
                         leaf ? tree.habit.reflectance[0] : kBarkReflectance});
      }
    }
  }
}

void AirborneScan::follow_pulse(int line, int column, int row, std::span<const Hit> hits,
                                Columns& out) const {
  constexpr std::int64_t kAcross = 1 << 20;
  Draws draws = stand_.draws(StandPurpose::pulses,
                             ((line + 1) * kAcross + row) * kAcross + column + kAcross / 2);
  const float x = (column + draws.uniform()) * kSpacing;  // Where the pulse passes z = 0.
  const float y = (row + draws.uniform()) * kSpacing;
  float ground = 0;
  for (int i = 0; i < 3; ++i) ground = stand_.ground(x - kSlants[line] * ground, y);

  std::array<std::array<float, 2>, kMostReturns> returns{};  // z and strength.
  std::size_t count = 0;
  float energy = 1;
  const auto meet = [&](float z, float reflectance, float share) {
    const bool resolved = count == 0 || z < returns[count - 1][0] - kDeadZone;
    if (resolved && energy > 0.22F && count < kMostReturns) {
      returns[count++] = {z, reflectance * energy * share};
    }
    energy *= 1 - share;
  };
  if (draws.below(kPulsesForOneStray) == 0) {  // A bird, or an echo that took a detour.
    meet(ground + (draws.uniform() < 0.6F ? draws.uniform(65, 120) : -draws.uniform(12, 25)), 0.1F,
         1);
  }
  for (const Hit& hit : hits) {
    if (hit.z > ground) meet(hit.z, hit.reflectance, draws.uniform(0.35F, 0.8F));
  }
  const float herbs = 0.4F * std::sin(x / 5) * std::sin(y / 7);
  if (draws.uniform() < herbs) meet(ground + draws.uniform(0.2F, 0.9F), 0.3F, 1);
  meet(ground + 0.025F * draws.bell(), kGroundReflectance, 1);

  for (std::size_t r = 0; r < count; ++r) {
    const auto [z, strength] = returns[r];
    const float intensity = 60'000 * strength * (1 + 0.1F * draws.bell());
    const std::array place{std::round(100 * (x - kSlants[line] * z)), std::round(100 * y),
                           std::round(100 * z)};
    if (!tile_.holds((place[0] + 0.5F) / 100, (place[1] + 0.5F) / 100)) continue;
    for (int axis = 0; axis < 3; ++axis) out.centimetres[axis].push_back(place[axis]);
    out.intensity.push_back(std::clamp(intensity, 1.F, 65535.F));
    out.number.push_back(r + 1);
    out.count.push_back(count);
    out.line.push_back(line + 1);
    out.time.push_back(300'000 + 600 * line + row / 64.0 + column / 1048576.0);
  }
}

PointCloud AirborneScan::finish() {
  std::ranges::sort(hits_, [](const Hit& a, const Hit& b) {
    return std::tie(a.pulse, b.z, a.reflectance) < std::tie(b.pulse, a.z, b.reflectance);
  });
  Columns out;
  auto end = hits_.begin();
  for (int pulse = 0; pulse < std::ssize(kSlants) * rows_ * columns_; ++pulse) {
    const auto begin = end;
    while (end != hits_.end() && end->pulse == pulse) ++end;
    follow_pulse(pulse / (rows_ * columns_), first_column_ + pulse % columns_,
                 first_row_ + pulse / columns_ % rows_, {begin, end}, out);
  }

  PointCloud cloud;
  for (int axis = 0; axis < 3; ++axis) {
    cloud.coordinates[axis] = {std::string(1, "xyz"[axis]), out.centimetres[axis]};
    cloud.coordinates[axis].scale = 0.01;
    cloud.coordinates[axis].offset = kStandOrigin[axis];
  }
  cloud.crs = CoordinateSystem::from_epsg(kStandEpsg);
  cloud.localise();
  cloud.set({"intensity", out.intensity});
  cloud.set({"return_number", out.number});
  cloud.set({"number_of_returns", out.count});
  cloud.set({"classification", std::vector<std::uint8_t>(cloud.size(), 1)});
  cloud.set({"point_source_id", out.line});
  cloud.set({"gps_time", out.time});
  return cloud;
}

}  // namespace pith::synthetic
