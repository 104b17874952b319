/// The memory of all the process's pools. A trainer has pools of its own, beside its model's.
#pragma once

#include <cstddef>

namespace pith::nets {

/// The sum of MemoryPool::reserved_bytes(). Blocks that outlive their pool stay in the sum, so only
/// differences are exact.
std::size_t bytes_reserved_by_all_pools();

}  // namespace pith::nets
