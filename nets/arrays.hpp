/// Named arrays in host memory, like a PyTorch state dict.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <pith/datasets/core/attribute.hpp>

namespace pith::nets {

using Shape = std::vector<std::int64_t>;

std::int64_t element_count(const Shape& shape);

struct Array {
  ScalarType type = ScalarType::f32;
  Shape shape;
  std::vector<std::byte> bytes;

  bool operator==(const Array&) const = default;
};

/// A prepared tree, a model's state and a checkpoint all take this form, so one file format holds
/// any of them, for any kind of model.
class Arrays {
 public:
  using Map = std::map<std::string, Array, std::less<>>;

  /// An empty `shape` means a vector.
  template <typename T>
  void set(std::string name, const std::vector<T>& values, Shape shape = {}) {
    const std::span<const std::byte> bytes = std::as_bytes(std::span(values));
    if (shape.empty()) shape = {std::ssize(values)};
    set(std::move(name), {scalar_type_of<T>(), std::move(shape), {bytes.begin(), bytes.end()}});
  }
  void set(std::string name, Array array);

  /// Throws bad_data if the array is missing, has another type, or differs from a `shape` that is
  /// given. An extent of -1 matches any size.
  template <typename T>
  [[nodiscard]] std::span<const T> get(std::string_view name, const Shape& shape = {}) const {
    const Array& array = checked(name, scalar_type_of<T>(), shape);
    return {reinterpret_cast<const T*>(array.bytes.data()), array.bytes.size() / sizeof(T)};
  }

  /// Adds all of `others`, with `prefix` before their names.
  void insert(std::string_view prefix, Arrays others);
  /// Removes the arrays whose names start with `prefix`, and returns them without that prefix.
  Arrays extract(std::string_view prefix);

  /// The name of an array that holds a NaN or an infinity; empty if none does.
  [[nodiscard]] std::string first_not_finite() const;

  [[nodiscard]] const Map& all() const { return arrays_; }
  bool operator==(const Arrays&) const = default;

 private:
  [[nodiscard]] const Array& checked(std::string_view name, ScalarType type,
                                     const Shape& shape) const;

  Map arrays_;
};

}  // namespace pith::nets
