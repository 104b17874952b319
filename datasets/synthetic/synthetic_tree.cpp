// Simulates a drone scan of a synthetic tree: occlusion, returns, intensity and scan order.
#include <pith/datasets/synthetic/synthetic_tree.hpp>

#include <algorithm>
#include <array>
#include <limits>
#include <numeric>
#include <string>

#include <pith/datasets/synthetic/growth.hpp>
#include <pith/ops/error.hpp>

namespace pith {
namespace synthetic {
namespace {

constexpr int kFlightLines = 3;
constexpr std::array<float, 3> kBarkReflectance{0.42F, 0.45F, 0.11F};

struct Return {
  Vector position;
  float intensity;
  TreePart part;
  std::uint8_t number;
  std::uint8_t count;
};

// The optical depth over each organ as seen along `beam`: the area in front of it in its column.
std::vector<float> optical_depths(const std::vector<Organ>& organs, Vector beam) {
  constexpr int kColumns = 128;  // Indices wrap, and no tree is 128 cells wide.
  constexpr float kCell = 0.8F;
  const auto middle = [&](std::size_t i) { return (organs[i].start + organs[i].end) * 0.5F; };
  const auto cell = [](float v) {
    return static_cast<int>(std::floor(v / kCell)) & (kColumns - 1);
  };

  std::vector<std::pair<float, std::size_t>> downward(organs.size());
  for (std::size_t i = 0; i < organs.size(); ++i) downward[i] = {-middle(i).z, i};
  std::sort(downward.begin(), downward.end());

  std::vector<float> cover(kColumns * kColumns);
  std::vector<float> depths(organs.size());
  for (const auto& entry : downward) {
    const std::size_t i = entry.second;
    const Vector ground = middle(i) - beam * (middle(i).z / beam.z);
    float& column = cover[cell(ground.y) * kColumns + cell(ground.x)];
    depths[i] = column;
    column += organs[i].area / (kCell * kCell);
  }
  return depths;
}

// Shares `count` returns among the organs by the light that reaches each.
std::vector<Return> shoot(const Habit& habit, const std::vector<Organ>& organs, Vector beam,
                          int channel, std::size_t count, Draws& draws) {
  const std::vector<float> depths = optical_depths(organs, beam);
  std::vector<double> shares(organs.size());
  double total = 0;
  for (std::size_t i = 0; i < organs.size(); ++i) {
    // Neighbours shade what is low, and some beams find gaps however dense the crown.
    const float stand = 0.3F + std::max(0.0F, organs[i].start.z) / habit.height;
    const float gaps = organs[i].part == TreePart::stem ? 0.3F : 0.05F;
    total += organs[i].area * stand * (gaps + std::exp(-0.8F * depths[i]));
    shares[i] = total;
  }

  std::vector<Return> returns(count);
  std::size_t i = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const double share = (static_cast<double>(k) + draws.uniform()) * total / count;
    while (i + 1 < organs.size() && shares[i] < share) ++i;
    const bool leaf = organs[i].part == TreePart::foliage;
    const int before = std::min(4, static_cast<int>(draws.uniform() * (0.8F + depths[i])));
    const int after = static_cast<int>(draws.uniform() * draws.uniform() * (leaf ? 3.5F : 1.5F));
    // A pulse's energy is split among its returns.
    const float energy = (1 + 0.22F * draws.bell()) / (1 + 0.35F * (before + after));
    const float reflectance = (leaf ? habit.reflectance : kBarkReflectance).at(channel);
    returns[k] = {point_on(organs[i], habit.flatness, beam, draws),
                  std::clamp(std::floor(60000 * reflectance * energy), 1.0F, 65535.0F),
                  organs[i].part, static_cast<std::uint8_t>(before + 1),
                  static_cast<std::uint8_t>(before + 1 + after)};
  }
  return returns;
}

// Scan order: rows along the flight line, each swept across it by the scanner's mirror.
std::vector<std::uint32_t> scan_order(const std::vector<Return>& returns, Vector track,
                                      Vector beam) {
  const Vector across = Vector{-track.y * beam.z, track.x * beam.z,
                               track.y * beam.x - track.x * beam.y};  // Square to track and beam.
  const auto steps = static_cast<std::uint32_t>(std::sqrt(returns.size())) + 1;
  std::vector<std::uint32_t> order(returns.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<std::uint32_t> sorted(order.size());
  std::vector<float> places(order.size());
  // Two stable counting sorts, the minor key first.
  for (const Vector direction : {across, track}) {
    for (std::size_t i = 0; i < places.size(); ++i) places[i] = returns[i].position.dot(direction);
    const auto [first, last] = std::minmax_element(places.begin(), places.end());
    const float low = *first;
    const float scale = static_cast<float>(steps - 1) / (*last - low + 1e-3F);
    const auto step = [&](std::uint32_t i) { return static_cast<int>((places[i] - low) * scale); };
    std::vector<std::uint32_t> starts(steps + 1);
    for (std::uint32_t i = 0; i < order.size(); ++i) ++starts[step(i) + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (const std::uint32_t i : order) sorted[starts[step(i)]++] = i;
    order.swap(sorted);
  }
  return order;
}

void move_to_origin(SyntheticTree& tree) {
  std::vector<float>& points = tree.points;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    float low = std::numeric_limits<float>::max();
    for (std::size_t i = axis; i < points.size(); i += 3) low = std::min(low, points[i]);
    for (std::size_t i = axis; i < points.size(); i += 3) points[i] -= low;
    tree.foot.at(axis) = points.empty() ? 0 : -low;
  }
}

SyntheticTree scan(const SyntheticTreeOptions& options) {
  const Habit habit = draw_habit(options.species, options.seed);
  const std::vector<Organ> organs =
      grow(habit, draws_for(Purpose::growth, options.species, options.seed));
  Draws flight = draws_for(Purpose::flight, options.species, options.seed);
  Draws draws = draws_for(Purpose::returns, options.species, options.seed);
  const auto total = static_cast<std::size_t>(options.points);

  SyntheticTree tree{std::vector<float>(3 * total),    std::vector<float>(total),
                     std::vector<TreePart>(total),     std::vector<std::uint8_t>(total),
                     std::vector<std::uint8_t>(total), std::vector<std::uint8_t>(total)};
  const float course = flight.uniform(0, kTurn);
  std::size_t next = 0;
  for (int line = 0; line < kFlightLines; ++line) {
    const float azimuth = course + kTurn * line / kFlightLines;
    const Vector beam =
        (heading(azimuth + kTurn / 4) * flight.uniform(0.15F, 0.55F) - Vector{0, 0, 1}).unit();
    const int channel = options.three_channels ? line : 0;
    const std::size_t count = (total - next) / (kFlightLines - line);
    if (count == 0) continue;
    const std::vector<Return> returns = shoot(habit, organs, beam, channel, count, draws);
    for (const std::uint32_t i : scan_order(returns, heading(azimuth), beam)) {
      const Return& hit = returns[i];
      tree.points[3 * next] = hit.position.x;
      tree.points[3 * next + 1] = hit.position.y;
      tree.points[3 * next + 2] = hit.position.z;
      tree.intensity[next] = hit.intensity;
      tree.part[next] = hit.part;
      tree.return_number[next] = hit.number;
      tree.number_of_returns[next] = hit.count;
      tree.channel[next++] = static_cast<std::uint8_t>(channel);
    }
  }
  move_to_origin(tree);
  return tree;
}

}  // namespace
}  // namespace synthetic

SyntheticTree synthetic_tree(const SyntheticTreeOptions& options) {
  if (options.points < 0 || options.points > kMaxSyntheticPoints) {
    throw Error(options.points < 0 ? ErrorCode::invalid_argument : ErrorCode::limit_exceeded,
                "points is " + std::to_string(options.points) + "; a synthetic tree has 0 to " +
                    std::to_string(kMaxSyntheticPoints));
  }
  return synthetic::scan(options);
}

}  // namespace pith
