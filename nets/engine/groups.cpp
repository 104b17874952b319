// The forward and backward passes of add_to_groups() and softmax_sum().
#include <pith/nets/engine/groups.hpp>

#include <pith/kernels/tensor/elementwise.hpp>
#include <pith/kernels/tensor/softmax_sum.hpp>
#include <pith/nets/engine/launch.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

/// An output buffer: `matrix` itself if nothing else refers to it, and otherwise a new one.
Matrix in_place_of(Engine& engine, const Matrix& matrix) {
  return matrix.unshared() ? matrix : engine.allocate_like(matrix);
}

}  // namespace

Tensor add_to_groups(Pass& pass, const Tensor& x, const Tensor& shared) {
  require(x.columns() == shared.columns() && x.rows() % shared.rows() == 0,
          "a tensor does not divide into those groups");
  const std::int64_t group = x.rows() / shared.rows();
  const Matrix y = pass.engine().allocate_like(x.value);
  launch(pass.engine(), "pith::add_to_groups",
         tensor::AddToGroups{
             {y.rows(), y.columns()}, group, x.value.data(), shared.value.data(), y.data()});
  if (!pass.requires_grad(x, shared)) return {y};
  return pass.record(
      y, [dx = x.gradient, dshared = shared.gradient, group](Engine& engine, const Matrix& dy) {
        if (dx) dx->add(engine, dy);
        if (!dshared) return;
        const Matrix sums = engine.allocate(dy.rows() / group, dy.columns());
        launch(engine, "pith::sum_groups",
               tensor::SumGroups{{sums.rows(), sums.columns()}, group, dy.data(), sums.data()});
        dshared->add(engine, sums);
      });
}

Tensor softmax_sum(Pass& pass, const Tensor& logits, float scale, const PointIndices& neighbours,
                   const Tensor& edge_values, const Tensor& point_values) {
  const Indices& indices = neighbours.indices;
  detail::check_range("a softmax's neighbours", indices.columns(), 1, tensor::kMaxGroup);
  require(logits.rows() == indices.size() && edge_values.value.size() == logits.value.size(),
          "logits and values do not match their edges");
  tensor::SoftmaxTerms terms{
      logits.value.data(),
      scale,
      {edge_values.value.data(), indices.size(), static_cast<std::int32_t>(logits.columns()),
       static_cast<std::int32_t>(indices.columns())}};
  if (!point_values.value.empty()) {
    require(point_values.value.size() == neighbours.clouds * neighbours.points * logits.columns(),
            "values do not match their points");
    terms.extra = edge_values.value.data();
    terms.values.values = point_values.value.data();
    terms.values.neighbours = indices.data();
    terms.values.cloud_groups = static_cast<std::int32_t>(indices.rows() / neighbours.clouds);
    terms.values.cloud_points = neighbours.points;
  }
  const Matrix y = pass.engine().allocate(indices.rows(), logits.columns());
  launch(pass.engine(), "pith::softmax_sum", tensor::SoftmaxSum{terms, y.data()});
  if (!pass.requires_grad(logits, edge_values, point_values)) return {y};
  return pass.record(y, [terms, y, logits, neighbours, edge_values, point_values](
                            Engine& engine, const Matrix& dy) {
    const Matrix dlogits = in_place_of(engine, logits.value);
    const Matrix dvalues = in_place_of(engine, edge_values.value);
    launch(engine, "pith::softmax_sum_backward",
           tensor::SoftmaxSumGradient{terms, y.data(), dy.data(), dlogits.data(), dvalues.data()});
    if (point_values.gradient) {
      point_values.gradient->add(engine, scatter_add(engine, dvalues, neighbours));
    }
    if (logits.gradient) logits.gradient->add(engine, dlogits);
    if (edge_values.gradient) edge_values.gradient->add(engine, dvalues);
  });
}

}  // namespace pith::nets
