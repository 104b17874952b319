// HybridPool on the CPU: each cloud's mean and maximum in one read, and the backward pass.
#include <pith/kernels/hybrid_pool.hpp>

#include <algorithm>
#include <cmath>

#include <pith/kernels/cpu/parts.hpp>
#include <pith/kernels/scratch.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/hybrid_pool.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/vector-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

// A chunk is summed in float, row after row, and chunks in double. The size is fixed, so the
// rounding depends neither on the threads nor on the instruction set.
constexpr int kChunkRows = 256;
// Rows folded in registers for each visit to the partial result.
constexpr int kRowsAtOnce = 8;

/// One chunk's result. Its arrays are padded to whole vectors.
struct Partial {
  float* sums;
  float* maxima;
  std::int32_t* indices;
};

struct Partials {
  Partials(ScratchCutter& cutter, const Pooling& pooling)
      : stride(round_up(pooling.channels, 16)),
        all{cutter.take<float>(pooling.chunks(kChunkRows) * stride),
            cutter.take<float>(pooling.chunks(kChunkRows) * stride),
            cutter.take<std::int32_t>(pooling.chunks(kChunkRows) * stride)} {}

  Partial operator[](std::int64_t chunk) const {
    return {all.sums + chunk * stride, all.maxima + chunk * stride, all.indices + chunk * stride};
  }

  std::int64_t stride;
  Partial all;
};

/// Called once for each 512 bytes that a sweep advances. Memory is read fastest from several pages
/// at once, so it asks for a line from each of eight, in the 32 KiB block after the current one.
HWY_INLINE void prefetch_ahead(const float* position) {
  constexpr std::uintptr_t kPage = 4096;
  constexpr std::uintptr_t kBlock = 8 * kPage;
  const auto address = reinterpret_cast<std::uintptr_t>(position);
  const std::uintptr_t first = address / kBlock * kBlock + kBlock + address % kBlock / 8;
  for (std::uintptr_t page = 0; page < kBlock; page += kPage) {
    __builtin_prefetch(reinterpret_cast<const void*>(first + page), 0, 2);
  }
}

// A row's last vector runs into the next row. Those lanes land in the padding and are never used.
HWY_INLINE void fold_rows(const float* rows, std::int64_t channels, std::int32_t first,
                          Partial partial) {
  for (std::int64_t c = 0; c < channels; c += kLanes) {
    if (c % 16 == 0) prefetch_ahead(rows + c * kRowsAtOnce);
    Floats sum = hn::Load(kFloats, partial.sums + c);
    Floats largest = hn::Load(kFloats, partial.maxima + c);
    Ints index = hn::Load(kInts, partial.indices + c);
    for (int r = 0; r < kRowsAtOnce; ++r) {
      const Floats value = hn::LoadU(kFloats, rows + r * channels + c);
      const Mask larger = hn::Gt(value, largest);
      sum = hn::Add(sum, value);
      largest = hn::IfThenElse(larger, value, largest);
      index = hn::IfThenElse(hn::RebindMask(kInts, larger), hn::Set(kInts, first + r), index);
    }
    hn::Store(sum, kFloats, partial.sums + c);
    hn::Store(largest, kFloats, partial.maxima + c);
    hn::Store(index, kInts, partial.indices + c);
  }
}

HWY_INLINE void fold_row(const float* HWY_RESTRICT row, std::int64_t channels, std::int32_t index,
                         Partial partial) {
  for (std::int64_t c = 0; c < channels; ++c) {
    const bool larger = row[c] > partial.maxima[c];
    partial.sums[c] += row[c];
    partial.maxima[c] = larger ? row[c] : partial.maxima[c];
    partial.indices[c] = larger ? index : partial.indices[c];
  }
}

void pool_chunks(const HybridPool& problem, const Partials& partials, Part part) {
  const std::int64_t channels = problem.channels;
  const std::int32_t size = problem.batch.size(part.cloud);
  const std::int64_t begin = problem.batch.begin(part.cloud);
  const float* features = problem.features + begin * channels;
  // From this row on, whole vectors would read past the end of the batch.
  const std::int64_t edge =
      problem.batch.total - begin - ceil_div(partials.stride - channels, channels);
  const std::int32_t chunks = ceil_div(size, kChunkRows);
  for (std::int64_t chunk = part.first(chunks); chunk < part.last(chunks); ++chunk) {
    const Partial partial = partials[problem.first_chunk(part.cloud, kChunkRows) + chunk];
    std::fill_n(partial.sums, partials.stride, 0.0F);
    std::fill_n(partial.maxima, partials.stride, -INFINITY);
    std::fill_n(partial.indices, partials.stride, 0);
    auto row = static_cast<std::int32_t>(chunk * kChunkRows);
    const std::int32_t end = std::min(row + kChunkRows, size);
    for (; row + kRowsAtOnce <= std::min<std::int64_t>(end, edge); row += kRowsAtOnce) {
      fold_rows(features + row * channels, channels, row, partial);
    }
    for (; row < end; ++row) fold_row(features + row * channels, channels, row, partial);
  }
}

void merge_chunks(const HybridPool& problem, const Partials& partials, std::int32_t cloud) {
  const std::int64_t first = problem.first_chunk(cloud, kChunkRows);
  const std::int64_t last = first + ceil_div(problem.batch.size(cloud), kChunkRows);
  for (std::int32_t c = 0; c < problem.channels; c += kLanes) {
    std::array<double, kLanes> sums{};
    Floats largest = hn::Set(kFloats, -INFINITY);
    Ints index = hn::Zero(kInts);
    for (std::int64_t chunk = first; chunk < last; ++chunk) {
      const Partial partial = partials[chunk];
      for (int lane = 0; lane < kLanes; ++lane) sums[lane] += partial.sums[c + lane];
      const Floats value = hn::Load(kFloats, partial.maxima + c);
      const Mask larger = hn::Gt(value, largest);
      largest = hn::IfThenElse(larger, value, largest);
      index = hn::IfThenElse(hn::RebindMask(kInts, larger), hn::Load(kInts, partial.indices + c),
                             index);
    }
    std::array<float, kLanes> maxima{};
    std::array<std::int32_t, kLanes> indices{};
    hn::StoreU(largest, kFloats, maxima.data());
    hn::StoreU(index, kInts, indices.data());
    for (int lane = 0; lane < std::min(kLanes, problem.channels - c); ++lane) {
      problem.finish(cloud, c + lane, sums[lane], maxima[lane], indices[lane]);
    }
  }
}

void pool(const HybridPool& problem, const Cpu& backend) {
  ScratchCutter cutter(backend.scratch);
  const Partials partials(cutter, problem);
  const Parts parts(problem.batch.clouds, backend.threads, problem.batch.max_size / kChunkRows);
  parts.for_each([&](Part part) {
    pool_chunks(problem, partials, part);
    if (part.parts == 1) merge_chunks(problem, partials, part.cloud);
  });
  if (!parts.cuts_clouds()) return;
  Parts(problem.batch.clouds, backend.threads, 1).for_each([&](Part part) {
    merge_chunks(problem, partials, part.cloud);
  });
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(pool);

void dispatch_pool(const HybridPool& problem, const Cpu& backend) {
  PITH_DISPATCH(pool)(problem, backend);
}

// Every row but the winners' is the same, so one is computed and the rest are copies.
void spread_part(const HybridPoolBackward& problem, Part part) {
  const std::int64_t channels = problem.channels;
  const std::int32_t size = problem.batch.size(part.cloud);
  const std::int64_t first = part.first(size);
  const std::int64_t last = part.last(size);
  if (first == last) return;
  const float* of_mean = problem.pooled_gradient + 2 * channels * part.cloud;
  float* rows = problem.feature_gradient + problem.batch.begin(part.cloud) * channels;
  float* out = rows + first * channels;
  for (std::int64_t c = 0; c < channels; ++c) out[c] = of_mean[c] / static_cast<float>(size);
  // The pattern doubles up to a few kilobytes, so that narrow rows are copied in long runs too.
  std::int64_t pattern = channels;
  for (std::int64_t done = channels, end = (last - first) * channels; done < end;) {
    const std::int64_t count = std::min(pattern, end - done);
    std::copy_n(out, count, out + done);
    done += count;
    if (pattern < 1024) pattern = done;
  }
  for (std::int64_t c = 0; c < channels; ++c) {
    const std::int32_t winner = problem.argmax[channels * part.cloud + c];
    if (winner >= first && winner < last) rows[winner * channels + c] += of_mean[channels + c];
  }
}

}  // namespace
}  // namespace cpu

std::size_t scratch_bytes(const HybridPool& problem, const Cpu& /*backend*/) {
  return measure<cpu::HWY_NAMESPACE::Partials>(problem);
}

void run(const HybridPool& problem, const Cpu& backend) { cpu::dispatch_pool(problem, backend); }

void run(const HybridPoolBackward& problem, const Cpu& backend) {
  const cpu::Parts parts(problem.batch.clouds, backend.threads, problem.batch.max_size / 256);
  parts.for_each([&](cpu::Part part) { cpu::spread_part(problem, part); });
}

}  // namespace pith::kernels
#endif
