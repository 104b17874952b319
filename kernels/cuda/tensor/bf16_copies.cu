// Copies between float32 and bf16. A block takes a run of pieces, and a thread four of them.

#include <pith/kernels/cuda/tensor/bf16_copies.hpp>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/in_flight.cuh>
#include <pith/kernels/cuda/launch.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kThreads = 256;
constexpr int kBlockItems = kThreads * kLoadsInFlight;

using Vector = Floats<kVectorWidth>;

template <typename Load, typename Use>
__device__ void for_each_of_block(std::int64_t items, Load load, Use use) {
  const std::int64_t first = std::int64_t{blockIdx.x} * kBlockItems;
  for_each_loaded<kLoadsInFlight, std::int64_t>(
      first + threadIdx.x, min(items, first + kBlockItems), kThreads, load, use);
}

__global__ void __launch_bounds__(kThreads)
    narrow_to_bf16(const Vector* from, uint2* to, std::int64_t vectors) {
  const auto pair = [](float low, float high) {
    return std::uint32_t{to_bf16(high)} << 16 | to_bf16(low);
  };
  for_each_of_block(
      vectors, [&](std::int64_t i) { return from[i]; },
      [&](std::int64_t i, const Vector& v) {
        to[i] = {pair(v[0], v[1]), pair(v[2], v[3])};
      });
}

template <bool kAccumulate>
__global__ void __launch_bounds__(kThreads)
    widen_from_bf16(const uint4* from, Vector* to, std::int64_t pieces) {
  const auto store = [](Vector& place, std::uint32_t first, std::uint32_t second) {
    Vector values{from_bf16(first), from_bf16(first >> 16), from_bf16(second),
                  from_bf16(second >> 16)};
    if (kAccumulate) {
      const Vector old = place;
      for (int c = 0; c < kVectorWidth; ++c) values[c] += old[c];
    }
    place = values;
  };
  for_each_of_block(
      pieces, [&](std::int64_t i) { return from[i]; },
      [&](std::int64_t i, const uint4& piece) {
        store(to[2 * i], piece.x, piece.y);
        store(to[2 * i + 1], piece.z, piece.w);
      });
}

Grid blocks_for(std::int64_t items) {
  return {ceil_div<std::int64_t>(items, kBlockItems), kThreads};
}

}  // namespace

void copy_to_bf16(const float* from, Bf16* to, std::int64_t size, const Cuda& backend) {
  const std::int64_t vectors = size / kVectorWidth;
  launch(backend, blocks_for(vectors), narrow_to_bf16, reinterpret_cast<const Vector*>(from),
         reinterpret_cast<uint2*>(to), vectors);
}

void copy_from_bf16(const Bf16* from, float* to, std::int64_t size, bool accumulate,
                    const Cuda& backend) {
  const std::int64_t pieces = size / kBf16Piece;
  launch(backend, blocks_for(pieces), accumulate ? widen_from_bf16<true> : widen_from_bf16<false>,
         reinterpret_cast<const uint4*>(from), reinterpret_cast<Vector*>(to), pieces);
}

}  // namespace pith::kernels::tensor
