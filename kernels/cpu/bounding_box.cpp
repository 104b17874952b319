// A cloud's bounding box, over its finite points.
#include <pith/kernels/cpu/bounding_box.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/bounding_box.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/vector-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

// Three vectors hold whole points, and each lane sees one axis only, so nothing needs shuffling:
// the lanes' extremes, read back as points, span the same box as the cloud.
BoundingBox bound(const float* xyz, std::int64_t size) {
  if (size < kLanes) return BoundingBox::of(xyz, size);
  Floats low[3];
  Floats high[3];
  for (int v = 0; v < 3; ++v) low[v] = high[v] = hn::LoadU(kFloats, xyz + v * kLanes);
  Floats poison = hn::Zero(kFloats);
  for (std::int64_t i = 0; i < size; i += kLanes) {
    const float* points = xyz + 3 * (i + kLanes <= size ? i : size - kLanes);
    for (int v = 0; v < 3; ++v) {
      const Floats values = hn::LoadU(kFloats, points + v * kLanes);
      low[v] = hn::Min(low[v], values);
      high[v] = hn::Max(high[v], values);
      poison = hn::Or(poison, hn::Sub(values, values));  // NaN unless the value is finite.
    }
  }
  if (!hn::AllTrue(kFloats, hn::Eq(poison, hn::Zero(kFloats)))) return BoundingBox::of(xyz, size);
  float extremes[6 * kLanes];
  for (int v = 0; v < 3; ++v) {
    hn::StoreU(low[v], kFloats, extremes + v * kLanes);
    hn::StoreU(high[v], kFloats, extremes + (3 + v) * kLanes);
  }
  return BoundingBox::of(extremes, 2 * kLanes);
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels::cpu {

HWY_EXPORT(bound);

BoundingBox bounding_box(const float* xyz, std::int64_t size) {
  return PITH_DISPATCH(bound)(xyz, size);
}

}  // namespace pith::kernels::cpu
#endif
