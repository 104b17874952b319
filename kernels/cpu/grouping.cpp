// Grouping on the CPU: a gather of feature rows, and the scatter-add of its backward pass.
#include <pith/kernels/grouping.hpp>

#include <algorithm>

#include <pith/kernels/cpu/parts.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/grouping.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/vector-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

/// out = a + sign * b, where `out` may be `a`. A product by 1 or -1 is exact.
HWY_INLINE void add_rows(const float* a, float sign, const float* b, std::int64_t channels,
                         float* out) {
  std::int64_t c = 0;
  for (; c + kLanes <= channels; c += kLanes) {
    const Floats sum =
        hn::MulAdd(hn::Set(kFloats, sign), hn::LoadU(kFloats, b + c), hn::LoadU(kFloats, a + c));
    hn::StoreU(sum, kFloats, out + c);
  }
  for (; c < channels; ++c) out[c] = a[c] + sign * b[c];
}

// Inlined, so that a caller's constant `channels` unrolls the row loops.
HWY_INLINE void gather_rows(const Group& problem, Part part, std::int64_t channels) {
  const float* features = problem.features + problem.points.begin(part.cloud) * channels;
  const std::int64_t begin = problem.queries.begin(part.cloud);
  const std::int64_t size = problem.queries.size(part.cloud);
  const std::int64_t end = begin + part.last(size);
  for (std::int64_t query = begin + part.first(size); query < end; ++query) {
    const std::int32_t* indices = problem.indices + query * problem.neighbours;
    float* out = problem.grouped + query * problem.neighbours * channels;
    for (std::int32_t j = 0; j < problem.neighbours; ++j, out += channels) {
      if (indices[j] < 0) {
        std::fill_n(out, channels, 0.0F);
      } else if (problem.centres == nullptr) {
        __builtin_memcpy(out, features + indices[j] * channels, channels * sizeof(float));
      } else {
        add_rows(features + indices[j] * channels, -1, problem.centres + query * channels, channels,
                 out);
      }
    }
  }
}

void gather(const Group& problem, Part part) {
  if (problem.channels == 3) return gather_rows(problem, part, 3);
  gather_rows(problem, part, problem.channels);
}

// A part owns a range of the cloud's points and a range of its queries. It walks all the slots in
// order and adds what falls to it, so the order of each sum does not depend on the parts.
void scatter(const GroupBackward& problem, Part part) {
  const std::int64_t channels = problem.channels;
  const std::int64_t low = part.first(problem.points.size(part.cloud));
  const std::int64_t high = part.last(problem.points.size(part.cloud));
  float* sums = problem.feature_gradient + problem.points.begin(part.cloud) * channels;
  std::fill(sums + low * channels, sums + high * channels, 0.0F);

  const std::int64_t size = problem.queries.size(part.cloud);
  const std::int64_t own_begin = part.first(size);
  const std::int64_t own_end = problem.centre_gradient != nullptr ? part.last(size) : 0;
  for (std::int64_t q = 0; q < size; ++q) {
    const std::int64_t query = problem.queries.begin(part.cloud) + q;
    float* centre =
        q >= own_begin && q < own_end ? problem.centre_gradient + query * channels : nullptr;
    if (centre != nullptr) std::fill_n(centre, channels, 0.0F);
    const std::int32_t* indices = problem.indices + query * problem.neighbours;
    const float* gradient = problem.grouped_gradient + query * problem.neighbours * channels;
    for (std::int32_t j = 0; j < problem.neighbours; ++j, gradient += channels) {
      const std::int32_t index = indices[j];
      if (index >= low && index < high) {
        add_rows(sums + index * channels, 1, gradient, channels, sums + index * channels);
      }
      if (centre != nullptr && index >= 0) add_rows(centre, -1, gradient, channels, centre);
    }
  }
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(gather);
HWY_EXPORT(scatter);

constexpr std::int64_t kValuesPerPart = 1 << 14;

Parts parts_of(const Grouping& grouping, int threads) {
  const std::int64_t slots = std::int64_t{grouping.queries.max_size} * grouping.neighbours;
  return {grouping.queries.clouds, threads,
          slots / ceil_div<std::int64_t>(kValuesPerPart, grouping.channels)};
}

void gather_batch(const Group& problem, int threads) {
  parts_of(problem, threads).for_each([&](Part part) { PITH_DISPATCH(gather)(problem, part); });
}

void scatter_batch(const GroupBackward& problem, int threads) {
  parts_of(problem, threads).for_each([&](Part part) { PITH_DISPATCH(scatter)(problem, part); });
}

}  // namespace
}  // namespace cpu

void run(const Group& problem, const Cpu& backend) { cpu::gather_batch(problem, backend.threads); }

void run(const GroupBackward& problem, const Cpu& backend) {
  cpu::scatter_batch(problem, backend.threads);
}

}  // namespace pith::kernels
#endif
