/// The colours of species, which the report and the GeoPackage's style share, as 0xRRGGBB.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace pith::survey {

inline constexpr std::uint32_t kUnknownColour = 0xFFFFFF;
inline constexpr std::uint32_t kUnnamedColour = 0x8A8A8A;

/// Okabe and Ito's seven, which people with any common colour blindness tell apart, and then others
/// from Paul Tol's schemes. Past those, colours repeat.
constexpr std::uint32_t species_colour(std::size_t index) {
  constexpr std::array<std::uint32_t, 18> kColours{
      0xE69F00, 0x56B4E9, 0x009E73, 0xCC79A7, 0xF0E442, 0x0072B2, 0xD55E00, 0x882255, 0x99DDFF,
      0x332288, 0x999933, 0xFFAABB, 0x117733, 0xAA4499, 0xEEDD88, 0x44BB99, 0x663333, 0xBBCC33};
  return kColours[index % kColours.size()];
}

}  // namespace pith::survey
