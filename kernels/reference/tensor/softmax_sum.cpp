// The definition of the softmax-weighted sum.
#include <pith/kernels/tensor/softmax_sum.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace pith::kernels::tensor {
namespace {

/// Calls visit(place in y, group, column, weights).
template <typename Visit>
void for_each_softmax(const SoftmaxTerms& p, const Visit& visit) {
  std::vector<double> weights(p.values.group);
  for (std::int64_t index = 0; index < p.values.groups(); ++index) {
    const RowGroup group(p.values, index);
    for (int column = 0; column < group.width; ++column) {
      for (int j = 0; j < group.size; ++j) weights[j] = p.logits[group.offset(j) + column];
      const double top = *std::max_element(weights.begin(), weights.end());
      for (double& weight : weights) weight = std::exp(p.scale * (weight - top));
      const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
      for (double& weight : weights) weight /= total;
      visit(index * group.width + column, group, column, weights);
    }
  }
}

}  // namespace

void run(const SoftmaxSum& problem, Reference /*backend*/) {
  for_each_softmax(problem, [&](auto at, const RowGroup& group, int column, const auto& weights) {
    double sum = 0;
    for (int j = 0; j < group.size; ++j) sum += weights[j] * problem.value(group, j, column);
    problem.y[at] = static_cast<float>(sum);
  });
}

void run(const SoftmaxSumGradient& problem, Reference /*backend*/) {
  for_each_softmax(problem, [&](auto at, const RowGroup& group, int column, const auto& weights) {
    for (int j = 0; j < group.size; ++j) {
      const double dvalue = weights[j] * problem.dy[at];
      const double lead = double{problem.value(group, j, column)} - problem.y[at];
      problem.dlogits[group.offset(j) + column] = static_cast<float>(problem.scale * dvalue * lead);
      problem.dvalues[group.offset(j) + column] = static_cast<float>(dvalue);
    }
  });
}

}  // namespace pith::kernels::tensor
