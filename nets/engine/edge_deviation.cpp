// The forward and backward passes of divide_by_edge_deviation().
#include <pith/nets/engine/edge_deviation.hpp>

#include <pith/kernels/tensor/edge_deviation.hpp>
#include <pith/nets/engine/launch.hpp>
#include <pith/nets/engine/scale_rows.hpp>

namespace pith::nets {
namespace {

/// @param moments  [3, clouds]: the factor, the mean and the deviation.
tensor::EdgeDeviation problem_of(const Matrix& x, const PointIndices& centres,
                                 const PointIndices& neighbours, float epsilon,
                                 const Matrix& moments) {
  const std::int64_t clouds = neighbours.clouds;
  return {{x.data(), centres.indices.data(), neighbours.indices.data(), clouds, neighbours.points,
           static_cast<std::int32_t>(neighbours.indices.rows() / clouds),
           static_cast<std::int32_t>(neighbours.indices.columns()),
           static_cast<std::int32_t>(x.columns())},
          epsilon,
          moments.data(),
          moments.data() + clouds,
          moments.data() + 2 * clouds};
}

Matrix scaled(Engine& engine, const Matrix& x, const Matrix& moments) {
  Pass untracked(engine);
  return scale_rows(untracked, {x}, {moments.view(0, 1, moments.columns())}).value;
}

}  // namespace

Tensor divide_by_edge_deviation(Pass& pass, const Tensor& x, const PointIndices& centres,
                                const PointIndices& neighbours, float epsilon) {
  const bool every_point = centres.indices.empty();
  require(x.rows() == neighbours.clouds * neighbours.points &&
              neighbours.indices.rows() == (every_point ? x.rows() : centres.indices.size()),
          "edges do not match their patches");
  const Matrix moments = pass.engine().allocate(3, neighbours.clouds);
  launch(pass.engine(), "pith::edge_deviation",
         problem_of(x.value, centres, neighbours, epsilon, moments));
  const Matrix y = scaled(pass.engine(), x.value, moments);
  if (!pass.requires_grad(x)) return {y};
  return pass.record(y, [=, input = x.saved(), dx = x.gradient](Engine& engine, const Matrix& dy) {
    const Matrix values = input(engine);
    const Matrix dneighbours = engine.allocate(neighbours.indices.size(), dy.columns());
    const Matrix dcentres = engine.allocate(neighbours.indices.rows(), dy.columns());
    launch(engine, "pith::edge_deviation_backward",
           tensor::EdgeDeviationGradient{problem_of(values, centres, neighbours, epsilon, moments),
                                         dy.data(), dneighbours.data(), dcentres.data()});
    dx->add(engine, scaled(engine, dy, moments));
    dx->add(engine, scatter_add(engine, dneighbours, neighbours));
    dx->add(engine, every_point ? dcentres : scatter_add(engine, dcentres, centres));
  });
}

}  // namespace pith::nets
