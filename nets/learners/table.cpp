// Stratified k-fold assignment and class balancing.
#include <pith/nets/learners/table.hpp>

#include <algorithm>
#include <map>

#include <pith/datasets/core/draws.hpp>

namespace pith::nets {
namespace {

std::map<std::int32_t, std::vector<std::size_t>> shuffled_classes(
    std::span<const std::int32_t> labels, Draws draws) {
  std::map<std::int32_t, std::vector<std::size_t>> classes;
  for (std::size_t i = 0; i < labels.size(); ++i) classes[labels[i]].push_back(i);
  for (auto& [label, rows] : classes) draws.shuffle(rows);
  return classes;
}

}  // namespace

std::vector<int> assign_stratified_folds(std::span<const std::int32_t> labels, int folds,
                                         std::uint64_t seed) {
  std::vector<int> fold_of(labels.size());
  int assigned = 0;
  for (const auto& [label, rows] : shuffled_classes(labels, {seed, 0})) {
    for (const std::size_t row : rows) fold_of[row] = assigned++ % folds;
  }
  return fold_of;
}

std::vector<double> row_weights(const Table& table, Balance balance, std::uint64_t seed) {
  std::vector<double> weights(table.rows(), 1);
  const auto classes = shuffled_classes(table.labels, {seed, 1});
  std::size_t fewest = table.rows();
  for (const auto& [label, rows] : classes) fewest = std::min(fewest, rows.size());
  for (const auto& [label, rows] : classes) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (balance == Balance::subsample && i >= fewest) weights[rows[i]] = 0;
      if (balance == Balance::weights) {
        weights[rows[i]] = static_cast<double>(table.rows()) / (classes.size() * rows.size());
      }
    }
  }
  return weights;
}

}  // namespace pith::nets
