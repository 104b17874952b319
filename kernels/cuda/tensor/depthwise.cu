// Depthwise 3x3 convolution, and its gradients. The weight gradient sums slices of the pixels and
// then adds the slices, so its order is fixed.

#include <algorithm>

#include <pith/kernels/cuda/tensor/pixels.cuh>
#include <pith/kernels/tensor/convolution.hpp>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kTaps = Depthwise::kTaps;

/// With a size that the compiler knows, the loops over the taps unroll.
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

template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads)
    filter_pixels(const Depthwise p, const float* __restrict__ taps) {
  const PixelThread<kWidth> thread(p.window.channels);
  const Window window = fixed(p.window);
  const bool forward = p.wanted == Wanted::y;
  if (thread.pixel() >= (forward ? window.out_pixels() : window.pixels())) return;
  const float* from = forward ? p.x : p.y;
  AlignedVector<float, kWidth> sum{};
  const auto add = [&](int tap, std::int64_t other) {
    if (other < 0) return;
    const auto value = thread.of(from, other);
    const auto weight = thread.of(taps, tap);
    for (int c = 0; c < kWidth; ++c) sum[c] = fmaf(value[c], weight[c], sum[c]);
  };
  if (forward) {
    window.for_each_input(thread.pixel(), add);
  } else {
    window.for_each_output(thread.pixel(), add);
  }
  thread.of(forward ? p.y : p.x, thread.pixel()) = sum;
}

/// A thread sums a run of output pixels, for one channel. Runs are [slices, taps, channels].
__global__ void __launch_bounds__(kPixelThreads)
    sum_slices(const Depthwise p, int slices, float* runs) {
  const PixelThread<1> thread(p.window.channels);
  const std::int64_t slice = thread.pixel();
  if (slice >= slices) return;
  const Window window = fixed(p.window);
  const int end = window.out_pixels() * (slice + 1) / slices;
  float sums[kTaps] = {};
  for (int pixel = window.out_pixels() * slice / slices; pixel < end; ++pixel) {
    const float dy = thread.of(p.y, pixel)[0];
    window.for_each_input(pixel, [&](int tap, std::int64_t input) {
      if (input >= 0) sums[tap] = fmaf(thread.of(p.x, input)[0], dy, sums[tap]);
    });
  }
  for (int tap = 0; tap < kTaps; ++tap) thread.of(runs, slice * kTaps + tap)[0] = sums[tap];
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
  if (p.wanted == Wanted::weight_gradient) {
    const int slices = slices_of(p);
    launch(backend, grid_for(std::int64_t{slices} * channels, kPixelThreads), sum_slices, p, slices,
           by_tap);
    return launch(backend, each_weight, add_slices, p, slices, by_tap);
  }
  launch(backend, each_weight, transpose_weights, p, by_tap);
  launch_on_pixels(backend, p.wanted == Wanted::y ? p.window.out_pixels() : p.window.pixels(),
                   channels, can_vectorise(channels, p.x, p.y), filter_pixels<kVectorWidth>,
                   filter_pixels<1>, p, by_tap);
}

}  // namespace pith::kernels::tensor
