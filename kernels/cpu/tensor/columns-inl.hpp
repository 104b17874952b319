// A vector's worth of a matrix's columns. Highway includes this once for each instruction set.
#if defined(PITH_KERNELS_CPU_TENSOR_COLUMNS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_TENSOR_COLUMNS_INL
#undef PITH_KERNELS_CPU_TENSOR_COLUMNS_INL
#else
#define PITH_KERNELS_CPU_TENSOR_COLUMNS_INL
#endif

#include <cstdint>

#include <hwy/highway.h>

#include <hwy/contrib/math/math-inl.h>
#include <pith/kernels/cpu/vector-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

/// Steps along a row. The last step may be short; its missing lanes read as 0 and are not written.
class ColumnStep {
 public:
  HWY_INLINE explicit ColumnStep(int width) : left_(width) {}

  HWY_INLINE explicit operator bool() const { return left_ > 0; }
  HWY_INLINE void operator++() {
    first_ += kLanes;
    left_ -= kLanes;
  }

  template <typename T>
  HWY_INLINE auto load(const T* row) const {
    const hn::Rebind<T, FloatTag> tag;
    if (HWY_LIKELY(left_ >= kLanes)) return hn::LoadU(tag, row + first_);
    return load_first(row + first_, left_);
  }

  /// `otherwise` in every lane if there is no row.
  HWY_INLINE Floats load_or(const float* row, float otherwise) const {
    return row != nullptr ? load(row) : hn::Set(kFloats, otherwise);
  }

  template <typename Vector, typename T>
  HWY_INLINE void store(Vector values, T* row) const {
    const hn::Rebind<T, FloatTag> tag;
    if (HWY_LIKELY(left_ >= kLanes)) return hn::StoreU(values, tag, row + first_);
    hn::BlendedStore(values, hn::FirstN(tag, left_), tag, row + first_);
  }

  /// Asks the second cache for these columns of a row `ahead` floats on, which need not exist.
  HWY_INLINE void prefetch(const float* row, std::int64_t ahead) const {
    const auto address = reinterpret_cast<std::uintptr_t>(row) + (first_ + ahead) * sizeof(float);
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);
  }

  HWY_INLINE void add(Floats values, float* row) const { store(hn::Add(load(row), values), row); }

 private:
  int first_ = 0;
  int left_;
};

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
