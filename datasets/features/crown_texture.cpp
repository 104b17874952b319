// Which way the foliage runs and how it clumps. Seen in the crown's own frame, the directions from
// a point to its neighbours tell hanging twigs from level sprays and upswept ones.
#include <algorithm>
#include <array>
#include <cmath>
#include <string>

#include <pith/datasets/features/crown_frame.hpp>
#include <pith/kernels/cpu/listed_neighbours.hpp>

namespace pith::features {
namespace {

constexpr std::size_t kMaxQueries = 4096;
constexpr std::array kScales = {4, 16, CrownFrame::kNeighbours};

/// Sums over the unit vectors from a point to its nearest neighbours.
struct DirectionSums {
  float count = 0;
  float up = 0;
  float upright = 0;     ///< The square of `up`.
  float radial = 0;      ///< Above 0 for vectors that run out from the axis rather than around it.
  float upsweep = 0;     ///< Above 0 for vectors that rise as they run out.
  float brightness = 0;  ///< Less the point's own.
};

/// One search serves every scale, since a row of neighbours begins with the nearest.
struct Neighbourhoods {
  Neighbourhoods(const CrownFrame& frame, const std::vector<float>& brightness)
      : crown(frame), near(crown.near), queries(spread_indices(crown.tree.size(), kMaxQueries)) {
    const TreePoints& tree = crown.tree;
    std::vector<Point> points(tree.size());
    for (std::size_t i = 0; i < points.size(); ++i) {
      points[i] = {tree.x(i), tree.y(i), tree.z(i), brightness.empty() ? 0 : brightness[i]};
    }
    directions.reserve(queries.size());
    for (const std::int32_t i : queries) directions.push_back(directions_from(i, points));
    for (std::size_t scale = 0; scale < log_spacings.size(); ++scale) {
      const int rank = std::min(scale == 0 ? 1 : kScales[scale - 1], near.k - 1);
      log_spacings[scale].reserve(queries.size());
      for (const std::int32_t i : queries) {
        log_spacings[scale].push_back(std::log(0.01F + crown.tree.distance(i, near.of(i, rank))));
      }
    }
  }

  /// x, y, z and brightness, which are gathered as one vector.
  using Point = std::array<float, 4>;

  [[nodiscard]] std::array<DirectionSums, kScales.size()> directions_from(
      std::int32_t i, const std::vector<Point>& points) const {
    const CrownFrame::Place& place = crown.places[i];
    const int count = near.k - 1;
    const Point own = points[i];
    std::array<Point, kScales.back()> offsets;
    for (int n = 0; n < count; ++n) {
      const Point other = points[near.of(i, n + 1)];
      offsets[n] = {other[0] - own[0], other[1] - own[1], other[2] - own[2], other[3] - own[3]};
    }

    std::array<DirectionSums, kScales.size()> by_scale;
    float up = 0, upright = 0, radial = 0, upsweep = 0, gain = 0;
    for (std::size_t scale = 0; scale < kScales.size(); ++scale) {
      const int first = scale == 0 ? 0 : kScales[scale - 1];
      const int last = std::min(kScales[scale], count);
#pragma omp simd reduction(+ : up, upright, radial, upsweep, gain)
      for (int n = first; n < last; ++n) {
        const float dx = offsets[n][0], dy = offsets[n][1], dz = offsets[n][2];
        const float level = dx * dx + dy * dy;
        // A coincident neighbour adds nothing, and distinct points are at least 0.01 mm apart.
        const float weight = 1 / (level + dz * dz + 1e-30F);
        const float outward = dx * place.out_x + dy * place.out_y;
        up += dz * std::sqrt(weight);
        upright += dz * dz * weight;
        radial += (outward * outward - level / 2) * weight;
        upsweep += outward * dz * weight;
        gain += offsets[n][3];
      }
      by_scale[scale] = {static_cast<float>(last), up, upright, radial, upsweep, gain};
    }
    return by_scale;
  }

  const CrownFrame& crown;
  const Neighbours& near;
  std::vector<std::int32_t> queries;  ///< The points whose directions are measured.
  std::vector<std::array<DirectionSums, kScales.size()>> directions;
  /// Of each query's distance to its nearest neighbour, and then to the last of each scale.
  std::array<std::vector<float>, 1 + kScales.size()> log_spacings;
};

void add_scale(const Neighbourhoods& around, std::size_t scale,
               const std::vector<float>& brightness, Features& out) {
  const int k = kScales[scale];
  ZoneMeans upright;
  ZoneMeans radial;
  ZoneMeans upsweep;
  const std::vector<float>& log_spacing = around.log_spacings[1 + scale];
  std::vector<float> overhead(around.queries.size());
  std::vector<float> own_brightness(overhead.size());
  std::vector<float> near_brightness(overhead.size());
  for (std::size_t query = 0; query < around.queries.size(); ++query) {
    const std::int32_t i = around.queries[query];
    const int zone = around.crown.places[i].zone;
    const DirectionSums& sums = around.directions[query][scale];
    upright.add(zone, sums.upright, sums.count);
    radial.add(zone, sums.radial, sums.count);
    upsweep.add(zone, sums.upsweep, sums.count);
    if (brightness.empty()) continue;
    overhead[query] = static_cast<float>(ratio(sums.up, sums.count));
    own_brightness[query] = brightness[i];
    near_brightness[query] = static_cast<float>(brightness[i] + ratio(sums.brightness, sums.count));
  }

  upright.write("upright", k, out);
  radial.write("radial", k, out);
  upsweep.write("upsweep", k, out);
  const Distribution spacing(log_spacing);
  out.append({"log_spacing_k", std::to_string(k)}, spacing.percentile(50));
  out.append({"patchiness_k", std::to_string(k)}, spacing.deviation());
  if (brightness.empty()) return;
  out.append({"brightness_alike_k", std::to_string(k)},
             correlation(own_brightness, near_brightness));
  out.append({"brightness_sparse_k", std::to_string(k)}, correlation(own_brightness, log_spacing));
  out.append({"brightness_shaded_k", std::to_string(k)}, correlation(own_brightness, overhead));
}

void add_clumping(const Neighbourhoods& around, std::size_t scale, Features& out) {
  ZoneMeans growth;
  for (std::size_t query = 0; query < around.queries.size(); ++query) {
    growth.add(around.crown.places[around.queries[query]].zone,
               around.log_spacings[1 + scale][query] - around.log_spacings[scale][query]);
  }
  growth.write("clumping", kScales[scale], out);
}

void add_local_shapes(const Neighbourhoods& around, int k, Features& out) {
  using kernels::Column;
  constexpr std::array kColumns = {Column::linearity, Column::sphericity, Column::verticality};
  constexpr std::array kNames = {"linearity", "sphericity", "verticality"};
  const TreePoints& tree = around.crown.tree;
  std::vector<float> values(tree.size() * kColumns.size());
  kernels::cpu::describe_listed({.xyz = tree.xyz.data(),
                                 .size = static_cast<std::int32_t>(tree.size()),
                                 .indices = around.near.indices.data(),
                                 .row_length = around.near.k,
                                 .k = std::min(k + 1, around.near.k)},
                                kColumns, values.data());
  for (std::size_t column = 0; column < kColumns.size(); ++column) {
    ZoneMeans means;
    for (std::size_t i = 0; i < tree.size(); ++i) {
      means.add(around.crown.places[i].zone, values[i * kColumns.size() + column]);
    }
    means.write(kNames[column], k, out);
  }
}

}  // namespace

void add_crown_texture(const CrownFrame& crown, const std::vector<float>& brightness,
                       Features& out) {
  const Neighbourhoods around(crown, brightness);
  for (std::size_t scale = 0; scale < kScales.size(); ++scale) {
    add_scale(around, scale, brightness, out);
    add_clumping(around, scale, out);
    if (scale > 0) add_local_shapes(around, kScales[scale], out);
  }
}

}  // namespace pith::features
