/// A caching allocator, like PyTorch's for CUDA.
#pragma once

#include <cstddef>
#include <map>
#include <memory>

#include <pith/ops/buffer.hpp>
#include <pith/ops/context.hpp>

namespace pith::nets {

/// Keeps freed blocks for later requests. Every training step asks for the same sizes, so after the
/// first step there is no cudaMalloc and no page fault. All work is on one stream, so a block can
/// be reused while the kernels that last used it are still queued.
class MemoryPool {
 public:
  explicit MemoryPool(const Context& context);
  MemoryPool(const MemoryPool&) = delete;
  MemoryPool& operator=(const MemoryPool&) = delete;
  ~MemoryPool() { release_free_blocks(); }

  /// The block returns to the pool when its last owner is destroyed. An owner may outlive the pool.
  std::shared_ptr<std::byte> acquire(std::size_t bytes);

  /// The total size of all blocks, in use or free.
  [[nodiscard]] std::size_t reserved_bytes() const { return reserved_bytes_; }

  /// Gives the free blocks back to the system, as acquire() does before it runs out of memory.
  void release_free_blocks();
  /// How often that has happened.
  [[nodiscard]] std::size_t releases() const { return releases_; }

 private:
  using Blocks = std::multimap<std::size_t, Buffer<std::byte>>;

  Buffer<std::byte> reserve(std::size_t bytes);

  const Context& context_;
  std::shared_ptr<Blocks> free_blocks_ = std::make_shared<Blocks>();
  std::size_t reserved_bytes_ = 0;
  std::size_t releases_ = 0;
};

}  // namespace pith::nets
