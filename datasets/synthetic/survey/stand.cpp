#include <pith/datasets/synthetic/survey/stand.hpp>

#include <algorithm>
#include <limits>
#include <utility>

namespace pith::synthetic {
namespace {

using State = StandTree::State;

constexpr float kCrownCover = 0.72F;
constexpr float kLargestTile = 125;

StandTree new_tree(int species, int number, std::uint64_t seed) {
  const State state = number % 12 == 5   ? State::suppressed
                      : number % 30 == 8 ? State::dead
                                         : State::canopy;
  StandTree tree{species, seed, state, draw_habit(species, seed)};
  tree.habit.crown_radius *= 0.8F;  // A tree among others stays narrower than one in the open.
  if (state == State::suppressed) {
    tree.habit.height *= 0.4F;
    tree.habit.limbs /= 2;
  }
  return tree;
}

// The trees that have a place, by square cell.
class Neighbours {
 public:
  explicit Neighbours(float side)
      : across_(static_cast<int>(side / kCell) + 3), cells_(across_ * across_) {}

  void add(const StandTree& tree) { cells_[cell_of(tree.foot)].push_back(&tree); }

  // The least gap between a crown at `foot` and the others; negative where they overlap.
  [[nodiscard]] float room(Vector foot, float radius) const {
    float least = kCell / 4;
    for (const int row : {-across_, 0, across_}) {
      for (const int column : {-1, 0, 1}) {
        for (const StandTree* other : cells_[cell_of(foot) + row + column]) {
          const float distance = std::hypot(other->foot.x - foot.x, other->foot.y - foot.y);
          least = std::min(least, distance - radius - other->crown_radius());
        }
      }
    }
    return least;
  }

 private:
  static constexpr float kCell = 16;

  [[nodiscard]] int cell_of(Vector foot) const {
    return (static_cast<int>(foot.y / kCell) + 1) * across_ + static_cast<int>(foot.x / kCell) + 1;
  }

  int across_;
  std::vector<std::vector<const StandTree*>> cells_;
};

}  // namespace

std::vector<Organ> StandTree::organs() const {
  std::vector<Organ> all = grow(habit, draws_for(Purpose::growth, species, seed));
  if (state == State::dead) {
    std::erase_if(all, [](const Organ& organ) { return organ.part == TreePart::foliage; });
  }
  return all;
}

Stand::Stand(int species, int trees_of_each, std::uint64_t seed) : seed_(seed) {
  Draws hills = draws(StandPurpose::hills);
  for (const auto& [length, height] : {std::pair{330.F, 8.F}, {170, 4}, {75, 1.3}, {23, 0.25}}) {
    waves_.push_back(
        {heading(hills.uniform(0, kTurn)) * (kTurn / length), hills.uniform(0, kTurn), height});
  }
  double crown_area = 0;
  for (int number = 0; number < trees_of_each; ++number) {
    for (int s = 0; s < species; ++s) {
      const StandTree& tree = trees_.emplace_back(new_tree(s, number, hills.bits()));
      crown_area += kTurn / 2 * tree.crown_radius() * tree.crown_radius();
    }
  }
  const float side = std::max<float>(20, std::sqrt(crown_area / kCrownCover));
  tiles_across_ = std::max(2, static_cast<int>(std::ceil(side / kLargestTile)));
  tile_side_ = std::ceil(side / tiles_across_);
  place_trees();
}

// Best-candidate sampling (Mitchell 1991, doi:10.1145/127719.122736), the widest crowns first.
void Stand::place_trees() {
  constexpr int kCandidates = 40;
  constexpr float kEdge = 1.5F;
  std::vector<StandTree*> order;
  order.reserve(trees_.size());
  for (StandTree& tree : trees_) order.push_back(&tree);
  std::ranges::stable_sort(order, {}, [](const StandTree* tree) {
    return std::pair(tree->state == State::suppressed, -tree->crown_radius());
  });
  Draws places = draws(StandPurpose::places);
  Neighbours neighbours(side());
  for (StandTree* tree : order) {
    float best = std::numeric_limits<float>::lowest();
    for (int i = 0; i < kCandidates; ++i) {
      const Vector foot{places.uniform(kEdge, side() - kEdge),
                        places.uniform(kEdge, side() - kEdge)};
      const float room = neighbours.room(foot, tree->crown_radius());
      // Each species favours patches of its own, and a suppressed tree stands well under a crown.
      const float patch = std::sin(heading(2.4F * tree->species).dot(foot) / 14 + tree->species);
      const float score = tree->state == State::suppressed
                              ? -std::abs(room + tree->crown_radius() + 1.8F)
                              : std::min(room, 0.F) + 0.15F * patch + places.uniform(0, 0.5F);
      if (score <= best) continue;
      best = score;
      tree->foot = foot;
    }
    tree->foot.z = ground(tree->foot.x, tree->foot.y);
    if (tree->state != State::suppressed) neighbours.add(*tree);
  }
}

std::vector<Square> Stand::tiles() const {
  std::vector<Square> squares;
  for (int row = 0; row < tiles_across_; ++row) {
    for (int column = 0; column < tiles_across_; ++column) {
      squares.push_back({column * tile_side_, row * tile_side_, tile_side_});
    }
  }
  return squares;
}

float Stand::ground(float x, float y) const {
  float z = 0;
  for (const Wave& wave : waves_)
    z += wave.height * std::sin(wave.direction.dot({x, y}) + wave.phase);
  return z;
}

}  // namespace pith::synthetic
