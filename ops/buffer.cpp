#include <pith/ops/buffer.hpp>

#include <cstdint>
#include <cstring>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include <fmt/core.h>

#include <pith/kernels/scratch.hpp>
#include <pith/ops/dispatch.hpp>

namespace pith::detail {
namespace {

constexpr std::align_val_t kAlignment{kernels::kScratchAlignment};

// Kernels read large buffers out of order, and huge pages avoid most of their TLB misses.
void* with_huge_pages(void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef __linux__
  constexpr std::size_t kHugePage = 2 << 20;
  void* first = memory;
  if (bytes >= 2 * kHugePage && std::align(kHugePage, kHugePage, first, bytes) != nullptr) {
    madvise(first, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
  }
#endif
  return memory;
}

}  // namespace

void Release::operator()(void* memory) const noexcept {
  if constexpr (kWithCuda) {
    if (device >= 0) return kernels::cuda::release(memory, device);
  }
  ::operator delete(memory, kAlignment);
}

Memory allocate(const Context& context, std::size_t count, std::size_t element_bytes) {
  if (count == 0) return {};
  if (count <= PTRDIFF_MAX / element_bytes) {
    const std::size_t bytes = count * element_bytes;
    if constexpr (kWithCuda) {
      if (context.backend() == Backend::cuda) {
        return {on_device(context, [&] { return kernels::cuda::allocate(bytes); }),
                Release{context.device()}};
      }
    }
    if (void* memory = ::operator new(bytes, kAlignment, std::nothrow)) {
      return {with_huge_pages(memory, bytes), Release{}};
    }
  }
  throw Error(ErrorCode::out_of_memory,
              fmt::format("no memory for {} elements of {} bytes", count, element_bytes));
}

void upload(const Context& context, void* to, const void* from, std::size_t bytes) {
  if (bytes == 0) return;
  if constexpr (kWithCuda) {
    if (context.backend() == Backend::cuda) {
      return on_device(context, [&] { kernels::cuda::upload(to, from, bytes, context.stream()); });
    }
  }
  std::memcpy(to, from, bytes);
}

void download(const Context& context, void* to, const void* from, std::size_t bytes) {
  if (bytes == 0) return;
  if constexpr (kWithCuda) {
    if (context.backend() == Backend::cuda) {
      return on_device(context,
                       [&] { kernels::cuda::download(to, from, bytes, context.stream()); });
    }
  }
  std::memcpy(to, from, bytes);
}

}  // namespace pith::detail
