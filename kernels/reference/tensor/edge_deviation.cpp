// The definition of PointMLP's standard deviation of edge features.
#include <pith/kernels/tensor/edge_deviation.hpp>

namespace pith::kernels::tensor {

void run(const EdgeDeviation& problem, Reference /*backend*/) {
  const Differences& d = problem.edges;
  for (std::int64_t cloud = 0; cloud < d.clouds; ++cloud) {
    double sum = 0;
    double squares = 0;
    for (int patch = 0; patch < d.patches; ++patch) {
      const PatchRows rows(d, cloud * d.patches + patch);
      for (int i = 0; i < d.size * d.width; ++i) {
        const double edge = rows.neighbour(i / d.width)[i % d.width] - rows.centre[i % d.width];
        sum += edge;
        squares += edge * edge;
      }
    }
    problem.record(cloud, sum, squares);
  }
}

void run(const EdgeDeviationGradient& problem, Reference /*backend*/) {
  const Differences& d = problem.forward.edges;
  const std::int64_t each = std::int64_t{d.points} * d.width;
  for (std::int64_t cloud = 0; cloud < d.clouds; ++cloud) {
    double along = 0;
    for (auto i = cloud * each; i < (cloud + 1) * each; ++i)
      along += double{problem.dy[i]} * d.x[i];
    const float slope = problem.slope(cloud, along);
    for (auto patch = cloud * d.patches; patch < (cloud + 1) * d.patches; ++patch) {
      const PatchRows rows(d, patch);
      for (int c = 0; c < d.width; ++c) {
        double total = 0;
        for (int j = 0; j < d.size; ++j) {
          total += problem.dneighbours[(patch * d.size + j) * d.width + c] =
              slope * (rows.neighbour(j)[c] - rows.centre[c] - problem.forward.mean[cloud]);
        }
        problem.dcentres[patch * d.width + c] = static_cast<float>(-total);
      }
    }
  }
}

}  // namespace pith::kernels::tensor
