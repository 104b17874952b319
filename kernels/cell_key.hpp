/// Cells of a grid, as keys of an open-addressed hash table.
#pragma once

#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

/// A cell's three indices take this many bits each, which leaves all ones free to mean "no cell".
inline constexpr int kCellBits = 21;
inline constexpr std::uint64_t kNoCell = ~std::uint64_t{0};

PITH_HOST_DEVICE inline std::uint64_t cell_key(std::uint64_t x, std::uint64_t y, std::uint64_t z) {
  return (z << kCellBits | y) << kCellBits | x;
}

/// The slots for up to `keys` keys, 2^30 at most: such a table is never over half full.
PITH_HOST_DEVICE inline std::uint32_t table_slots(std::int64_t keys) {
  return static_cast<std::uint32_t>(2 * keys);
}

/// Where the search for a key starts. Two rounds of mixing keep regular grids from colliding.
PITH_HOST_DEVICE inline std::uint32_t home_slot(std::uint64_t key, std::uint32_t slots) {
  key *= 0x9E3779B97F4A7C15;
  key = (key ^ key >> 32) * 0xBF58476D1CE4E5B9;
  return static_cast<std::uint32_t>((key >> 32) * slots >> 32);
}

struct Insertion {
  std::uint32_t slot;
  bool is_new;
};

/// Finds a key's slot in a table that started full of kNoCell, or claims one. On a device, threads
/// may call it at once, and exactly one of those with the same key finds it new.
PITH_HOST_DEVICE inline Insertion insert_cell(std::uint64_t* table, std::uint32_t slots,
                                              std::uint64_t key) {
  for (std::uint32_t slot = home_slot(key, slots);; slot = slot + 1 < slots ? slot + 1 : 0) {
#ifdef __CUDA_ARCH__
    const std::uint64_t found =
        atomicCAS(reinterpret_cast<unsigned long long*>(table + slot), kNoCell, key);
#else
    const std::uint64_t found = table[slot];
    if (found == kNoCell) table[slot] = key;
#endif
    if (found == key || found == kNoCell) return {slot, found == kNoCell};
  }
}

}  // namespace pith::kernels
