// Each function runs its forward kernels, and records its backward pass on the tape as a lambda. A
// name such as dx means the gradient of the loss with respect to x.
#include <pith/nets/engine/functions.hpp>

#include <pith/kernels/tensor/elementwise.hpp>
#include <pith/kernels/tensor/normalise.hpp>
#include <pith/kernels/tensor/row_sums.hpp>
#include <pith/nets/engine/launch.hpp>

namespace pith::nets {
namespace {

int width_of(const Matrix& matrix) { return static_cast<int>(matrix.columns()); }

tensor::Rows rows_of(const Matrix& matrix) {
  return {matrix.data(), matrix.rows(), width_of(matrix)};
}

void paste_columns(Engine& engine, const Matrix& part, const Matrix& whole, std::int64_t first) {
  launch(engine, "pith::paste_columns",
         tensor::CopyBlock{{part.rows(), part.columns()},
                           part.data(),
                           part.columns(),
                           whole.data() + first,
                           whole.columns()});
}

Matrix cut_columns(Engine& engine, const Matrix& whole, std::int64_t first, std::int64_t count) {
  Matrix part = engine.allocate(whole.rows(), count);
  launch(engine, "pith::cut_columns",
         tensor::CopyBlock{
             {whole.rows(), count}, whole.data() + first, whole.columns(), part.data(), count});
  return part;
}

}  // namespace

Tensor linear(Pass& pass, const Tensor& x, const Tensor& weight, const Tensor& bias) {
  const Matrix y = pass.engine().allocate(x.rows(), weight.rows());
  const Rounding rounding = x.has_coordinates ? Rounding::forbidden : Rounding::allowed;
  pass.engine().multiply(x.value, weight.value, Transposed::second, y, false, rounding);
  if (!bias.value.empty()) {
    require(bias.value.size() == y.columns(), "a bias does not match its weight");
    launch(pass.engine(), "pith::bias",
           tensor::Normalise{rows_of(y), {.shift = bias.value.data()}, y.data()});
  }
  if (!pass.requires_grad(x, weight, bias)) return {y};
  return pass.record(y, [input = weight.gradient ? x.saved() : Recompute(), dx = x.gradient, weight,
                         dbias = bias.gradient, rounding](Engine& engine, const Matrix& dy) {
    if (dbias) {
      launch(engine, "pith::bias_backward",
             tensor::NormaliseGradient{.x = rows_of(dy),
                                       .transform = {},
                                       .dy = dy.data(),
                                       .dshift = dbias->accumulator(engine).data()});
    }
    // The weight's gradient comes first, so that a recomputed input is freed before dx is
    // allocated.
    if (input) weight.gradient->add_product(engine, dy, input(engine), Transposed::first, rounding);
    if (dx) dx->add_product(engine, dy, weight.value, Transposed::neither);
  });
}

Tensor add(Pass& pass, const Tensor& a, const Tensor& b, float b_weight) {
  const Matrix y = pass.engine().allocate_like(a.value);
  pass.engine().weighted_sum(1, a.value, b_weight, b.value, y);
  if (!pass.requires_grad(a, b)) return {y};
  return pass.record(
      y, [da = a.gradient, db = b.gradient, b_weight](Engine& engine, const Matrix& dy) {
        if (da) da->add(engine, dy);
        if (!db) return;
        if (b_weight == 1) return db->add(engine, dy);
        const Matrix& sum = db->accumulator(engine);
        engine.weighted_sum(1, sum, b_weight, dy, sum);
      });
}

Tensor negate(Pass& pass, const Tensor& x) {
  const Tensor zeros{pass.engine().filled(x.rows(), x.columns(), 0)};
  return as_coordinates(add(pass, zeros, x, -1), x.has_coordinates);
}

Tensor matmul(Pass& pass, const Tensor& a, const Tensor& b) {
  const Matrix y = pass.engine().allocate(a.rows(), b.columns());
  pass.engine().multiply(a.value, b.value, Transposed::neither, y);
  if (!pass.requires_grad(a, b)) return {y};
  return pass.record(y, [a, b](Engine& engine, const Matrix& dy) {
    if (a.gradient) a.gradient->add_product(engine, dy, b.value, Transposed::second);
    if (b.gradient) b.gradient->add_product(engine, a.value, dy, Transposed::first);
  });
}

Tensor concat(Pass& pass, const Tensor& a, const Tensor& b) {
  require(a.rows() == b.rows(), "joined tensors differ in their rows");
  const std::int64_t a_columns = a.columns();
  const auto join = [a_columns](Engine& engine, const Matrix& left, const Matrix& right) {
    Matrix both = engine.allocate(left.rows(), a_columns + right.columns());
    paste_columns(engine, left, both, 0);
    paste_columns(engine, right, both, a_columns);
    return both;
  };
  const Matrix y = join(pass.engine(), a.value, b.value);
  const bool has_coordinates = a.has_coordinates || b.has_coordinates;
  if (!pass.requires_grad(a, b)) return as_coordinates({y}, has_coordinates);
  Tensor result = pass.record(
      y, [da = a.gradient, db = b.gradient, a_columns](Engine& engine, const Matrix& dy) {
        if (da) da->add(engine, cut_columns(engine, dy, 0, a_columns));
        if (db) db->add(engine, cut_columns(engine, dy, a_columns, dy.columns() - a_columns));
      });
  result.recompute = [join, left = a.saved(), right = b.saved()](Engine& engine) {
    return join(engine, left(engine), right(engine));
  };
  return as_coordinates(result, has_coordinates);
}

Tensor slice_columns(Pass& pass, const Tensor& x, std::int64_t first, std::int64_t count) {
  require(first >= 0 && count > 0 && first + count <= x.columns(), "a slice is out of range");
  const Matrix y = cut_columns(pass.engine(), x.value, first, count);
  if (!pass.requires_grad(x)) return as_coordinates({y}, x.has_coordinates);
  const auto backward = [dx = x.gradient, first, width = x.columns()](Engine& engine,
                                                                      const Matrix& dy) {
    const Matrix whole = engine.filled(dy.rows(), width, 0);
    paste_columns(engine, dy, whole, first);
    dx->add(engine, whole);
  };
  return as_coordinates(pass.record(y, backward), x.has_coordinates);
}

Tensor reshape(Pass& pass, const Tensor& x, std::int64_t rows) {
  require(rows > 0 && x.value.size() % rows == 0, "a tensor does not divide into those rows");
  const Matrix y = x.value.view(0, rows, x.value.size() / rows);
  if (!pass.requires_grad(x)) return {y};
  return pass.record(y, [dx = x.gradient, old_rows = x.rows()](Engine& engine, const Matrix& dy) {
    dx->add(engine, dy.view(0, old_rows, dy.size() / old_rows));
  });
}

Tensor dropout(Pass& pass, const Tensor& x, float rate) {
  if (!pass.training() || rate == 0) return x;
  const auto mask = [rate, seed = pass.seed(), stream = pass.next_stream()](Engine& engine,
                                                                            const Matrix& from) {
    Matrix to = engine.allocate_like(from);
    launch(engine, "pith::dropout",
           tensor::Dropout{{1, from.size()},
                           from.data(),
                           rate,
                           seed,
                           stream,
                           engine.shard().before(from.size()),
                           to.data()});
    return to;
  };
  const Matrix y = mask(pass.engine(), x.value);
  if (!pass.requires_grad(x)) return {y};
  return pass.record(y, [mask, dx = x.gradient](Engine& engine, const Matrix& dy) {
    dx->add(engine, mask(engine, dy));
  });
}

Tensor standardise_rows(Pass& pass, const Tensor& x, float epsilon) {
  const Matrix y = pass.engine().allocate_like(x.value);
  const Matrix inverse = pass.engine().allocate(x.rows(), 1);
  launch(pass.engine(), "pith::standardise",
         tensor::Standardise{x.value.data(), y.rows(), width_of(y), epsilon, y.data(),
                             inverse.data()});
  if (!pass.requires_grad(x)) return {y};
  return pass.record(y, [y, inverse, dx = x.gradient](Engine& engine, const Matrix& dy) {
    const Matrix term = engine.allocate_like(y);
    launch(engine, "pith::standardise_backward",
           tensor::StandardiseGradient{y.data(), inverse.data(), dy.data(), y.rows(), width_of(y),
                                       term.data()});
    dx->add(engine, term);
  });
}

}  // namespace pith::nets
