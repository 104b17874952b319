/// Arrays in a context's memory space, and copies to and from the host.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include <pith/ops/context.hpp>

namespace pith {
namespace detail {

struct Release {
  int device = -1;  ///< The GPU that holds the memory, or -1 for the host.
  void operator()(void* memory) const noexcept;
};
using Memory = std::unique_ptr<void, Release>;

Memory allocate(const Context& context, std::size_t count, std::size_t element_bytes);
void upload(const Context& context, void* to, const void* from, std::size_t bytes);
void download(const Context& context, void* to, const void* from, std::size_t bytes);

}  // namespace detail

/// Copies an array from a context's memory space to the host, after the work queued before it.
template <typename T>
std::vector<std::remove_const_t<T>> download(const Context& context, std::span<T> values) {
  std::vector<std::remove_const_t<T>> host(values.size());
  detail::download(context, host.data(), values.data(), values.size_bytes());
  return host;
}

/// An array in a context's memory space, for callers with no allocator of their own. It converts to
/// a span.
template <typename T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Buffer() = default;

  /// Uninitialised.
  Buffer(const Context& context, std::size_t size)
      : memory_(detail::allocate(context, size, sizeof(T))), size_(size) {}

  /// A copy of an array on the host.
  Buffer(const Context& context, std::span<const T> host) : Buffer(context, host.size()) {
    detail::upload(context, data(), host.data(), host.size_bytes());
  }

  [[nodiscard]] std::size_t size() const { return memory_ ? size_ : 0; }
  [[nodiscard]] T* data() { return static_cast<T*>(memory_.get()); }
  [[nodiscard]] const T* data() const { return static_cast<const T*>(memory_.get()); }
  [[nodiscard]] std::span<T> span() { return {data(), size()}; }
  [[nodiscard]] std::span<const T> span() const { return {data(), size()}; }

  operator std::span<T>() { return span(); }
  operator std::span<const T>() const { return span(); }

 private:
  detail::Memory memory_;
  std::size_t size_ = 0;
};

template <typename T>
std::vector<T> download(const Context& context, const Buffer<T>& buffer) {
  return download(context, buffer.span());
}

}  // namespace pith
