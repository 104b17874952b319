/// The training table of the classical learners, with stratified folds and class weights.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace pith::nets {

/// Labelled rows of finite features, stored column by column.
struct Table {
  int classes = 0;
  std::vector<std::int32_t> labels;
  std::vector<float> values;
  /// The last rows are thinned copies of earlier ones. This is the original row of each.
  std::vector<std::int32_t> originals = {};

  [[nodiscard]] std::size_t rows() const { return labels.size(); }
  [[nodiscard]] std::size_t columns() const { return values.size() / rows(); }
  [[nodiscard]] std::span<const float> column(std::size_t j) const {
    return {values.data() + j * rows(), rows()};
  }

  [[nodiscard]] Table with_columns(std::span<const std::int32_t> chosen) const {
    Table part{classes, labels, {}, originals};
    for (const std::int32_t j : chosen) {
      part.values.insert(part.values.end(), column(j).begin(), column(j).end());
    }
    return part;
  }
};

/// Each row's fold. Each class's rows are shuffled, and then spread evenly over the folds.
std::vector<int> assign_stratified_folds(std::span<const std::int32_t> labels, int folds,
                                         std::uint64_t seed);
/// The same, with each copy in the fold of its original.
std::vector<int> assign_stratified_folds(const Table& table, int folds, std::uint64_t seed);

enum class Balance {
  none,
  partial,    ///< A row's weight goes as its class's size to the power of -0.75, with mean 1.
  weights,    ///< Every class has the same total weight, and the mean weight is 1.
  subsample,  ///< Undersampling: each class keeps as many rows as the smallest has.
};

/// Each row's sample weight. An original and its copies share the weight of one row, and the
/// original counts as three copies.
std::vector<double> row_weights(const Table& table, Balance balance, std::uint64_t seed);

}  // namespace pith::nets
