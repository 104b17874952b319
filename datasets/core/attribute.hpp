/// A column of per-point values, such as intensity, in the type and scale that its file gave it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace pith {

/// How an attribute's values are stored. The order is that of LAS extra-byte types 1 to 10.
enum class ScalarType : std::uint8_t { u8, i8, u16, i16, u32, i32, u64, i64, f32, f64 };

/// Calls `function` with a zero of the C++ type that `type` stands for.
template <class Function>
constexpr decltype(auto) visit_scalar(ScalarType type, Function&& function) {
  // clang-format off
  switch (type) {
    case ScalarType::u8: return function(std::uint8_t{});
    case ScalarType::i8: return function(std::int8_t{});
    case ScalarType::u16: return function(std::uint16_t{});
    case ScalarType::i16: return function(std::int16_t{});
    case ScalarType::u32: return function(std::uint32_t{});
    case ScalarType::i32: return function(std::int32_t{});
    case ScalarType::u64: return function(std::uint64_t{});
    case ScalarType::i64: return function(std::int64_t{});
    case ScalarType::f32: return function(float{});
    case ScalarType::f64: break;
  }
  // clang-format on
  return function(double{});
}

template <class T>
constexpr ScalarType scalar_type_of() {
  static_assert(std::is_arithmetic_v<T> && sizeof(T) <= 8);
  if (std::is_floating_point_v<T>) return sizeof(T) == 4 ? ScalarType::f32 : ScalarType::f64;
  const int width_rank = sizeof(T) == 8 ? 3 : static_cast<int>(sizeof(T)) / 2;
  return static_cast<ScalarType>(2 * width_rank + (std::is_signed_v<T> ? 1 : 0));
}

constexpr std::size_t size_of(ScalarType type) {
  return visit_scalar(type, [](auto zero) { return sizeof(zero); });
}

constexpr bool is_integer(ScalarType type) { return type < ScalarType::f32; }

/// "uint8", "float64" and so on, as NumPy spells them.
std::string_view to_string(ScalarType type);

/// Whether two attribute names are equal once case, underscores and spaces are set aside.
bool same_name(std::string_view a, std::string_view b);

/// One value for each point, kept as the file stores it: value = stored * scale + offset.
class Attribute {
 public:
  Attribute() = default;

  // Out of line, since a lightly optimised caller would copy and destroy the values byte by byte.
  Attribute(const Attribute& other);
  Attribute(Attribute&& other) noexcept;
  Attribute& operator=(const Attribute& other);
  Attribute& operator=(Attribute&& other) noexcept;
  ~Attribute();

  /// Room for `size` values, which the caller must fill.
  Attribute(std::string attribute_name, ScalarType type, std::size_t size);

  /// A copy of `values`, stored in their own type.
  template <class T>
  Attribute(std::string attribute_name, const std::vector<T>& values)
      : Attribute(std::move(attribute_name), scalar_type_of<T>(), values.size()) {
    if (!values.empty()) std::memcpy(data(), values.data(), values.size() * sizeof(T));
  }

  std::string name;
  std::string description;
  double scale = 1;
  double offset = 0;
  /// The stored value that means "no data": its bytes, padded with zeros. See set_no_data().
  std::optional<std::uint64_t> no_data;

  [[nodiscard]] ScalarType type() const { return type_; }
  [[nodiscard]] std::size_t size() const { return bytes_.size() / size_of(type_); }
  [[nodiscard]] bool is_scaled() const { return scale != 1 || offset != 0; }

  /// The value of point `i`, scaled; NaN where there is no data.
  [[nodiscard]] double value(std::size_t i) const;

  /// The value of point `i` as a whole number, exact over all 64 bits (a uint64 above 2^63 wraps to
  /// a negative number, so ids stay distinct). Empty for no data and for values that are not whole.
  [[nodiscard]] std::optional<std::int64_t> id(std::size_t i) const;

  /// The value()s of the points from `first` on.
  void read(std::size_t first, std::span<double> values) const;

  /// Every value(), in point order.
  [[nodiscard]] std::vector<float> to_floats() const;
  [[nodiscard]] std::vector<double> to_doubles() const;

  /// Room for `count` values with the same name, type, scale and no-data.
  [[nodiscard]] Attribute with_size(std::size_t count) const;

  /// The values at `indices`, which must be in range, with the same name, scale and no-data.
  [[nodiscard]] Attribute gather(std::span<const std::int32_t> indices) const;

  /// Keeps the first `count` values.
  void truncate(std::size_t count) { bytes_.resize(count * size_of(type_)); }

  /// `T` must be the stored type.
  template <class T>
  void set_no_data(T stored_value) {
    std::memcpy(&no_data.emplace(0), &stored_value, sizeof(T));
  }

  /// The stored values, unscaled. `T` must be the stored type.
  template <class T>
  [[nodiscard]] std::span<T> stored() {
    require_type(scalar_type_of<T>());
    return {reinterpret_cast<T*>(data()), bytes_.size() / sizeof(T)};
  }
  template <class T>
  [[nodiscard]] std::span<const T> stored() const {
    require_type(scalar_type_of<T>());
    return {reinterpret_cast<const T*>(data()), bytes_.size() / sizeof(T)};
  }

  [[nodiscard]] std::byte* data() { return bytes_.data(); }
  [[nodiscard]] const std::byte* data() const { return bytes_.data(); }

 private:
  // Leaves new bytes untouched, so that the threads that fill them also take their page faults.
  template <class T>
  struct Uninitialised : std::allocator<T> {
    void construct(T* /*unused*/) noexcept {}
  };

  void require_type(ScalarType type) const;

  ScalarType type_ = ScalarType::f64;
  std::vector<std::byte, Uninitialised<std::byte>> bytes_;
};

/// Rids an attribute's values of the rounding that a decimal scale such as 0.001 brings, for people
/// to read: 476912.345 rather than 476912.34500000003. It leaves other attributes' values alone.
class DecimalRounding {
 public:
  explicit DecimalRounding(const Attribute& attribute);
  double operator()(double value) const;

 private:
  double steps_per_unit_ = 0;
};

}  // namespace pith
