// Max pooling, global average pooling and channel gating (squeeze-and-excitation) of NHWC images.

#include <pith/kernels/tensor/pooling.hpp>

#include <pith/kernels/cuda/tensor/pixels.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads) max_pool(const MaxPool p) {
  const PixelThread<kWidth> thread(p.window.channels);
  if (thread.pixel() >= p.window.out_pixels()) return;
  AlignedVector<float, kWidth> top;
  AlignedVector<std::uint8_t, kWidth> winner;
  for (int c = 0; c < kWidth; ++c) {
    top[c] = MaxPool::kFloor;
    winner[c] = p.window.taps() / 2;
  }
  p.window.for_each_input(thread.pixel(), [&](int tap, std::int64_t input) {
    if (input < 0) return;
    const auto x = thread.of(p.x, input);
    for (int c = 0; c < kWidth; ++c) {
      if (!MaxPool::beats(x[c], top[c])) continue;
      top[c] = x[c];
      winner[c] = tap;
    }
  });
  thread.of(p.y, thread.pixel()) = top;
  thread.of(p.winner, thread.pixel()) = winner;
}

// Windows overlap, so each pixel gathers from the windows whose argmax it is: no atomics.
template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads) max_pool_backward(const MaxPoolGradient p) {
  const PixelThread<kWidth> thread(p.window.channels);
  if (thread.pixel() >= p.window.pixels()) return;
  AlignedVector<float, kWidth> sum{};
  p.window.for_each_output(thread.pixel(), [&](int tap, std::int64_t output) {
    const auto winner = thread.of(p.winner, output);
    const auto dy = thread.of(p.dy, output);
    for (int c = 0; c < kWidth; ++c) sum[c] += winner[c] == tap ? dy[c] : 0.0F;
  });
  thread.of(p.dx, thread.pixel()) = sum;
}

// A block takes 32 channels of one image, and its warps take the pixels in turn.
__global__ void __launch_bounds__(kPixelThreads) sum_pixels(const PixelSums p) {
  constexpr int kWarps = kPixelThreads / kWarpSize;
  __shared__ float parts[kWarps][kWarpSize];
  const auto [images, pixels, channels] = p.shape;
  const int warp = threadIdx.x / kWarpSize;
  const int lane = threadIdx.x % kWarpSize;
  const int strips = ceil_div(channels, kWarpSize);
  const std::int64_t image = blockIdx.x / strips;
  const int channel = blockIdx.x % strips * kWarpSize + lane;
  float sum = 0;
#pragma unroll 4
  for (int pixel = warp; pixel < (channel < channels ? pixels : 0); pixel += kWarps) {
    const std::int64_t i = (image * pixels + pixel) * channels + channel;
    sum = fmaf(p.a[i], p.b != nullptr ? p.b[i] : 1.0F, sum);
  }
  parts[warp][lane] = sum;
  __syncthreads();
  if (warp != 0 || channel >= channels) return;
  for (int other = 1; other < kWarps; ++other) sum += parts[other][lane];
  p.sums[image * channels + channel] = p.scale * sum;
}

template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads) gate_pixels(const GateChannels p) {
  const PixelThread<kWidth> thread(p.shape.channels);
  if (thread.pixel() >= p.shape.rows()) return;
  const std::int64_t image = static_cast<int>(thread.pixel()) / p.shape.pixels;
  auto values = thread.of(p.x, thread.pixel());
  for (int c = 0; c < kWidth; ++c) {
    values[c] = p.gated(values[c], image * p.shape.channels + thread.channel() + c);
  }
  thread.of(p.y, thread.pixel()) = values;
}

}  // namespace

void run(const MaxPool& p, const Cuda& backend) {
  const int channels = p.window.channels;
  launch_on_pixels(backend, p.window.out_pixels(), channels,
                   can_vectorise(channels, p.x, p.y, p.winner), max_pool<kVectorWidth>, max_pool<1>,
                   p);
}

void run(const MaxPoolGradient& p, const Cuda& backend) {
  const int channels = p.window.channels;
  launch_on_pixels(backend, p.window.pixels(), channels,
                   can_vectorise(channels, p.dx, p.dy, p.winner), max_pool_backward<kVectorWidth>,
                   max_pool_backward<1>, p);
}

void run(const PixelSums& p, const Cuda& backend) {
  const std::int64_t strips = ceil_div(p.shape.channels, kWarpSize);
  launch(backend, {p.shape.images * strips, kPixelThreads}, sum_pixels, p);
}

void run(const GateChannels& p, const Cuda& backend) {
  const int channels = p.shape.channels;
  launch_on_pixels(backend, p.shape.rows(), channels, can_vectorise(channels, p.x, p.y),
                   gate_pixels<kVectorWidth>, gate_pixels<1>, p);
}

}  // namespace pith::kernels::tensor
