// Serves a request with the smallest free block that fits, and otherwise allocates a new one.
#include <pith/nets/engine/memory_pool.hpp>

#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <utility>

#include <pith/nets/engine/pool_usage.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

std::atomic<std::size_t> all_reserved_bytes = 0;

// Gathers and matrix products both stride across many pages, so huge pages save TLB misses.
void ask_for_huge_pages([[maybe_unused]] Buffer<std::byte>& block) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{2} << 20;
  void* first = block.data();
  std::size_t space = block.size();
  if (std::align(kHugePage, kHugePage, first, space) != nullptr) {
    madvise(first, space / kHugePage * kHugePage, MADV_HUGEPAGE);
  }
#endif
}

}  // namespace

std::size_t bytes_reserved_by_all_pools() { return all_reserved_bytes; }

MemoryPool::MemoryPool(const Context& context) : context_(context) {}

std::shared_ptr<std::byte> MemoryPool::acquire(std::size_t bytes) {
  bytes = std::max<std::size_t>(bytes, 1);
  auto fit = free_blocks_->lower_bound(bytes);
  // Do not take a much larger block: the request that it was allocated for will need it again.
  if (fit == free_blocks_->end() || fit->first > bytes + bytes / 2) {
    Buffer<std::byte> block = reserve(bytes);
    fit = free_blocks_->emplace(bytes, std::move(block));
  }
  // The block keeps its map node while it is in use, so returning it allocates nothing and cannot
  // fail.
  struct BlockInUse {
    std::shared_ptr<Blocks> free_blocks;
    Blocks::node_type node;
    ~BlockInUse() { free_blocks->insert(std::move(node)); }
  };
  const auto in_use = std::make_shared<BlockInUse>();
  in_use->free_blocks = free_blocks_;
  in_use->node = free_blocks_->extract(fit);
  return {in_use, in_use->node.mapped().data()};
}

void MemoryPool::release_free_blocks() {
  for (const auto& [size, unused] : *free_blocks_) {
    reserved_bytes_ -= size;
    all_reserved_bytes -= size;
  }
  free_blocks_->clear();
  ++releases_;
}

Buffer<std::byte> MemoryPool::reserve(std::size_t bytes) {
  Buffer<std::byte> block;
  try {
    block = Buffer<std::byte>(context_, bytes);
  } catch (const Error& error) {
    if (error.code() != ErrorCode::out_of_memory) throw;
    release_free_blocks();
    block = Buffer<std::byte>(context_, bytes);
  }
  if (context_.backend() != Backend::cuda) ask_for_huge_pages(block);
  reserved_bytes_ += bytes;
  all_reserved_bytes += bytes;
  return block;
}

}  // namespace pith::nets
