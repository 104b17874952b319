#pragma once

// A kernel launch: its shape, its arguments, and the call that runs it.

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include <pith/tests/executor/hooks.hpp>
#include <pith/tests/executor/machine/program.hpp>

namespace pith::executor {

struct Launch {
  const Program* program = nullptr;
  int device = 0;
  std::array<std::uint32_t, 3> grid_size{};
  std::array<std::uint32_t, 3> block_size{};
  std::uint32_t dynamic_shared_bytes = 0;
  std::vector<std::byte> parameters;
  std::uint64_t grid_workspace = 0;  ///< Where a cooperative launch keeps its grid-wide barrier.

  [[nodiscard]] int threads_per_block() const {
    return static_cast<int>(block_size[0] * block_size[1] * block_size[2]);
  }
  [[nodiscard]] std::uint64_t blocks() const {
    return std::uint64_t{grid_size[0]} * grid_size[1] * grid_size[2];
  }
};

/// How many such blocks fit on a multiprocessor, leaving registers aside.
int blocks_per_multiprocessor(int threads, std::uint64_t shared_bytes);

/// How many of its blocks fit on the device at once.
std::uint64_t resident_blocks(const Launch& launch);

/// Runs a grid to its end.
Counts execute(const Launch& launch);

}  // namespace pith::executor
