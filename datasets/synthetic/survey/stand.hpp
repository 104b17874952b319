/// A square synthetic stand: its hills and the place, species and state of each tree.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include <pith/datasets/synthetic/growth.hpp>

namespace pith::synthetic {

/// The stand's south-west corner in ETRS89 / UTM zone 32N, and its mean elevation. All positions
/// below are metres from there.
inline constexpr int kStandEpsg = 25832;
inline constexpr std::array<double, 3> kStandOrigin{476'000, 5'430'000, 320};
/// No ground lies farther above or below the mean, and no tree is taller.
inline constexpr float kRelief = 14;
inline constexpr float kTallest = 46;

/// The random streams of a stand, apart from those of its trees.
enum class StandPurpose : std::uint8_t { hills, places, inventory, pulses, pixels };

struct Square {
  float west;
  float south;
  float side;

  [[nodiscard]] bool holds(float x, float y, float margin = 0) const {
    return x >= west - margin && x < west + side + margin && y >= south - margin &&
           y < south + side + margin;
  }
};

struct StandTree {
  enum class State : std::uint8_t { canopy, suppressed, dead };

  int species;
  std::uint64_t seed;
  State state;
  Habit habit;
  Vector foot = {};

  [[nodiscard]] float crown_radius() const { return habit.height * habit.crown_radius; }
  /// At breast height, in metres.
  [[nodiscard]] float diameter() const { return 0.008F * habit.height + 0.044F * crown_radius(); }
  /// About the foot. A dead tree has no foliage.
  [[nodiscard]] std::vector<Organ> organs() const;
};

class Stand {
 public:
  Stand(int species, int trees_of_each, std::uint64_t seed);

  [[nodiscard]] const std::vector<StandTree>& trees() const { return trees_; }
  /// At least two by two, with sides of whole metres, row by row from the south.
  [[nodiscard]] std::vector<Square> tiles() const;
  [[nodiscard]] float side() const { return tile_side_ * tiles_across_; }
  [[nodiscard]] float ground(float x, float y) const;

  /// `index` tells apart the streams of one purpose.
  [[nodiscard]] Draws draws(StandPurpose purpose, std::uint64_t index = 0) const {
    return {seed_, (index + 1) << 8 | static_cast<std::uint64_t>(purpose)};
  }

 private:
  struct Wave {
    Vector direction;  // In radians for each metre.
    float phase;
    float height;
  };

  void place_trees();

  std::uint64_t seed_;
  std::vector<Wave> waves_;
  std::vector<StandTree> trees_;
  int tiles_across_ = 0;
  float tile_side_ = 0;
};

}  // namespace pith::synthetic
