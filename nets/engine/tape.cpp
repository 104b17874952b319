// Gradient accumulation, in place wherever nothing else shares the memory, and the backward pass.
#include <pith/nets/engine/tape.hpp>

#include <pith/ops/checks.hpp>

namespace pith::nets {

Gradient::Gradient(Matrix storage)
    : rows_(storage.rows()),
      columns_(storage.columns()),
      sum_(std::move(storage)),
      is_parameter_(true) {}

void Gradient::add(Engine& engine, const Matrix& term) {
  if (empty()) {
    sum_ = term.view(0, rows_, columns_);
    return;
  }
  const Matrix total = is_parameter_ || sum_.unshared() ? sum_ : engine.allocate(rows_, columns_);
  engine.weighted_sum(1, sum_, 1, term, total);
  sum_ = total;
}

void Gradient::add_product(Engine& engine, const Matrix& a, const Matrix& b, Transposed transposed,
                           Rounding rounding) {
  const bool first = empty();
  if (first) sum_ = engine.allocate(rows_, columns_);
  engine.multiply(a, b, transposed, accumulator(engine), !first, rounding);
}

const Matrix& Gradient::accumulator(Engine& engine) {
  if (empty()) {
    sum_ = engine.filled(rows_, columns_, 0);
  } else if (!is_parameter_ && !sum_.unshared()) {
    const Matrix own = engine.allocate(rows_, columns_);
    engine.copy(sum_, own);
    sum_ = own;
  }
  return sum_;
}

Matrix Gradient::take(Engine& engine) {
  if (empty()) return engine.filled(rows_, columns_, 0);
  return is_parameter_ ? sum_ : std::exchange(sum_, {});
}

Recompute Tensor::saved() const {
  if (recompute) return recompute;
  return [kept = value](Engine& /*engine*/) { return kept; };
}

Tensor with_gradient(Matrix value) {
  auto gradient = std::make_shared<Gradient>(value.rows(), value.columns());
  return {std::move(value), std::move(gradient)};
}

Tensor Pass::record(Matrix value, std::function<void(Engine&, Matrix)> backward) {
  Tensor result = with_gradient(std::move(value));
  record([gradient = result.gradient, backward = std::move(backward)](Engine& engine) {
    if (!gradient->empty()) backward(engine, gradient->take(engine));
  });
  return result;
}

void Pass::backward(const Tensor& losses) {
  if (losses.gradient == nullptr) detail::reject("the loss depends on no weight that is trained");
  const float mean_factor =
      1 / static_cast<float>(engine_.shard().in_whole_batch(losses.value.size()));
  losses.gradient->add(engine_, engine_.filled(losses.rows(), losses.columns(), mean_factor));
  for (; !tape_.empty(); tape_.pop_back()) tape_.back()(engine_);
}

}  // namespace pith::nets
