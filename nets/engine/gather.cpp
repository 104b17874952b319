// Wraps the ops `group` and `hybrid_pool`, and their backward passes, for the tape.
#include <pith/nets/engine/gather.hpp>

#include <pith/nets/engine/functions.hpp>
#include <pith/ops/grouping.hpp>
#include <pith/ops/hybrid_pool.hpp>

namespace pith::nets {
namespace {

Grouping grouping_of(const PointIndices& picks, std::int64_t channels) {
  return {.points = BatchShape::equal(picks.clouds, picks.points),
          .queries = BatchShape::equal(picks.clouds, picks.indices.rows() / picks.clouds),
          .neighbours = static_cast<std::int32_t>(picks.indices.columns()),
          .channels = static_cast<std::int32_t>(channels),
          .indices = picks.indices.span()};
}

Matrix gathered(Engine& engine, const Matrix& x, const PointIndices& picks) {
  Matrix y = engine.allocate(picks.indices.size(), x.columns());
  group(engine.context(), grouping_of(picks, x.columns()), x.span(), {}, y.span());
  return y;
}

}  // namespace

Tensor gather(Pass& pass, const Tensor& x, const PointIndices& picks) {
  const Matrix y = gathered(pass.engine(), x.value, picks);
  if (!pass.requires_grad(x)) return as_coordinates({y}, x.has_coordinates);
  const auto backward = [dx = x.gradient, picks](Engine& engine, const Matrix& dy) {
    dx->add(engine, scatter_add(engine, dy, picks));
  };
  return as_coordinates(pass.record(y, backward), x.has_coordinates);
}

Matrix scatter_add(Engine& engine, const Matrix& rows, const PointIndices& picks) {
  Matrix sums = engine.allocate(picks.clouds * picks.points, rows.columns());
  group_backward(engine.context(), grouping_of(picks, rows.columns()), rows.span(), sums.span());
  return sums;
}

Tensor mean_and_max_over_points(Pass& pass, const Tensor& x, std::int64_t clouds) {
  const BatchShape shape = BatchShape::equal(clouds, x.rows() / clouds);
  const auto width = static_cast<std::int32_t>(x.columns());
  const Matrix y = pass.engine().allocate(clouds, 2 * x.columns());
  const Indices argmax = pass.engine().allocate<std::int32_t>(clouds, width);
  hybrid_pool(pass.engine().context(), shape, width, x.value.span(), y.span(), argmax.span());
  if (!pass.requires_grad(x)) return {y};
  return pass.record(y, [shape, width, argmax, rows = x.rows(), dx = x.gradient](Engine& engine,
                                                                                 const Matrix& dy) {
    const Matrix term = engine.allocate(rows, width);
    hybrid_pool_backward(engine.context(), shape, width, dy.span(), argmax.span(), term.span());
    dx->add(engine, term);
  });
}

Tensor max_over_points(Pass& pass, const Tensor& x, std::int64_t clouds) {
  return slice_columns(pass, mean_and_max_over_points(pass, x, clouds), x.columns(), x.columns());
}

}  // namespace pith::nets
