// Which way the foliage runs and how it clumps. Seen in the crown's own frame, the directions from
// a point to its neighbours tell hanging twigs from level sprays and upswept ones.
#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/core.h>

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
    directions.reserve(queries.size());
    for (const std::int32_t i : queries) directions.push_back(directions_from(i, brightness));
  }

  /// Of the distance to a point's k-th neighbour, or else to its last.
  [[nodiscard]] float log_spacing(std::int32_t i, int k) const {
    return std::log(0.01F + crown.tree.distance(i, near.of(i, std::min(k, near.k - 1))));
  }

  [[nodiscard]] std::array<DirectionSums, kScales.size()> directions_from(
      std::int32_t i, const std::vector<float>& brightness) const {
    const TreePoints& tree = crown.tree;
    const CrownFrame::Place& place = crown.places[i];
    const int count = near.k - 1;
    std::array<float, kScales.back()> dx, dy, dz, brighter;
    for (int n = 0; n < count; ++n) {
      const std::int32_t j = near.of(i, n + 1);
      dx[n] = tree.x(j) - tree.x(i);
      dy[n] = tree.y(j) - tree.y(i);
      dz[n] = tree.z(j) - tree.z(i);
      brighter[n] = brightness.empty() ? 0 : brightness[j] - brightness[i];
    }

    std::array<DirectionSums, kScales.size()> by_scale;
    float up = 0, upright = 0, radial = 0, upsweep = 0, gain = 0;
    for (std::size_t scale = 0; scale < kScales.size(); ++scale) {
      const int first = scale == 0 ? 0 : kScales[scale - 1];
      const int last = std::min(kScales[scale], count);
#pragma omp simd reduction(+ : up, upright, radial, upsweep, gain)
      for (int n = first; n < last; ++n) {
        const float level = dx[n] * dx[n] + dy[n] * dy[n];
        // A coincident neighbour adds nothing, and distinct points are at least 0.01 mm apart.
        const float weight = 1 / (level + dz[n] * dz[n] + 1e-30F);
        const float outward = dx[n] * place.out_x + dy[n] * place.out_y;
        up += dz[n] * std::sqrt(weight);
        upright += dz[n] * dz[n] * weight;
        radial += (outward * outward - level / 2) * weight;
        upsweep += outward * dz[n] * weight;
        gain += brighter[n];
      }
      by_scale[scale] = {static_cast<float>(last), up, upright, radial, upsweep, gain};
    }
    return by_scale;
  }

  const CrownFrame& crown;
  const Neighbours& near;
  std::vector<std::int32_t> queries;  ///< The points whose directions are measured.
  std::vector<std::array<DirectionSums, kScales.size()>> directions;
};

void add_scale(const Neighbourhoods& around, std::size_t scale,
               const std::vector<float>& brightness, Features& out) {
  const int k = kScales[scale];
  ZoneMeans upright;
  ZoneMeans radial;
  ZoneMeans upsweep;
  std::vector<float> log_spacing;
  std::vector<float> overhead;
  std::vector<float> own_brightness;
  std::vector<float> near_brightness;
  for (std::size_t query = 0; query < around.queries.size(); ++query) {
    const std::int32_t i = around.queries[query];
    const int zone = around.crown.places[i].zone;
    const DirectionSums& sums = around.directions[query][scale];
    upright.add(zone, sums.upright, sums.count);
    radial.add(zone, sums.radial, sums.count);
    upsweep.add(zone, sums.upsweep, sums.count);
    log_spacing.push_back(around.log_spacing(i, k));
    if (brightness.empty()) continue;
    overhead.push_back(static_cast<float>(ratio(sums.up, sums.count)));
    own_brightness.push_back(brightness[i]);
    near_brightness.push_back(
        static_cast<float>(brightness[i] + ratio(sums.brightness, sums.count)));
  }

  upright.write(fmt::format("upright_k{}", k), out);
  radial.write(fmt::format("radial_k{}", k), out);
  upsweep.write(fmt::format("upsweep_k{}", k), out);
  const Distribution spacing(log_spacing);
  out.add(fmt::format("log_spacing_k{}", k), spacing.percentile(50));
  out.add(fmt::format("patchiness_k{}", k), spacing.deviation());
  if (brightness.empty()) return;
  out.add(fmt::format("brightness_alike_k{}", k), correlation(own_brightness, near_brightness));
  out.add(fmt::format("brightness_sparse_k{}", k), correlation(own_brightness, log_spacing));
  out.add(fmt::format("brightness_shaded_k{}", k), correlation(own_brightness, overhead));
}

void add_clumping(const Neighbourhoods& around, int k, Features& out) {
  ZoneMeans growth;
  for (const std::int32_t i : around.queries) {
    growth.add(around.crown.places[i].zone,
               around.log_spacing(i, k) - around.log_spacing(i, k / 4));
  }
  growth.write(fmt::format("clumping_k{}", k), out);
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
    means.write(fmt::format("{}_k{}", kNames[column], k), out);
  }
}

}  // namespace

void add_crown_texture(const CrownFrame& crown, const std::vector<float>& brightness,
                       Features& out) {
  const Neighbourhoods around(crown, brightness);
  for (std::size_t scale = 0; scale < kScales.size(); ++scale) {
    add_scale(around, scale, brightness, out);
    add_clumping(around, kScales[scale], out);
    if (scale > 0) add_local_shapes(around, kScales[scale], out);
  }
}

}  // namespace pith::features
