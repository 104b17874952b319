// Voxel projection of one slab of a cloud. Highway includes this once for each instruction set.
#if defined(PITH_KERNELS_CPU_PROJECTION_VOXELS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PITH_KERNELS_CPU_PROJECTION_VOXELS_INL
#undef PITH_KERNELS_CPU_PROJECTION_VOXELS_INL
#else
#define PITH_KERNELS_CPU_PROJECTION_VOXELS_INL
#endif

#include <algorithm>
#include <utility>

#include <pith/kernels/cpu/projection_stage-inl.hpp>
#include <pith/kernels/cpu/voxel_slab.hpp>
#include <pith/kernels/projection.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {

/// The keys of a slab's points among those from `first` up to `last`. Returns their number.
inline std::int32_t list_voxels(const float* xyz, std::int32_t first, std::int32_t last,
                                VoxelFrame frame, Packing packing, Slab slab, std::int32_t* keys) {
  const auto index = [&](Floats value, float half_origin) {
    const Floats length = hn::Sub(hn::Mul(value, all(0.5F)), all(half_origin));
    return hn::ConvertTo(kInts, hn::Div(length, all(frame.half_voxel)));
  };
  std::int32_t count = 0;
  for (std::int32_t i = first; i < last; i += kLanes) {
    const Points points = load_points(xyz, i, last);
    const Ints y = index(points.y, frame.half_origin.y);
    const auto mine = hn::And(hn::RebindMask(kInts, are_finite(points)),
                              hn::AndNot(hn::Lt(y, all(slab.low)), hn::Lt(y, all(slab.high))));
    if (hn::AllFalse(kInts, mine)) continue;
    const Ints key =
        hn::Or(hn::Or(index(points.x, frame.half_origin.x), hn::ShiftLeftSame(y, packing.y_shift)),
               hn::ShiftLeftSame(index(points.z, frame.half_origin.z), packing.z_shift));
    count += store_selected(key, mine, keys + count);
  }
  return count;
}

/// Draws a stage of voxels.
inline void draw_voxels(const std::int32_t* keys, std::int32_t count, VoxelFrame frame,
                        Packing packing, Canvas canvas) {
  // Half a voxel keeps the quotient clear of whole numbers by more than the product's error.
  const auto pixel = [&](Ints voxel, std::int32_t margin) {
    const Floats centre =
        hn::Add(hn::ConvertTo(kFloats, voxel), all(static_cast<float>(margin) + 0.5F));
    return hn::ConvertTo(kInts, hn::Mul(centre, all(1 / static_cast<float>(frame.bin))));
  };
  HWY_ALIGN std::int32_t frontal[kStage];
  HWY_ALIGN std::int32_t top_down[kStage];
  for (std::int32_t i = 0; i < count; i += kLanes) {
    const Ints key = hn::LoadU(kInts, keys + i);
    const Ints z = hn::ShiftRightSame(key, packing.z_shift);
    const Ints zy = hn::ShiftRightSame(key, packing.y_shift);
    const Ints y =
        pixel(hn::Xor(zy, hn::ShiftLeftSame(z, packing.z_shift - packing.y_shift)), frame.margin_y);
    const Ints x = pixel(hn::Xor(key, hn::ShiftLeftSame(zy, packing.y_shift)), frame.margin_x);
    hn::Store(hn::Add(hn::Mul(hn::Sub(all(frame.size - 1), pixel(z, 0)), all(frame.size)), y),
              kInts, frontal + i);
    hn::Store(hn::Add(hn::Mul(hn::Sub(all(2 * frame.size - 1), y), all(frame.size)), x), kInts,
              top_down + i);
  }
  scatter(frontal, count, [&](std::int64_t /*i*/, std::uint32_t at) { ++canvas.frontal[at]; });
  scatter(top_down, count, [&](std::int64_t /*i*/, std::uint32_t at) { ++canvas.top_down[at]; });
}

/// A hash set without probing, and so without a branch to mispredict. A key that finds
/// another in its slot waits for the next round, which has a new hash. All its copies wait too.
///
/// The hash permutes the keys, and a slot's number is the top of it, so a slot needs to hold only
/// the 15 bits at the bottom. That keeps the table of a large tree in the L2 cache.
class VoxelSet {
 public:
  VoxelSet(int key_bits, std::int16_t* table) : key_bits_(key_bits), table_(table) {}

  /// Empties the set, and chooses that round's hash.
  void start_round(int number, std::int64_t expected_keys) {
    slot_bits_ = std::clamp(bits_in(expected_keys * 3 / 2), std::max(1, key_bits_ - 15), key_bits_);
    multiplier_ = (0x9E3779B1U * (2 * number + 1) >> (32 - key_bits_) | 1) << (32 - key_bits_);
    std::fill_n(table_, std::int64_t{1} << slot_bits_, -1);
  }

  /// Returns how many of a stage of keys are new, and lists them in `fresh`. Those that must wait
  /// are appended at `waiting`, which may trail `keys` in the same array.
  std::int32_t offer(const std::int32_t* keys, std::int32_t count, std::int32_t* fresh,
                     std::int32_t*& waiting) {
    const hn::RebindToUnsigned<IntTag> bits;
    for (std::int32_t i = 0; i < count; i += kLanes) {
      const auto hash =
          hn::Mul(hn::BitCast(bits, hn::LoadU(kInts, keys + i)), hn::Set(bits, multiplier_));
      hn::Store(hn::BitCast(kInts, hn::ShiftRightSame(hash, 32 - slot_bits_)), kInts, slots_ + i);
      hn::Store(
          hn::And(hn::BitCast(kInts, hn::ShiftRightSame(hash, 32 - key_bits_)), all(INT16_MAX)),
          kInts, tags_ + i);
    }
    scatter(slots_, count, [this, table = table_](std::int64_t i, std::uint32_t slot) {
      const std::int32_t tag = tags_[i];
      const std::int32_t owner = table[slot];
      owners_[i] = owner;
      table[slot] = static_cast<std::int16_t>(owner < 0 ? tag : owner);
    });
    std::int32_t found = 0;
    for (std::int32_t i = 0; i < count; i += kLanes) {
      const Ints key = hn::LoadU(kInts, keys + i);
      const Ints tag = hn::Load(kInts, tags_ + i);
      const Ints owner = hn::IfThenElse(hn::FirstN(kInts, std::min(kLanes, count - i)),
                                        hn::Load(kInts, owners_ + i), tag);
      const auto is_new = hn::Lt(owner, all(0));
      found += store_selected(key, is_new, fresh + found);
      waiting += store_selected(key, hn::Not(hn::Or(is_new, hn::Eq(owner, tag))), waiting);
    }
    return found;
  }

 private:
  int key_bits_;
  int slot_bits_ = 0;
  std::uint32_t multiplier_ = 0;
  std::int16_t* table_;
  HWY_ALIGN std::int32_t slots_[kStage];
  HWY_ALIGN std::int32_t tags_[kStage];
  HWY_ALIGN std::int32_t owners_[kStage] = {};
};

inline void draw_packed(const float* xyz, std::int32_t size, const VoxelFrame& frame, Slab slab,
                        int slabs, std::byte* workspace, Canvas canvas) {
  const Packing packing(frame.last);
  auto* const queue = reinterpret_cast<std::int32_t*>(workspace);
  auto* const table = reinterpret_cast<std::int16_t*>(queue + size + kLanes);
  std::int32_t* waiting = queue;
  std::int32_t keys[kStage + kLanes] = {};
  std::int32_t fresh[kStage + kLanes] = {};
  VoxelSet seen(packing.bits, table);
  seen.start_round(0, size / slabs);
  for (std::int32_t first = 0; first < size; first += kStage) {
    const std::int32_t count =
        list_voxels(xyz, first, std::min(size, first + kStage), frame, packing, slab, keys);
    draw_voxels(fresh, seen.offer(keys, count, fresh, waiting), frame, packing, canvas);
  }
  for (int number = 1; waiting != queue; ++number) {
    const auto queued = static_cast<std::int32_t>(std::exchange(waiting, queue) - queue);
    seen.start_round(number, queued);
    for (std::int32_t first = 0; first < queued; first += kStage) {
      const std::int32_t count = std::min(kStage, queued - first);
      draw_voxels(fresh, seen.offer(queue + first, count, fresh, waiting), frame, packing, canvas);
    }
  }
}

}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
