// From vector loops to the scalar stores that images need. Highway includes this once for each
// instruction set.
#if defined(PITH_KERNELS_CPU_PROJECTION_STAGE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_PROJECTION_STAGE_INL
#undef PITH_KERNELS_CPU_PROJECTION_STAGE_INL
#else
#define PITH_KERNELS_CPU_PROJECTION_STAGE_INL
#endif

#include <atomic>
#include <cstdint>

#include <pith/kernels/cpu/points-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

/// Points or voxels that go from a vector loop to a scalar one at a time, through the L1 cache.
constexpr int kStage = 512;

/// Calls visit(i, places[i]) for each i below `count`, where `visit` stores to that place. A load
/// may have to wait for the address of every store before it, so places are read several at a time.
template <typename Visit>
HWY_INLINE void scatter(const std::int32_t* places, std::int32_t count, Visit visit) {
  std::int64_t i = 0;
  for (; i + 8 <= count; i += 8) {
    std::uint32_t ahead[8];
#pragma GCC unroll 8
    for (int j = 0; j < 8; ++j) ahead[j] = places[i + j];
#pragma GCC unroll 8
    for (int j = 0; j < 8; ++j) {
      std::atomic_signal_fence(std::memory_order_seq_cst);  // Keeps the compiler to this order.
      visit(i + j, ahead[j]);
    }
  }
  for (; i < count; ++i) visit(i, static_cast<std::uint32_t>(places[i]));
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
