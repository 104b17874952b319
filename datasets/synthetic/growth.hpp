/// The geometry of a synthetic tree: its wood and foliage as capsules.
#pragma once

#include <cmath>
#include <numbers>
#include <vector>

#include <pith/datasets/synthetic/habit.hpp>
#include <pith/datasets/synthetic/synthetic_tree.hpp>

namespace pith::synthetic {

inline constexpr float kTurn = 2 * std::numbers::pi_v<float>;

struct Vector {
  float x = 0;
  float y = 0;
  float z = 0;

  Vector operator+(Vector b) const { return {x + b.x, y + b.y, z + b.z}; }
  Vector operator-(Vector b) const { return {x - b.x, y - b.y, z - b.z}; }
  Vector operator*(float s) const { return {x * s, y * s, z * s}; }
  [[nodiscard]] float dot(Vector b) const { return x * b.x + y * b.y + z * b.z; }
  [[nodiscard]] float length() const { return std::sqrt(dot(*this)); }
  [[nodiscard]] Vector unit() const { return *this * (1 / (length() + 1e-9F)); }
};

inline Vector heading(float azimuth) { return {std::cos(azimuth), std::sin(azimuth), 0}; }
inline Vector scatter(Draws& draws) { return {draws.bell(), draws.bell(), draws.bell()}; }

/// A length of wood or a tuft of foliage: whatever lies within `radius` of a line segment.
struct Organ {
  Vector start;
  Vector end;
  float radius;
  float area;  ///< What it shows to a beam, in square metres.
  TreePart part;
};

/// The stem, limbs, twigs and foliage of a tree whose foot is at the origin.
std::vector<Organ> grow(const Habit& habit, Draws draws);

/// Where a beam meets an organ, drawn at random. `flatness` is the habit's.
Vector point_on(const Organ& organ, float flatness, Vector beam, Draws& draws);

}  // namespace pith::synthetic
