// Max pooling, global average pooling and channel gating (squeeze-and-excitation) of NHWC images.

#include <pith/kernels/tensor/pooling.hpp>

#include <type_traits>

#include <pith/kernels/cuda/tensor/pixels.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads, kPixelBlocks) max_pool(const MaxPool p) {
  const PixelThread<kWidth> thread(p.window.channels);
  if (thread.pixel() >= p.window.out_pixels()) return;
  Floats<kWidth> top;
  int winner[kWidth];
  for (int c = 0; c < kWidth; ++c) {
    top[c] = MaxPool::kFloor;
    winner[c] = p.window.taps() / 2;
  }
  for_each_tap<Joined::inputs>(
      p.window, thread.pixel(), [&](int /*tap*/, int input) { return thread.or_zeros(p.x, input); },
      [&](int tap, int input, const auto& x) {
        for (int c = 0; c < kWidth; ++c) {
          const bool wins = (input >= 0) & MaxPool::beats(x[c], top[c]);
          top[c] = wins ? x[c] : top[c];
          winner[c] = wins ? tap : winner[c];
        }
      });
  thread.of(p.y, thread.pixel()) = top;
  AlignedVector<std::uint8_t, kWidth> taps;
  for (int c = 0; c < kWidth; ++c) taps[c] = winner[c];
  thread.of(p.winner, thread.pixel()) = taps;
}

// Windows overlap, so each pixel gathers from the windows whose argmax it is: no atomics.
template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads, kPixelBlocks)
    max_pool_backward(const MaxPoolGradient p) {
  const PixelThread<kWidth> thread(p.window.channels);
  if (thread.pixel() >= p.window.pixels()) return;
  // A thread's winners as one integer, which no instruction has to unpack before all are loaded.
  using Packed = std::conditional_t<kWidth == 1, std::uint8_t, std::uint32_t>;
  const auto* winners = reinterpret_cast<const Packed*>(p.winner + thread.channel());
  Floats<kWidth> sum{};
  for_each_tap<Joined::outputs>(
      p.window, thread.pixel(),
      [&](int /*tap*/, int output) {
        const Packed winner =
            output < 0 ? 0 : winners[std::int64_t{output} * (p.window.channels / kWidth)];
        return both(winner, thread.or_zeros(p.dy, output));
      },
      [&](int tap, int /*output*/, const auto& loaded) {
        const auto& [winner, dy] = loaded;
        for (int c = 0; c < kWidth; ++c) sum[c] += (winner >> 8 * c & 0xFF) == tap ? dy[c] : 0.0F;
      });
  thread.of(p.dx, thread.pixel()) = sum;
}

// A block takes this many channels of one image. Its threads lie across them, and take the pixels
// in turn.
constexpr int kStripChannels = 32;

template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads, kPixelBlocks) sum_pixels(const PixelSums p) {
  constexpr int kAcross = kStripChannels / kWidth;
  constexpr int kDown = kPixelThreads / kAcross;
  __shared__ Floats<kWidth> parts[kDown][kAcross];
  const int channels = p.shape.channels;
  const int strips = ceil_div(channels, kStripChannels);
  const std::int64_t image = blockIdx.x / strips;
  const int first_channel = blockIdx.x % strips * kStripChannels;
  const int channel = first_channel + threadIdx.x % kAcross * kWidth;
  Floats<kWidth> sum{};
  for_each_loaded<kLoadsInFlight, int>(
      threadIdx.x / kAcross, channel < channels ? p.shape.pixels : 0, kDown,
      [&](int pixel) {
        const std::int64_t i = (image * p.shape.pixels + pixel) * channels + channel;
        return both(load_vector<kWidth>(p.a + i), load_vector_or<kWidth>(p.b, i, 1));
      },
      [&](int /*pixel*/, const auto& loaded) {
        for (int c = 0; c < kWidth; ++c) sum[c] = fmaf(loaded.first[c], loaded.second[c], sum[c]);
      });
  parts[threadIdx.x / kAcross][threadIdx.x % kAcross] = sum;
  __syncthreads();
  if (threadIdx.x >= min(kStripChannels, channels - first_channel)) return;
  float total = 0;
  for (int i = 0; i < kDown; ++i) total += parts[i][threadIdx.x / kWidth][threadIdx.x % kWidth];
  p.sums[image * channels + first_channel + threadIdx.x] = p.scale * total;
}

// A thread takes a run of this many pixels of one image, and keeps its gates in registers.
constexpr int kRunPixels = 8;

template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads, kPixelBlocks) gate_pixels(const GateChannels p) {
  const PixelThread<kWidth> thread(p.shape.channels);
  const int runs = ceil_div(p.shape.pixels, kRunPixels);
  const std::int64_t image = thread.pixel() / runs;
  if (image >= p.shape.images) return;
  const std::int64_t at = image * p.shape.channels + thread.channel();
  const Floats<kWidth> gates = load_vector_or<kWidth>(p.gates, at, 1);
  const Floats<kWidth> offsets = load_vector_or<kWidth>(p.offsets, at, 0);
  const int skipped = static_cast<int>(thread.pixel() - image * runs) * kRunPixels;
  const std::int64_t first = image * p.shape.pixels + skipped;
  for_each_loaded(
      min(kRunPixels, p.shape.pixels - skipped), [&](int j) { return thread.of(p.x, first + j); },
      [&](int j, Floats<kWidth> values) {
        for (int c = 0; c < kWidth; ++c) values[c] = values[c] * gates[c] + p.scale * offsets[c];
        thread.of(p.y, first + j) = values;
      });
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
  const std::int64_t strips = ceil_div(p.shape.channels, kStripChannels);
  launch(backend, {p.shape.images * strips, kPixelThreads},
         can_vectorise(p.shape.channels, p.a, p.b) ? sum_pixels<kVectorWidth> : sum_pixels<1>, p);
}

void run(const GateChannels& p, const Cuda& backend) {
  const int channels = p.shape.channels;
  const std::int64_t runs = std::int64_t{p.shape.images} * ceil_div(p.shape.pixels, kRunPixels);
  launch_on_pixels(backend, runs, channels, can_vectorise(channels, p.x, p.y, p.gates, p.offsets),
                   gate_pixels<kVectorWidth>, gate_pixels<1>, p);
}

}  // namespace pith::kernels::tensor
