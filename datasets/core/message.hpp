/// Packs values into bytes for another process of the same program, and unpacks them there.
#pragma once

#include <cstddef>
#include <cstring>
#include <string>
#include <type_traits>
#include <utility>

namespace pith {

/// Either packs or unpacks, so one function lists a type's members for both directions:
/// `void transfer(Message& message, Point& point) { message(point.x, point.y); }`. Plain values,
/// strings and vectors need no such function.
class Message {
 public:
  /// An empty message, to pack values into.
  Message() = default;
  /// A message to unpack, from the bytes() of a packed one.
  explicit Message(std::string bytes) : bytes_(std::move(bytes)), unpacking_(true) {}

  [[nodiscard]] bool unpacking() const { return unpacking_; }
  [[nodiscard]] std::string bytes() && { return std::move(bytes_); }

  template <typename... Values>
  void operator()(Values&... values) {
    (transfer_one(values), ...);
  }

 private:
  template <typename T>
  void transfer_one(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      transfer_bytes(&value, sizeof(T));
    } else if constexpr (requires { value.resize(0); }) {
      std::size_t size = value.size();
      transfer_one(size);
      value.resize(size);
      if constexpr (std::is_trivially_copyable_v<typename T::value_type>) {
        transfer_bytes(value.data(), size * sizeof(typename T::value_type));
      } else {
        for (auto& element : value) transfer_one(element);
      }
    } else {
      transfer(*this, value);
    }
  }

  void transfer_bytes(void* data, std::size_t size) {
    if (size == 0) return;
    if (unpacking_) {
      std::memcpy(data, &bytes_[position_], size);
      position_ += size;
    } else {
      bytes_.append(static_cast<const char*>(data), size);
    }
  }

  std::string bytes_;
  bool unpacking_ = false;
  std::size_t position_ = 0;
};

}  // namespace pith
