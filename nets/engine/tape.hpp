/// Autograd: reverse-mode automatic differentiation with a tape. Each function of the forward pass
/// records a backward step on the tape, and Pass::backward() runs the steps in reverse.
///
/// Unlike in PyTorch, a tensor does not own the graph behind it. A step saves only what its own
/// backward pass reads. Every other activation is freed during the forward pass, and the saved ones
/// are freed as the backward pass goes by.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include <pith/kernels/random.hpp>
#include <pith/nets/engine/engine.hpp>
#include <pith/nets/engine/matrix.hpp>

namespace pith::nets {

/// Accumulates the gradient of one tensor: PyTorch's `.grad`.
class Gradient {
 public:
  Gradient(std::int64_t rows, std::int64_t columns) : rows_(rows), columns_(columns) {}
  /// The gradient of a parameter, which always accumulates in `storage`.
  explicit Gradient(Matrix storage);

  [[nodiscard]] bool empty() const { return sum_.empty(); }

  /// Adds a term. The first term is not copied: the sum shares its memory.
  void add(Engine& engine, const Matrix& term);
  /// Adds the matrix product of `a` and `b`.
  void add_product(Engine& engine, const Matrix& a, const Matrix& b, Transposed transposed,
                   Rounding rounding = Rounding::allowed);
  /// The sum so far, for a kernel to add to in place.
  const Matrix& accumulator(Engine& engine);

  /// Returns the sum, or zeros if nothing was added. Only a parameter's gradient keeps it
  /// afterwards.
  Matrix take(Engine& engine);

 private:
  std::int64_t rows_;
  std::int64_t columns_;
  Matrix sum_;
  bool is_parameter_ = false;
};

/// Returns a saved activation, or recomputes it (activation checkpointing).
using Recompute = std::function<Matrix(Engine&)>;

/// A matrix with a row for each point, edge or example, and its gradient.
struct Tensor {
  Matrix value = {};
  std::shared_ptr<Gradient> gradient = {};  ///< Null if it requires no gradient.
  Recompute recompute = {};  ///< Set if the value is cheap to recompute from saved tensors.
  /// Some columns are coordinates, so linear() multiplies it in float32 at any precision. Layers
  /// subtract such products from one another, and bf16 would move a point of a 30 m tree by 6 cm.
  /// gather(), slice_columns(), concat() and negate() keep the mark.
  bool has_coordinates = false;

  [[nodiscard]] std::int64_t rows() const { return value.rows(); }
  [[nodiscard]] std::int64_t columns() const { return value.columns(); }

  /// save_for_backward: a function that returns the value, by recomputing it if that is possible.
  [[nodiscard]] Recompute saved() const;
};

struct PassOptions {
  bool training = false;   ///< Training mode: dropout is on, and batch norm uses batch statistics.
  bool gradients = false;  ///< Whether to record a tape; false is torch.no_grad().
  /// Dropout's seed. This and the next value change with each step, so they are in the engine's
  /// memory, where a CUDA graph finds them. Null means 0.
  const std::uint64_t* seed = nullptr;
  /// A lower limit on batch norm momentum. Early in training it lets the running statistics keep up
  /// with weights that change quickly.
  const float* min_momentum = nullptr;
};

/// One forward pass, and its tape.
class Pass {
 public:
  explicit Pass(Engine& engine, const PassOptions& options = {})
      : engine_(engine), options_(options) {}

  [[nodiscard]] Engine& engine() const { return engine_; }
  [[nodiscard]] bool training() const { return options_.training; }
  [[nodiscard]] const float* min_momentum() const { return options_.min_momentum; }
  [[nodiscard]] const std::uint64_t* seed() const { return options_.seed; }

  /// The number of a random stream of its own for each call.
  std::uint64_t next_stream() { return streams_++; }

  /// Whether a function of these inputs must record a backward step.
  template <typename... Tensors>
  [[nodiscard]] bool requires_grad(const Tensors&... inputs) const {
    return options_.gradients && (... || (inputs.gradient != nullptr));
  }

  /// Returns `value` as a tensor, and records `backward`, which will receive the tensor's gradient.
  Tensor record(Matrix value, std::function<void(Engine&, Matrix)> backward);

  /// Records a step for a function with several outputs. The step reads their gradients itself.
  void record(std::function<void(Engine&)> step) { tape_.push_back(std::move(step)); }

  /// Backpropagates from the mean of the whole batch's `losses`, and empties the tape.
  void backward(const Tensor& losses);

 private:
  Engine& engine_;
  PassOptions options_;
  std::uint64_t streams_ = 0;
  std::vector<std::function<void(Engine&)>> tape_;
};

/// Returns `x` with `has_coordinates` set to `mark`.
inline Tensor as_coordinates(Tensor x, bool mark = true) {
  x.has_coordinates = mark;
  return x;
}

/// Returns `value` as a tensor that requires a gradient.
Tensor with_gradient(Matrix value);

}  // namespace pith::nets
