/// A network's parameters and buffers, by name, as in a PyTorch nn.Module.
#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <utility>

#include <pith/nets/arrays.hpp>
#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

/// A weight's initial values are uniform in centre ± spread.
struct UniformInit {
  float centre = 0;
  float spread = 0;

  /// PyTorch's default for nn.Linear.
  static UniformInit for_fan_in(std::int64_t inputs);
};

/// Layers declare their tensors here, which allocates nothing. All tensors are then laid out in one
/// flat block, so an optimiser step or an EMA update is a single kernel.
class Weights {
 public:
  /// The optimiser updates parameters. Buffers, such as running means, are only saved with them.
  enum class Role { parameter, buffer };

  struct Entry {
    std::string name;
    std::vector<std::int64_t> shape;  ///< One or two extents.
    UniformInit initial;
    Role role;
    Tensor tensor = {};  ///< A shape with one extent is held as one row.
  };

  /// The returned tensor is empty until initialise() or load(). Its address never changes.
  const Tensor* declare(Entry entry);

  [[nodiscard]] const std::deque<Entry>& entries() const { return entries_; }
  [[nodiscard]] std::int64_t parameter_count() const;

  /// Each tensor's values depend only on the seed and its name.
  void initialise(Engine& engine, std::uint64_t seed);
  /// Throws bad_data if a tensor is missing or has another shape. Other arrays are ignored.
  void load(Engine& engine, const Arrays& arrays);
  [[nodiscard]] Arrays save(Engine& engine) const;

  /// Allocates the parameters' gradients, as zeros.
  void enable_gradients(Engine& engine);

  /// The flat block: parameters and then buffers, with zeros between tensors for alignment.
  [[nodiscard]] const Matrix& values() const { return values_; }
  /// The parameters' gradients, at the same offsets as in values().
  [[nodiscard]] const Matrix& gradients() const { return gradients_; }

 private:
  void allocate(Engine& engine);

  std::deque<Entry> entries_;
  std::int64_t parameter_extent_ = 0;
  Matrix values_;
  Matrix gradients_;
};

/// A name prefix, under which a layer declares its weights. `scope / "head"` appends "head.".
class Scope {
 public:
  Scope(Weights& weights) : weights_(&weights) {}  // NOLINT(google-explicit-constructor)

  Scope operator/(std::string_view name) const;

  [[nodiscard]] const Tensor* parameter(std::string_view name, std::vector<std::int64_t> shape,
                                        UniformInit initial) const;
  [[nodiscard]] const Tensor* buffer(std::string_view name, std::vector<std::int64_t> shape,
                                     UniformInit initial) const;

 private:
  Weights* weights_;
  std::string prefix_;
};

}  // namespace pith::nets
