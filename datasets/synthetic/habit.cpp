// The table of synthetic species, and the random variation between trees of one species.
#include <pith/datasets/synthetic/habit.hpp>

#include <algorithm>
#include <cmath>
#include <string>

#include <pith/datasets/synthetic/synthetic_tree.hpp>
#include <pith/ops/error.hpp>

namespace pith {
namespace synthetic {
namespace {

// clang-format off
constexpr std::array<Habit, 12> kSpecies{{
  //              ---------------- crown ----------------  -- stem --  -------- limbs --------  ---- twigs ----  -- foliage ---
  // name        height length radius widest round lobes  leader crook  n  whorl low high arch  spray weep bare  tuft flat area  reflectance       colour
  {"oak",          26,  .52,  .215,  .50,  2.3,  .26,   .45,  .40,   34, 1,   12, 68,  -.08,  1.0, .00, .45,  .34, .80, 3.6, {.30, .48, .085}, { 84, 116,  58}},
  {"spruce",       29,  .66,  .115,  .10,  1.1,  .10,   1.0,  .05,  150, 5,  -24, 34,  -.13,  .20, .55, .22,  .17, 1.2, 5.2, {.17, .35, .055}, { 50,  82,  58}},
  {"beech",        30,  .60,  .170,  .55,  1.9,  .16,   .55,  .16,   52, 1,   28, 72,   .14,  .35, .08, .38,  .33, .42, 5.0, {.33, .53, .095}, { 98, 138,  60}},
  {"pine",         25,  .30,  .125,  .42,  2.4,  .30,   .88,  .34,   32, 3,   -4, 48,  -.12,  .65, -.2, .48,  .27, .60, 2.6, {.21, .38, .075}, { 78, 104,  82}},
  {"birch",        21,  .58,  .115,  .38,  1.6,  .18,   .85,  .38,   42, 1,   42, 68,   .20,  .80, 1.1, .36,  .19, 1.7, 2.4, {.31, .46, .115}, {124, 152,  76}},
  {"fir",          28,  .50,  .115,  .22,  2.1,  .08,   1.0,  .04,  100, 5,   -8, 18,  -.03,  .06, .04, .20,  .21, .30, 5.6, {.19, .40, .050}, { 44,  86,  66}},
  {"maple",        22,  .62,  .225,  .40,  2.1,  .12,   .35,  .20,   58, 2,   22, 76,  -.14,  1.0, .00, .52,  .38, .65, 4.6, {.35, .51, .090}, { 88, 130,  52}},
  {"larch",        27,  .56,  .125,  .16,  1.3,  .22,   1.0,  .20,   72, 1,  -10, 24,  -.17,  .25, .60, .18,  .14, 1.1, 2.0, {.25, .44, .105}, {116, 146,  78}},
  {"poplar",       28,  .84,  .075,  .40,  1.8,  .10,   .90,  .10,   84, 1,   62, 78,  -.12,  .90, -.6, .30,  .25, 1.3, 5.4, {.28, .47, .105}, {104, 140,  84}},
  {"douglas_fir",  36,  .48,  .110,  .20,  1.3,  .20,   1.0,  .07,   96, 4,  -12, 42,  -.08,  .45, .28, .28,  .25, .70, 4.6, {.20, .42, .065}, { 58,  98,  72}},
  {"ash",          27,  .42,  .160,  .62,  2.2,  .22,   .25,  .26,   24, 2,   40, 78,  -.18,  1.0, -.3, .60,  .32, .75, 2.3, {.32, .50, .100}, {106, 140,  72}},
  {"willow",       16,  .76,  .330,  .45,  2.4,  .20,   .25,  .42,   40, 1,   24, 70,   .26,  .80, 1.4, .48,  .23, 1.9, 3.4, {.27, .45, .130}, {134, 156, 108}},
}};
// clang-format on

constexpr auto kNames = [] {
  std::array<std::string_view, kSpecies.size()> names;
  for (std::size_t i = 0; i < names.size(); ++i) names.at(i) = kSpecies.at(i).name;
  return names;
}();

}  // namespace

Habit draw_habit(int species, std::uint64_t seed) {
  if (species < 0 || species >= static_cast<int>(kSpecies.size())) {
    throw Error(ErrorCode::invalid_argument, "species is " + std::to_string(species) +
                                                 "; it must be from 0 to " +
                                                 std::to_string(kSpecies.size() - 1));
  }
  Habit habit = kSpecies.at(species);
  Draws draws = draws_for(Purpose::habit, species, seed);
  const auto vary = [&](float& value, float spread) { value *= std::exp(spread * draws.bell()); };

  // Heights overlap widely, so that size alone does not give the species away.
  const float age = draws.uniform(0.62F, 1.22F);
  habit.height *= age;
  habit.limbs = static_cast<int>(static_cast<float>(habit.limbs) * age * draws.uniform(0.9F, 1.3F));
  // A tree with room around it keeps a crown that is both longer and wider.
  const float room = std::exp(0.11F * draws.bell());
  habit.crown_length = std::min(0.92F, habit.crown_length * room * draws.uniform(0.9F, 1.1F));
  habit.crown_radius *= room * draws.uniform(0.88F, 1.12F);
  habit.widest = std::clamp(habit.widest + 0.05F * draws.bell(), 0.05F, 0.75F);
  habit.low_angle += 4 * draws.bell();
  habit.high_angle = std::min(80.0F, habit.high_angle + 3 * draws.bell());
  vary(habit.roundness, 0.09F);
  vary(habit.lobes, 0.2F);
  vary(habit.crook, 0.3F);
  vary(habit.weep, 0.2F);
  vary(habit.tuft, 0.12F);
  vary(habit.leaf_area, 0.16F);
  for (float& band : habit.reflectance) vary(band, 0.08F);
  const float light = std::exp(0.08F * draws.bell());
  for (float& band : habit.colour) band *= light * std::exp(0.045F * draws.bell());
  return habit;
}

}  // namespace synthetic

std::span<const std::string_view> synthetic_species() { return synthetic::kNames; }

}  // namespace pith
