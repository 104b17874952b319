/// Within-class whitening with shrinkage, as in regularised linear discriminant analysis.
#pragma once

#include <cstddef>
#include <vector>

#include <pith/nets/learners/table.hpp>

namespace pith::nets {

/// A linear map that decorrelates the features within each class. Tree size and scan density make
/// many features vary together within a species. After this map, a penalty on the coefficients
/// suppresses those directions most.
class Whitening {
 public:
  static constexpr std::size_t kMaxColumns = 1024;

  /// @param strength  A factor below 1 on the correlations, which few rows estimate badly. With 0
  /// the map is the identity, for any number of columns.
  Whitening(const Table& table, double strength);

  [[nodiscard]] Table applied_to(Table table) const;

  /// Converts LogisticFit's coefficients for the whitened features to ones for the original
  /// features.
  [[nodiscard]] std::vector<double> folded_into(std::vector<double> coefficients,
                                                int classes) const;

 private:
  std::size_t width_ = 0;
  std::vector<double> map_;  ///< [original, whitened]
};

}  // namespace pith::nets
