// The forward and backward passes of scale_rows() and softmax_weights().
#include <pith/nets/engine/scale_rows.hpp>

#include <pith/kernels/tensor/elementwise.hpp>
#include <pith/kernels/tensor/softmax_weights.hpp>
#include <pith/nets/engine/launch.hpp>

namespace pith::nets {
namespace {

Matrix scaled(Engine& engine, const Matrix& x, const Matrix& weights) {
  Matrix y = engine.allocate_like(x);
  launch(engine, "pith::scale_rows",
         tensor::ScaleRows{
             {weights.size(), x.size() / weights.size()}, x.data(), weights.data(), y.data()});
  return y;
}

}  // namespace

Tensor softmax_weights(Pass& pass, const Tensor& logits) {
  const Matrix y = pass.engine().allocate_like(logits.value);
  const tensor::Extent each_row{1, y.rows()};
  launch(pass.engine(), "pith::softmax_weights",
         tensor::SoftmaxWeights{each_row, y.columns(), logits.value.data(), y.data()});
  if (!pass.requires_grad(logits)) return {y};
  return pass.record(y, [y, each_row, dz = logits.gradient](Engine& engine, const Matrix& dy) {
    const Matrix term = engine.allocate_like(y);
    launch(engine, "pith::softmax_weights_backward",
           tensor::SoftmaxWeightsGradient{each_row, y.columns(), y.data(), dy.data(), term.data()});
    dz->add(engine, term);
  });
}

Tensor scale_rows(Pass& pass, const Tensor& x, const Tensor& weights) {
  const Matrix& w = weights.value;
  const std::int64_t count = w.size();
  require(count > 0 && x.value.size() % count == 0, "a tensor does not divide among weights");
  const Matrix y = scaled(pass.engine(), x.value, w);
  if (!pass.requires_grad(x, weights)) return {y};
  return pass.record(y, [input = x.saved(), w, dx = x.gradient, dw = weights.gradient](
                            Engine& engine, const Matrix& dy) {
    if (dw) {
      const Matrix values = input(engine);
      const Matrix term = engine.allocate_like(w);
      launch(engine, "pith::scale_rows_backward",
             tensor::RowDotProducts{
                 {1, w.size()}, dy.size() / w.size(), values.data(), dy.data(), term.data()});
      dw->add(engine, term);
    }
    if (dx) dx->add(engine, scaled(engine, dy, w));
  });
}

}  // namespace pith::nets
