// Named arrays: prefixes, and checks of type, shape and finiteness.
#include <pith/nets/arrays.hpp>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include <fmt/core.h>

#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

std::string describe(const Shape& shape) {
  std::string text;
  for (const std::int64_t extent : shape) {
    text += (text.empty() ? "" : ", ") + (extent < 0 ? "any" : std::to_string(extent));
  }
  return "[" + text + "]";
}

template <typename T>
bool all_finite(std::span<const T> values) {
  return std::all_of(values.begin(), values.end(), [](T value) { return std::isfinite(value); });
}

}  // namespace

std::int64_t element_count(const Shape& shape) {
  return std::accumulate(shape.begin(), shape.end(), std::int64_t{1}, std::multiplies<>());
}

void Arrays::set(std::string name, Array array) {
  arrays_.insert_or_assign(std::move(name), std::move(array));
}

void Arrays::insert(std::string_view prefix, Arrays others) {
  for (auto& [name, array] : others.arrays_) set(std::string(prefix) + name, std::move(array));
}

Arrays Arrays::extract(std::string_view prefix) {
  Arrays taken;
  auto next = arrays_.lower_bound(prefix);
  while (next != arrays_.end() && next->first.starts_with(prefix)) {
    taken.set(next->first.substr(prefix.size()), std::move(next->second));
    next = arrays_.erase(next);
  }
  return taken;
}

std::string Arrays::first_not_finite() const {
  for (const auto& [name, array] : arrays_) {
    if (array.type == ScalarType::f32 && !all_finite(get<float>(name))) return name;
    if (array.type == ScalarType::f64 && !all_finite(get<double>(name))) return name;
  }
  return "";
}

const Array& Arrays::checked(std::string_view name, ScalarType type, const Shape& shape) const {
  const auto fail = [&](const std::string& cause) {
    return Error(ErrorCode::bad_data, fmt::format("the tensor \"{}\" {}", name, cause));
  };
  const auto found = arrays_.find(name);
  if (found == arrays_.end()) throw fail("is missing");
  const Array& array = found->second;
  if (array.type != type) throw fail("has the wrong type");
  const auto matches = [](std::int64_t wanted, std::int64_t held) {
    return wanted < 0 || wanted == held;
  };
  if (!shape.empty() &&
      !std::equal(shape.begin(), shape.end(), array.shape.begin(), array.shape.end(), matches)) {
    throw fail(fmt::format("is {}; it should be {}", describe(array.shape), describe(shape)));
  }
  return array;
}

}  // namespace pith::nets
