#include <pith/datasets/core/attribute.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/core/pages.hpp>

namespace pith {

using formats::load;

std::string_view to_string(ScalarType type) {
  constexpr std::array<std::string_view, 10> kNames = {"uint8",   "int8",   "uint16", "int16",
                                                       "uint32",  "int32",  "uint64", "int64",
                                                       "float32", "float64"};
  return kNames[static_cast<std::size_t>(type)];
}

bool same_name(std::string_view a, std::string_view b) {
  for (;; a.remove_prefix(1), b.remove_prefix(1)) {
    for (std::string_view* name : {&a, &b}) {
      while (name->starts_with('_') || name->starts_with(' ')) name->remove_prefix(1);
    }
    if (a.empty() || b.empty()) return a.empty() && b.empty();
    if (formats::ascii_lower(a[0]) != formats::ascii_lower(b[0])) return false;
  }
}

// The allocator would make the vector's own copy go byte by byte.
Attribute::Attribute(const Attribute& other) : Attribute(other.with_size(other.size())) {
  if (!bytes_.empty()) std::memcpy(data(), other.data(), bytes_.size());
}

Attribute::Attribute(Attribute&& other) noexcept = default;
Attribute& Attribute::operator=(const Attribute& other) = default;
Attribute& Attribute::operator=(Attribute&& other) noexcept = default;
Attribute::~Attribute() = default;

Attribute::Attribute(std::string attribute_name, ScalarType type, std::size_t size)
    : name(std::move(attribute_name)), type_(type), bytes_(size * size_of(type)) {
  formats::prefer_huge_pages(bytes_.data(), bytes_.size());
}

void Attribute::read(std::size_t first, std::span<double> values) const {
  visit_scalar(type_, [&]<class T>(T) {
    const T* from = reinterpret_cast<const T*>(data()) + first;
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = static_cast<double>(from[i]);
    if (!no_data) return;
    const T missing = load<T>(&*no_data);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (from[i] == missing) values[i] = std::numeric_limits<double>::quiet_NaN();
    }
  });
  if (!is_scaled()) return;
  const double factor = scale;
  const double shift = offset;
  for (double& value : values) value = value * factor + shift;
}

double Attribute::value(std::size_t i) const {
  double result = 0;
  read(i, {&result, 1});
  return result;
}

std::optional<std::int64_t> Attribute::id(std::size_t i) const {
  const double number = value(i);
  if (std::isnan(number)) return std::nullopt;
  if (is_integer(type_) && size_of(type_) == 8 && !is_scaled()) {
    return load<std::int64_t>(data() + 8 * i);
  }
  if (number != std::floor(number) || std::abs(number) >= 0x1p63) return std::nullopt;
  return static_cast<std::int64_t>(number);
}

std::vector<float> Attribute::to_floats() const {
  std::vector<float> result(size());
  std::array<double, 512> batch;
  for (std::size_t first = 0; first < result.size(); first += batch.size()) {
    const std::size_t count = std::min(batch.size(), result.size() - first);
    read(first, {batch.data(), count});
    for (std::size_t i = 0; i < count; ++i) result[first + i] = static_cast<float>(batch[i]);
  }
  return result;
}

std::vector<double> Attribute::to_doubles() const {
  std::vector<double> result(size());
  read(0, result);
  return result;
}

Attribute Attribute::with_size(std::size_t count) const {
  Attribute result(name, type_, count);
  result.description = description;
  result.scale = scale;
  result.offset = offset;
  result.no_data = no_data;
  return result;
}

Attribute Attribute::gather(std::span<const std::int32_t> indices) const {
  Attribute result = with_size(indices.size());
  visit_scalar(type_, [&]<class T>(T) {
    const std::span<const T> from = stored<T>();
    T* to = result.stored<T>().data();
    for (const std::int32_t index : indices) *to++ = from[index];
  });
  return result;
}

void Attribute::require_type(ScalarType type) const {
  if (type == type_) return;
  formats::fail(ErrorCode::invalid_argument, "attribute \"{}\" is stored as {}, not {}", name,
                to_string(type_), to_string(type));
}

DecimalRounding::DecimalRounding(const Attribute& attribute) {
  if (!is_integer(attribute.type())) return;
  const auto whole = [](double x) { return std::abs(x - std::round(x)) <= 0x1p-51 * std::abs(x); };
  double steps = 1;
  for (int decimals = 0; decimals <= 9 && steps_per_unit_ == 0; ++decimals, steps *= 10) {
    if (whole(attribute.scale * steps) && whole(attribute.offset * steps)) steps_per_unit_ = steps;
  }
}

double DecimalRounding::operator()(double value) const {
  const double steps = value * steps_per_unit_;
  return steps != 0 && std::abs(steps) < 0x1p48 ? std::round(steps) / steps_per_unit_ : value;
}

}  // namespace pith
