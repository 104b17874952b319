// A vector of points. Highway includes this once for each instruction set.
#if defined(PITH_KERNELS_CPU_POINTS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_POINTS_INL
#undef PITH_KERNELS_CPU_POINTS_INL
#else
#define PITH_KERNELS_CPU_POINTS_INL
#endif

#include <array>
#include <limits>

#include <pith/kernels/cpu/vector-inl.hpp>
#include <pith/kernels/point.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

struct Points {
  Floats x;
  Floats y;
  Floats z;
};

HWY_INLINE Points broadcast(Point p) {
  return {hn::Set(kFloats, p.x), hn::Set(kFloats, p.y), hn::Set(kFloats, p.z)};
}

/// The points from `first` on of a cloud of `size`. Lanes past its end are NaN.
HWY_INLINE Points load_points(const float* xyz, std::int32_t first, std::int32_t size) {
  Points p;
  if (HWY_LIKELY(first + kLanes <= size)) {
    hn::LoadInterleaved3(kFloats, xyz + 3 * std::int64_t{first}, p.x, p.y, p.z);
    return p;
  }
  std::array<float, 3 * kLanes> tail;
  for (int i = 0; i < 3 * kLanes; ++i) {
    const std::int64_t at = 3 * std::int64_t{first} + i;
    tail[i] = at < 3 * std::int64_t{size} ? xyz[at] : std::numeric_limits<float>::quiet_NaN();
  }
  hn::LoadInterleaved3(kFloats, tail.data(), p.x, p.y, p.z);
  return p;
}

/// The points at some indices. Plain loads and a transposition beat three gather instructions.
HWY_INLINE Points gather_points(const float* xyz, Ints indices) {
  std::array<std::int32_t, kLanes> at;
  hn::StoreU(indices, kInts, at.data());
#if HWY_TARGET == HWY_SCALAR
  return broadcast(load_point(xyz, at[0]));
#else
  const auto row = [&](int lane) HWY_ATTR {
    return join_quads(kFloats, [&](int quad) HWY_ATTR {
      // (x, y, y, z), which reads nothing past the point.
      const float* point = xyz + 3 * std::int64_t{at[4 * quad + lane]};
      const hn::FixedTag<float, 2> pair;
      return hn::Combine(hn::FixedTag<float, 4>(), hn::LoadU(pair, point + 1),
                         hn::LoadU(pair, point));
    });
  };
  const Floats rows[4] = {row(0), row(1), row(2), row(3)};
  const Floats xy02 = hn::InterleaveLower(kFloats, rows[0], rows[2]);
  const Floats xy13 = hn::InterleaveLower(kFloats, rows[1], rows[3]);
  const Floats yz02 = hn::InterleaveUpper(kFloats, rows[0], rows[2]);
  const Floats yz13 = hn::InterleaveUpper(kFloats, rows[1], rows[3]);
  return {hn::InterleaveLower(kFloats, xy02, xy13), hn::InterleaveUpper(kFloats, xy02, xy13),
          hn::InterleaveUpper(kFloats, yz02, yz13)};
#endif
}

HWY_INLINE Mask are_finite(const Points& p) {
  return hn::And(hn::And(hn::IsFinite(p.x), hn::IsFinite(p.y)), hn::IsFinite(p.z));
}

HWY_INLINE Floats squared_distance(const Points& a, const Points& b) {
  return squared_length(hn::Sub(a.x, b.x), hn::Sub(a.y, b.y), hn::Sub(a.z, b.z));
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
