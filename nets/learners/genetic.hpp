/// A genetic algorithm that minimises a function on the unit cube.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

namespace pith::nets {

/// Each gene is from 0 to 1.
using Genome = std::vector<float>;

struct GeneticOptions {
  std::size_t genes = 1;
  int population = 12;  ///< At least 2.
  int generations = 6;
  std::uint64_t seed = 0;
};

/// Returns the genome with the lowest cost found. It uses tournament selection of size two, blend
/// crossover and mutation. The best genome always survives (elitism), and is not evaluated again.
Genome evolve(const GeneticOptions& options, const std::function<double(const Genome&)>& cost);

}  // namespace pith::nets
