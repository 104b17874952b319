/// A random forest classifier, with the defaults of scikit-learn's RandomForestClassifier.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include <pith/nets/arrays.hpp>
#include <pith/nets/learners/table.hpp>

namespace pith::nets {

struct ForestOptions {
  int trees = 100;
  int tries = 0;  ///< Non-constant columns tried for each split; 0 for sqrt(columns).
  std::uint64_t seed = 0;
  int threads = 1;  ///< The result does not depend on it.
  /// Is called now and then with the share of trees that is grown. It may throw.
  std::function<void(double)> report = {};
};

/// Trees grow on bootstrap samples until their leaves are pure. A split minimises the Gini
/// impurity, and lies halfway between two values.
class Forest {
 public:
  /// A row goes to node `next` if its value in `column` is at most `threshold`, and else to the one
  /// after. At a leaf `column` is -1 and `next` is the class.
  struct Node {
    std::int32_t column;
    float threshold;
    std::int32_t next;
  };

  Forest() = default;
  Forest(const Table& table, const ForestOptions& options);
  /// Loads the result of save(). Throws bad_data unless it is a valid forest of that size.
  Forest(const Arrays& saved, std::int64_t columns, int classes);

  /// Each class's share of the votes.
  [[nodiscard]] std::vector<float> predict(std::span<const float> row) const;

  /// Mean decrease in impurity: each column's share of a tree's, averaged over the trees that
  /// split.
  [[nodiscard]] const std::vector<float>& importances() const { return importances_; }

  [[nodiscard]] Arrays save() const;

 private:
  int classes_ = 0;
  std::vector<std::int32_t> roots_;
  std::vector<Node> nodes_;
  std::vector<float> importances_;
};

}  // namespace pith::nets
