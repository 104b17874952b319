/// The parameters of a synthetic species: its growth habit and its reflectance.
#pragma once

#include <array>
#include <string_view>

#include <pith/datasets/core/draws.hpp>

namespace pith::synthetic {

/// How a tree grows and reflects. Lengths are in metres and angles in degrees.
struct Habit {
  std::string_view name;
  float height;
  float crown_length;  ///< As a share of the height.
  float crown_radius;  ///< As a share of the height.
  float widest;        ///< Where the crown is widest, from 0 at its base to 1 at its top.
  float roundness;     ///< Of the top: 1 is a cone, 2 a dome, and more is flatter.
  float lobes;         ///< How far the outline strays from a circle.
  float leader;        ///< How far up the crown the stem persists before it dissolves into limbs.
  float crook;         ///< How far the stem wanders.
  int limbs;
  int whorl;                         ///< Limbs that leave the stem together.
  float low_angle;                   ///< The rise of the lowest limbs.
  float high_angle;                  ///< The rise of the highest.
  float arch;                        ///< Limbs bow up (+) or sag (-) by this share of their length.
  float spray;                       ///< Twigs lie in their limb's plane (0) or all around it (1).
  float weep;                        ///< Twigs hang by this share of their length.
  float bare;                        ///< The inner share of a limb that has no twigs.
  float tuft;                        ///< The radius of a tuft of foliage.
  float flatness;                    ///< A tuft's height over its width.
  float leaf_area;                   ///< Over the ground area of the crown.
  std::array<float, 3> reflectance;  ///< Of foliage at 1550, 1064 and 532 nm.
  std::array<float, 3> colour;       ///< Of sunlit foliage: red, green and blue, 0 to 255.
};

enum class Purpose : std::uint8_t { habit, growth, flight, returns, photo, waveforms };

/// Each purpose has a stream of its own, so that a denser scan, say, is of the same tree.
inline Draws draws_for(Purpose purpose, int species, std::uint64_t seed) {
  return {seed, 16 * static_cast<std::uint64_t>(species) + static_cast<std::uint64_t>(purpose)};
}

/// The habit of one tree: its species' own, varied as age, site and neighbours would vary it.
Habit draw_habit(int species, std::uint64_t seed);

}  // namespace pith::synthetic
