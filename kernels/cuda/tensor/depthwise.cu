// Depthwise 3x3 convolution, and its gradients. The weight gradient sums slices of the pixels and
// then adds the slices, so its order is fixed.

#include <algorithm>

#include <pith/kernels/cuda/tensor/pixels.cuh>
#include <pith/kernels/tensor/convolution.hpp>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kTaps = Depthwise::kTaps;

/// With a size that the compiler knows.
__device__ Window fixed(Window window) {
  window.size = Depthwise::kSize;
  return window;
}

// As they are stored, one tap's weights lie nine floats apart, and a warp would fetch a sector for
// each. Side by side they cost it no more than the pixel does.
__global__ void __launch_bounds__(kPixelThreads) transpose_weights(const Depthwise p, float* taps) {
  const int i = static_cast<int>(grid_thread());
  if (i < kTaps * p.window.channels) taps[i % kTaps * p.window.channels + i / kTaps] = p.weight[i];
}

/// y from its inputs, or x's gradient from its outputs.
template <int kWidth, Joined kFrom>
__global__ void __launch_bounds__(kPixelThreads, kPixelBlocks)
    filter_pixels(const Depthwise p, const float* __restrict__ taps) {
  constexpr bool kForward = kFrom == Joined::inputs;
  const PixelThread<kWidth> thread(p.window.channels);
  const Window window = fixed(p.window);
  if (thread.pixel() >= (kForward ? window.out_pixels() : window.pixels())) return;
  Floats<kWidth> sum{};
  for_each_tap<kFrom, Depthwise::kSize>(
      window, thread.pixel(),
      [&](int tap, int other) {
        return both(thread.or_zeros(kForward ? p.x : p.y, other), thread.of(taps, tap));
      },
      [&](int /*tap*/, int /*other*/, const auto& loaded) {
        for (int c = 0; c < kWidth; ++c) sum[c] = fmaf(loaded.first[c], loaded.second[c], sum[c]);
      });
  thread.of(kForward ? p.y : p.x, thread.pixel()) = sum;
}

/// A thread sums a slice of the output pixels, for one row of the filter. `runs` is
/// [slices, taps, channels].
template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads, kPixelBlocks)
    sum_slices(const Depthwise p, int slices, float* runs) {
  constexpr int kSize = Depthwise::kSize;
  const PixelThread<kWidth> thread(p.window.channels);
  const std::int64_t slice = thread.pixel() / kSize;
  if (slice >= slices) return;
  const int filter_row = static_cast<int>(thread.pixel() % kSize);
  const Window window = fixed(p.window);
  const int begin = window.out_pixels() * slice / slices;
  const int end = window.out_pixels() * (slice + 1) / slices;
  int column = begin % window.out_width();
  int row = begin / window.out_width() % window.out_height();
  int image = begin / window.out_width() / window.out_height();
  Floats<kWidth> sums[kSize] = {};
#pragma unroll 1
  for (int pixel = begin; pixel < end; ++pixel) {
    const Floats<kWidth> dy = thread.of(p.y, pixel);
    const int input_row = window.input_at(row, filter_row, window.height);
    Floats<kWidth> x[kSize];
    for (int j = 0; j < kSize; ++j) {
      const int input_column = window.input_at(column, j, window.width);
      const int input = (image * window.height + input_row) * window.width + input_column;
      x[j] = thread.or_zeros(p.x, (input_row | input_column) < 0 ? -1 : input);
    }
    for (int j = 0; j < kSize; ++j) {
      for (int c = 0; c < kWidth; ++c) sums[j][c] = fmaf(x[j][c], dy[c], sums[j][c]);
    }
    if (++column < window.out_width()) continue;
    column = 0;
    if (++row < window.out_height()) continue;
    row = 0;
    ++image;
  }
  for (int j = 0; j < kSize; ++j) thread.of(runs, thread.pixel() * kSize + j) = sums[j];
}

__global__ void __launch_bounds__(kPixelThreads)
    add_slices(const Depthwise p, int slices, const float* runs) {
  const PixelThread<1> thread(p.window.channels);
  const std::int64_t tap = thread.pixel();
  if (tap >= kTaps) return;
  float sum = 0;
#pragma unroll 8
  for (int slice = 0; slice < slices; ++slice) sum += thread.of(runs, slice * kTaps + tap)[0];
  p.weight[thread.channel() * kTaps + tap] += sum;
}

int slices_of(const Depthwise& p) {
  if (p.wanted != Wanted::weight_gradient) return 1;
  return static_cast<int>(std::clamp<std::int64_t>(p.window.out_pixels() / 16, 1, 256));
}

}  // namespace

std::size_t scratch_bytes(const Depthwise& problem, const Cuda& /*backend*/) {
  return sizeof(float) * slices_of(problem) * kTaps * problem.window.channels;
}

void run(const Depthwise& p, const Cuda& backend) {
  const int channels = p.window.channels;
  const Grid each_weight = grid_for(std::int64_t{kTaps} * channels, kPixelThreads);
  auto* by_tap = reinterpret_cast<float*>(backend.scratch);
  const bool wide = can_vectorise(channels, p.x, p.y);
  if (p.wanted == Wanted::weight_gradient) {
    const int slices = slices_of(p);
    launch_on_pixels(backend, slices * Depthwise::kSize, channels, wide, sum_slices<kVectorWidth>,
                     sum_slices<1>, p, slices, by_tap);
    return launch(backend, each_weight, add_slices, p, slices, by_tap);
  }
  launch(backend, each_weight, transpose_weights, p, by_tap);
  if (p.wanted == Wanted::y) {
    return launch_on_pixels(backend, p.window.out_pixels(), channels, wide,
                            filter_pixels<kVectorWidth, Joined::inputs>,
                            filter_pixels<1, Joined::inputs>, p, by_tap);
  }
  launch_on_pixels(backend, p.window.pixels(), channels, wide,
                   filter_pixels<kVectorWidth, Joined::outputs>, filter_pixels<1, Joined::outputs>,
                   p, by_tap);
}

}  // namespace pith::kernels::tensor
