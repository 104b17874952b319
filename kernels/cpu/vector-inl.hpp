// The vector types and the few operations that pith needs beyond, or faster than, Highway's.
// Highway includes this once for each instruction set.
#if defined(PITH_KERNELS_CPU_VECTOR_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_VECTOR_INL
#undef PITH_KERNELS_CPU_VECTOR_INL
#else
#define PITH_KERNELS_CPU_VECTOR_INL
#endif

#include <array>
#include <bit>
#include <cstdint>

#include <hwy/highway.h>

#include <pith/kernels/cpu/instruction_set.hpp>
#include <pith/kernels/cpu/software_fma.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using FloatTag = hn::CappedTag<float, 16>;
using IntTag = hn::RebindToSigned<FloatTag>;
using Floats = hn::Vec<FloatTag>;
using Ints = hn::Vec<IntTag>;
using Mask = hn::Mask<FloatTag>;

inline constexpr FloatTag kFloats;
inline constexpr IntTag kInts;
inline constexpr int kLanes = static_cast<int>(hn::MaxLanes(kFloats));
inline constexpr bool kIsPortable = HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128;

HWY_INLINE Floats all(float value) { return hn::Set(kFloats, value); }
HWY_INLINE Ints all(std::int32_t value) { return hn::Set(kInts, value); }

/// a * b + c, rounded once. Highway's own MulAdd rounds twice where the processor cannot fuse.
HWY_INLINE Floats fused_multiply_add(Floats a, Floats b, Floats c) {
  if constexpr (!kIsPortable) return hn::MulAdd(a, b, c);
  std::array<std::array<float, kLanes>, 3> lanes{};
  hn::StoreU(a, kFloats, lanes[0].data());
  hn::StoreU(b, kFloats, lanes[1].data());
  hn::StoreU(c, kFloats, lanes[2].data());
  for (int i = 0; i < kLanes; ++i)
    lanes[0][i] = software_fma(lanes[0][i], lanes[1][i], lanes[2][i]);
  return hn::LoadU(kFloats, lanes[0].data());
}

HWY_INLINE Floats squared_length(Floats dx, Floats dy, Floats dz) {
  return fused_multiply_add(dz, dz, fused_multiply_add(dy, dy, hn::Mul(dx, dx)));
}

/// Bit i is lane i. Use this and count_of, not Highway's own: when GCC 12 spills an AVX-512
/// comparison that it has widened to an integer, it stores 16 bits and reloads 32 or 64.
HWY_INLINE std::uint32_t bits_of(Mask mask) {
#if HWY_TARGET == HWY_AVX2
  return static_cast<std::uint32_t>(_mm256_movemask_ps(mask.raw));
#else
  std::uint64_t stored = 0;
  hn::StoreMaskBits(kFloats, mask, reinterpret_cast<std::uint8_t*>(&stored));
  auto bits = static_cast<std::uint16_t>(stored);
  asm("" : "+r"(bits));  // Keeps the widening apart from the comparison.
  return bits;
#endif
}

template <typename AnyMask>
HWY_INLINE int count_of(AnyMask mask) {
  const std::uint32_t bits = bits_of(hn::RebindMask(kFloats, mask));
  // Portable code has no instruction for it, and a table beats the library's routine.
  if constexpr (kLanes <= 4) return static_cast<int>(0x4332322132212110U >> 4 * bits & 15);
  return std::popcount(bits);
}

/// Loads the first `count` lanes, fewer than all, and zeros. It reads nothing past them.
///
/// Highway's masked forms may read a whole vector without AVX-512. Going through memcpy instead
/// would make the caller's loop spill every vector register around the call.
template <typename T>
HWY_INLINE auto load_first(const T* from, int count) {
  const hn::Rebind<T, FloatTag> tag;
#if HWY_TARGET == HWY_AVX2
  const Floats values{
      _mm256_maskload_ps(reinterpret_cast<const float*>(from), hn::FirstN(kInts, count).raw)};
  return hn::BitCast(tag, values);
#elif HWY_TARGET <= HWY_AVX3
  return hn::MaskedLoad(hn::FirstN(tag, count), tag, from);
#else
  std::array<T, kLanes> lanes;
  for (int i = 0; i < kLanes; ++i) lanes[i] = i < count ? from[i] : T{};
  return hn::LoadU(tag, lanes.data());
#endif
}

#if HWY_TARGET != HWY_SCALAR
/// Builds a vector from groups of four lanes, of which `quad(number)` gives each.
template <typename Tag, typename Quad>
HWY_INLINE hn::Vec<Tag> join_quads(Tag tag, const Quad& quad, int first = 0) {
  if constexpr (hn::MaxLanes(Tag()) == 4) {
    return quad(first);
  } else {
    const hn::Half<Tag> half;
    constexpr int kQuads = hn::MaxLanes(hn::Half<Tag>()) / 4;
    return hn::Combine(tag, join_quads(half, quad, first + kQuads), join_quads(half, quad, first));
  }
}
#endif

/// Stream compaction: stores the lanes that a mask selects side by side, for any number of vectors.
///
/// Use this, not Highway's Compress. Without AVX-512 that needs a table of permutations, which
/// Highway 1.0.3 keeps in a local variable, and GCC copies the whole table on every call.
class Compactor {
 public:
  template <typename AnyMask>
  HWY_INLINE explicit Compactor(AnyMask selected) : mask_(hn::RebindMask(kFloats, selected)) {}

  [[nodiscard]] HWY_INLINE int count() const { return count_of(mask_); }

  /// Writes count() values, and then junk up to a whole vector.
  template <typename Vector, typename T>
  HWY_INLINE void store(Vector values, T* to) const {
    const hn::Rebind<T, FloatTag> tag;
#if HWY_TARGET <= HWY_AVX3 || HWY_TARGET == HWY_SCALAR
    hn::StoreU(hn::Compress(values, hn::RebindMask(tag, mask_)), tag, to);
#else
    const Ints order = hn::Load(kInts, kPermutations[bits_of(mask_)].data());
    hn::StoreU(hn::TableLookupLanes(values, hn::IndicesFromVec(tag, order)), tag, to);
#endif
  }

 private:
  static constexpr int kTableLanes = kLanes <= 8 ? kLanes : 0;
  alignas(64) static constexpr auto kPermutations = [] {
    std::array<std::array<std::int32_t, kLanes>, 1 << kTableLanes> table{};
    for (std::size_t bits = 0; bits < table.size(); ++bits) {
      for (int lane = 0, count = 0; lane < kTableLanes; ++lane) {
        if ((bits >> lane & 1) != 0) table[bits][count++] = lane;
      }
    }
    return table;
  }();

  Mask mask_;
};

/// Compacts one vector, and returns how many lanes were selected.
template <typename Vector, typename AnyMask, typename T>
HWY_INLINE int store_selected(Vector values, AnyMask selected, T* to) {
  const Compactor compactor(selected);
  compactor.store(values, to);
  return compactor.count();
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
