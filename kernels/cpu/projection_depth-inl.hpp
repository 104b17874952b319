// Depth images of one cloud. Highway includes this once for each instruction set.
#if defined(PITH_KERNELS_CPU_PROJECTION_DEPTH_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_PROJECTION_DEPTH_INL
#undef PITH_KERNELS_CPU_PROJECTION_DEPTH_INL
#else
#define PITH_KERNELS_CPU_PROJECTION_DEPTH_INL
#endif

#include <algorithm>
#include <bit>

#include <pith/kernels/cpu/parts.hpp>
#include <pith/kernels/cpu/projection_stage-inl.hpp>
#include <pith/kernels/projection.hpp>
#include <pith/kernels/scratch.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

/// An integer that orders as the float does, and the other way round.
HWY_INLINE Ints flip_negatives(Ints bits) {
  return hn::Xor(bits, hn::And(hn::ShiftRight<31>(bits), all(INT32_MAX)));
}

/// One worker's copy of a cloud's finite points, as DepthFrame::offset_of() gives them, and a depth
/// buffer. Views are drawn one after another, so that the buffer stays in the cache.
class Renderer {
 public:
  Renderer(ScratchCutter& cutter, const DepthProjection& problem)
      : x_(cutter.take<float>(problem.batch.max_size + 32)),
        y_(cutter.take<float>(problem.batch.max_size + 32)),
        z_(cutter.take<float>(problem.batch.max_size + 32)),
        indices_(cutter.take<std::int32_t>(problem.batch.max_size + 32)),
        nearest_(cutter.take<Key>(problem.pixels() + 16)),
        pixels_(problem.pixels()) {}

  void load(const float* xyz, std::int32_t size, Point centre) {
    std::int32_t count = 0;
    for (std::int32_t i = 0; i < size; i += kLanes) {
      const Points points = load_points(xyz, i, size);
      const Compactor finite(are_finite(points));
      finite.store(points.x * all(0.25F) - all(centre.x), x_ + count);
      finite.store(points.y * all(0.25F) - all(centre.y), y_ + count);
      finite.store(points.z * all(0.25F) - all(centre.z), z_ + count);
      finite.store(hn::Iota(kInts, 0) + all(i), indices_ + count);
      count += finite.count();
    }
    count_ = count;
    for (float* axis : {x_, y_, z_}) hn::StoreU(hn::Zero(kFloats), kFloats, axis + count);
    std::fill_n(nearest_, pixels_, kNothing);
  }

  void draw(DepthFrame frame, Camera camera, std::int32_t* counts) const {
    HWY_ALIGN std::int32_t pixels[kStage];
    HWY_ALIGN Key keys[kStage];
    Key* nearest = nearest_;
    for (std::int32_t first = 0; first < count_; first += kStage) {
      const std::int32_t staged = std::min(kStage, count_ - first);
      for (std::int32_t i = 0; i < staged; i += kLanes) {
        const Points p = {hn::Load(kFloats, x_ + first + i), hn::Load(kFloats, y_ + first + i),
                          hn::Load(kFloats, z_ + first + i)};
        const auto dot = [&](Point axis) {
          return fused_multiply_add(
              p.z, all(axis.z), fused_multiply_add(p.y, all(axis.y), hn::Mul(p.x, all(axis.x))));
        };
        const auto along = [&](Point axis) {
          const Floats position =
              fused_multiply_add(dot(axis), all(frame.scale), all(frame.middle()));
          return hn::ConvertTo(
              kInts, hn::Clamp(position, all(0.0F), all(static_cast<float>(frame.size - 1))));
        };
        hn::Store(hn::Add(hn::Mul(along(camera.down), all(frame.size)), along(camera.right)), kInts,
                  pixels + i);
        const Floats depth = hn::Clamp(hn::MulAdd(dot(camera.ahead), all(4.0F), all(0.0F)),
                                       all(-FLT_MAX), all(FLT_MAX));
        hn::StoreInterleaved2(hn::Load(kInts, indices_ + first + i),
                              flip_negatives(hn::BitCast(kInts, depth)), kInts, halves(keys + i));
      }
      scatter(pixels, staged, [&](std::int64_t i, std::uint32_t pixel) {
        const Key old = nearest[pixel];
        const Key key = keys[i];
        nearest[pixel] = key < old ? key : old;
        ++counts[pixel];
      });
    }
  }

  /// Leaves the buffer empty for the next view.
  void unpack(float* depths, std::int32_t* indices) const {
    for (std::int64_t i = 0; i < pixels_; i += kLanes) {
      Ints index;
      Ints depth;
      hn::LoadInterleaved2(kInts, halves(nearest_ + i), index, depth);
      std::fill_n(nearest_ + i, kLanes, kNothing);
      const Floats distance = hn::BitCast(kFloats, flip_negatives(depth));
      if (HWY_LIKELY(i + kLanes <= pixels_)) {
        hn::StoreU(index, kInts, indices + i);
        hn::StoreU(distance, kFloats, depths + i);
        continue;
      }
      for (int lane = 0; i + lane < pixels_; ++lane) {
        indices[i + lane] = hn::ExtractLane(index, lane);
        depths[i + lane] = hn::ExtractLane(distance, lane);
      }
    }
  }

 private:
  /// A depth above an index: one minimum finds the nearest point and, among ties, the lowest index.
  using Key = std::int64_t;
  static constexpr Key kNothing = 0x7F800000'FFFFFFFF;  // Infinity, and -1.

  /// Vectors see a key as two lanes: the index, and then the depth.
  static std::int32_t* halves(Key* keys) {
    static_assert(std::endian::native == std::endian::little);
    return reinterpret_cast<std::int32_t*>(keys);
  }

  float* x_;
  float* y_;
  float* z_;
  std::int32_t* indices_;
  Key* nearest_;
  std::int64_t pixels_;
  std::int32_t count_ = 0;
};

inline void project_views(const DepthProjection& problem, const DepthFrame& frame, Part part,
                          std::byte* workspace) {
  const float* xyz = problem.batch.xyz(part.cloud);
  const std::int32_t size = problem.batch.size(part.cloud);
  ScratchCutter cutter(workspace);
  Renderer renderer(cutter, problem);
  renderer.load(xyz, size, frame.centre);
  for (std::int64_t view = part.first(problem.views); view < part.last(problem.views); ++view) {
    const std::int64_t start = (std::int64_t{part.cloud} * problem.views + view) * problem.pixels();
    std::fill_n(problem.counts + start, problem.pixels(), 0);
    renderer.draw(frame, problem.cameras[view], problem.counts + start);
    renderer.unpack(problem.depths + start, problem.indices + start);
  }
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
