// Selection, crossover and mutation, generation by generation.
#include <pith/nets/learners/genetic.hpp>

#include <algorithm>
#include <cmath>
#include <utility>

#include <pith/datasets/core/draws.hpp>

namespace pith::nets {
namespace {

constexpr float kMutationRate = 0.25F;
constexpr float kMutationSpread = 0.15F;

struct Individual {
  Genome genome;
  double cost;
};

const Genome& tournament(const std::vector<Individual>& population, Draws& draws) {
  const Individual& a = population[draws.below(population.size())];
  const Individual& b = population[draws.below(population.size())];
  return (b.cost < a.cost ? b : a).genome;
}

Genome child_of(const std::vector<Individual>& population, Draws& draws) {
  Genome child = tournament(population, draws);
  const Genome& other = tournament(population, draws);
  for (std::size_t i = 0; i < child.size(); ++i) {
    float gene = std::lerp(child[i], other[i], draws.uniform(-0.25F, 1.25F));
    if (draws.uniform() < kMutationRate) gene += kMutationSpread * draws.bell();
    child[i] = std::clamp(gene, 0.0F, 1.0F);
  }
  return child;
}

}  // namespace

Genome evolve(const GeneticOptions& options, const std::function<double(const Genome&)>& cost) {
  Draws draws(options.seed, 0);
  std::vector<Individual> population;
  const auto fittest = [&] { return *std::ranges::min_element(population, {}, &Individual::cost); };
  for (int generation = 0; generation < options.generations; ++generation) {
    std::vector<Individual> next;
    if (generation > 0) next.push_back(fittest());
    while (std::ssize(next) < options.population) {
      Genome genome = generation > 0 ? child_of(population, draws) : Genome(options.genes);
      if (generation == 0) std::ranges::generate(genome, [&] { return draws.uniform(); });
      const double value = cost(genome);
      next.push_back({std::move(genome), std::isnan(value) ? INFINITY : value});
    }
    population = std::move(next);
  }
  return fittest().genome;
}

}  // namespace pith::nets
