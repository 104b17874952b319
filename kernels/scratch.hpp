/// A bump allocator for an op's scratch memory (CUB's temporary storage).
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

inline constexpr std::size_t kScratchAlignment = 256;

/// Cuts one block of scratch into aligned arrays. Over a null block it only measures, so the code
/// that lays scratch out is also the code that sizes it.
class ScratchCutter {
 public:
  explicit ScratchCutter(std::byte* block = nullptr) : block_(block) {}

  template <typename T>
  T* take(std::int64_t count) {
    T* array = block_ != nullptr ? reinterpret_cast<T*>(block_ + used_) : nullptr;
    used_ += round_up(static_cast<std::size_t>(count) * sizeof(T), kScratchAlignment);
    return array;
  }

  [[nodiscard]] std::size_t used() const { return used_; }

 private:
  std::byte* block_;
  std::size_t used_ = 0;
};

/// The bytes that `Layout(cutter, arguments...)` takes.
template <typename Layout, typename... Arguments>
std::size_t measure(const Arguments&... arguments) {
  ScratchCutter cutter;
  [[maybe_unused]] const Layout layout(cutter, arguments...);
  return cutter.used();
}

}  // namespace pith::kernels
