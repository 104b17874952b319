#include <pith/datasets/surveys/plot.hpp>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/error.hpp>

namespace pith {
namespace {

struct Footprint {
  static constexpr float kFar = std::numeric_limits<float>::max();
  std::array<float, 2> low{kFar, kFar};
  std::array<float, 2> high{-kFar, -kFar};

  Footprint(const PointCloud& plot, const PlotTree& tree) {
    for (const std::size_t i : tree.indices) {
      for (std::size_t axis = 0; axis < 2; ++axis) {
        low.at(axis) = std::fmin(low.at(axis), plot.points[3 * i + axis]);
        high.at(axis) = std::fmax(high.at(axis), plot.points[3 * i + axis]);
      }
    }
  }

  [[nodiscard]] bool holds_centre_of(const Footprint& other) const {
    const float x = (other.low[0] + other.high[0]) / 2;
    const float y = (other.low[1] + other.high[1]) / 2;
    return low[0] <= x && x <= high[0] && low[1] <= y && y <= high[1];
  }
};

// Some tools number their trees from 0, and others give 0 to all that is not a tree.
bool first_surrounds_the_rest(const PointCloud& plot, const std::vector<PlotTree>& trees) {
  const Footprint first(plot, trees[0]);
  const auto inside = std::count_if(trees.begin() + 1, trees.end(), [&](const PlotTree& tree) {
    return first.holds_centre_of({plot, tree});
  });
  return 2 * static_cast<std::size_t>(inside) > trees.size() - 1;
}

bool means_no_tree(double value) {
  return !(value >= 0 && value < 0x1p65) || value == std::numeric_limits<std::int32_t>::max();
}

}  // namespace

PlotTrees split_plot(const PointCloud& plot, std::string_view tree_id) {
  const Attribute& ids = plot.attribute(tree_id);
  const std::string subject =
      fmt::format("{}{}\"{}\"", plot.source, plot.source.empty() ? "" : ": ", printable(ids.name));
  std::map<std::uint64_t, std::vector<std::int32_t>> points_of;
  auto last = points_of.end();  // Neighbours in a file are mostly in one tree.
  for (std::size_t i = 0; i < plot.size(); ++i) {
    const double value = ids.value(i);
    if (means_no_tree(value)) continue;
    const std::optional<std::int64_t> id = ids.id(i);
    if (!id) {
      throw Error(ErrorCode::bad_data,
                  fmt::format("{} holds {}, and tree ids must be whole numbers", subject, value));
    }
    const auto key = static_cast<std::uint64_t>(*id);
    if (last == points_of.end() || last->first != key) last = points_of.try_emplace(key).first;
    last->second.push_back(static_cast<std::int32_t>(i));
  }
  if (points_of.empty()) throw Error(ErrorCode::bad_data, subject + " puts no point in a tree");

  PlotTrees result;
  for (auto& [id, indices] : points_of) {
    result.trees.push_back({static_cast<std::int64_t>(id), std::move(indices)});
  }
  if (result.trees[0].id == 0) {
    const bool is_ground = first_surrounds_the_rest(plot, result.trees);
    result.warnings.push_back(
        fmt::format("{} is 0 for {} points, which are {}", subject, result.trees[0].indices.size(),
                    is_ground ? "spread among the trees and taken as no tree" : "taken as a tree"));
    if (is_ground) result.trees.erase(result.trees.begin());
  }
  return result;
}

}  // namespace pith
