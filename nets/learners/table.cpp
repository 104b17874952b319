// Stratified k-fold assignment and class balancing.
#include <pith/nets/learners/table.hpp>

#include <algorithm>
#include <cmath>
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

std::span<const std::int32_t> labels_of_originals(const Table& table) {
  return std::span(table.labels).first(table.rows() - table.originals.size());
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

std::vector<int> assign_stratified_folds(const Table& table, int folds, std::uint64_t seed) {
  std::vector<int> fold_of = assign_stratified_folds(labels_of_originals(table), folds, seed);
  for (const std::int32_t original : table.originals) fold_of.push_back(fold_of[original]);
  return fold_of;
}

std::vector<double> row_weights(const Table& table, Balance balance, std::uint64_t seed) {
  constexpr double kPartialPower = 0.75;
  constexpr double kOriginalShares = 3;
  const std::size_t trees = labels_of_originals(table).size();
  const auto classes = shuffled_classes(labels_of_originals(table), {seed, 1});
  std::size_t fewest = trees;
  double partial_total = 0;
  for (const auto& [label, rows] : classes) {
    fewest = std::min(fewest, rows.size());
    partial_total += std::pow(rows.size(), 1 - kPartialPower);
  }
  std::vector<double> weights(trees, 1);
  for (const auto& [label, rows] : classes) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      double& weight = weights[rows[i]];
      if (balance == Balance::subsample && i >= fewest) weight = 0;
      if (balance == Balance::weights) {
        weight = static_cast<double>(trees) / (classes.size() * rows.size());
      }
      if (balance == Balance::partial) {
        weight = trees / partial_total * std::pow(rows.size(), -kPartialPower);
      }
    }
  }
  std::vector<double> shares(trees, kOriginalShares);
  for (const std::int32_t original : table.originals) ++shares[original];
  for (const std::int32_t original : table.originals) {
    weights.push_back(weights[original] / shares[original]);
  }
  for (std::size_t i = 0; i < trees; ++i) weights[i] *= kOriginalShares / shares[i];
  return weights;
}

}  // namespace pith::nets
