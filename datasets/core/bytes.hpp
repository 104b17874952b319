/// Unaligned and bounds-checked access to little-endian binary data.
#pragma once

#include <bit>
#include <cstddef>
#include <cstring>
#include <string_view>

#include <pith/datasets/core/failure.hpp>

namespace pith::formats {

static_assert(std::endian::native == std::endian::little, "records are copied, not converted");

template <class T>
T load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof(T));
  return value;
}

template <class T>
void store(void* to, const T& value) {
  std::memcpy(to, &value, sizeof(T));
}

template <class T>
std::string_view bytes_of(const T* values, std::size_t count = 1) {
  return {reinterpret_cast<const char*>(values), count * sizeof(T)};
}

/// `size` bytes at `offset`, or an error that says `what` is cut short.
inline std::string_view slice(std::string_view bytes, std::size_t offset, std::size_t size,
                              std::string_view what) {
  if (offset > bytes.size() || size > bytes.size() - offset) {
    bad_data("truncated or corrupt: {} is cut short", what);
  }
  return bytes.substr(offset, size);
}

template <class T>
T load_at(std::string_view bytes, std::size_t offset, std::string_view what) {
  return load<T>(slice(bytes, offset, sizeof(T), what).data());
}

}  // namespace pith::formats
