/// Advice to the operating system about the memory pages of large arrays (madvise).
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <cstddef>
#include <cstdint>

namespace pith::formats {

inline std::size_t page_size() { return static_cast<std::size_t>(sysconf(_SC_PAGESIZE)); }

/// Gives `advice` about the whole pages inside a range.
inline void advise(const void* data, std::size_t size, int advice) {
  const auto address = reinterpret_cast<std::uintptr_t>(data);
  const std::uintptr_t mask = page_size() - 1;
  const std::uintptr_t begin = (address + mask) & ~mask;
  const std::uintptr_t end = (address + size) & ~mask;
  if (begin < end) madvise(reinterpret_cast<void*>(begin), end - begin, advice);
}

/// Asks for huge pages under a large new array: page faults otherwise cost more than decoding LAS.
inline void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t size) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePagesFrom = std::size_t{1} << 22;
  if (size >= kHugePagesFrom) advise(data, size, MADV_HUGEPAGE);
#endif
}

}  // namespace pith::formats
