// Each pass slides along a line of pixels one vector of channels at a time, so that the window, and
// the nine weights or their nine gradients, stay in registers.
#include <algorithm>
#include <array>
#include <bit>

#include <pith/kernels/tensor/convolution.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/tensor/depthwise.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/tensor/columns-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

using tensor::Depthwise;
using tensor::Wanted;

constexpr int kSize = Depthwise::kSize;

/// The lines of x that a line of y reads. For x's gradient they are those of y, upside down and
/// with a stride's gaps filled by zeros, which makes that pass a convolution like the others.
class Lines {
 public:
  HWY_INLINE Lines(const Depthwise& p, int line, bool backward)
      : gaps_(backward ? p.window.stride - 1 : 0),
        width_(p.window.width),
        depth_(p.window.channels) {
    const tensor::Window& window = p.window;
    const int own_height = backward ? window.height : window.out_height();
    const int height = backward ? window.out_height() : window.height;
    const std::int64_t floats = depth_ * (backward ? window.out_width() : window.width);
    for (int i = 0; i < kSize; ++i) {
      const int row = backward ? window.output_at(line % own_height, kSize - 1 - i, height)
                               : window.input_at(line % own_height, i, height);
      if (row >= 0)
        lines_[i] = (backward ? p.y : p.x) + (line / own_height * height + row) * floats;
    }
  }

  /// Moves the window one pixel to the right, up to `column`.
  HWY_INLINE void slide(Floats* window, ColumnStep channels, int column) const {
    const bool inside = column < width_ && (column & gaps_) == 0;
    if (lines_.back() != nullptr) channels.prefetch(lines_.back(), (width_ + column) * depth_);
#pragma GCC unroll 3
    for (int i = 0; i < kSize; ++i, window += kSize) {
      window[0] = window[1];
      window[1] = window[2];
      window[2] = inside && lines_[i] != nullptr
                      ? channels.load(lines_[i] + (column >> gaps_) * depth_)
                      : hn::Zero(kFloats);
    }
  }

 private:
  int gaps_;
  int width_;
  std::int64_t depth_;
  std::array<const float*, kSize> lines_{};
};

/// @param taps  [taps, channels]: the weights, or the sums of their gradients.
template <Wanted kWanted>
void walk(const Depthwise& p, int line, float* taps) {
  constexpr int kTaps = Depthwise::kTaps;
  constexpr bool kToX = kWanted == Wanted::x_gradient;
  constexpr bool kToWeight = kWanted == Wanted::weight_gradient;
  const Lines lines(p, line, kToX);
  const std::int64_t depth = p.window.channels;
  const int width = kToX ? p.window.width : p.window.out_width();
  const int stride = kToX ? 1 : p.window.stride;
  float* own = (kToX ? p.x : p.y) + depth * line * width;
  for (ColumnStep channels(p.window.channels); channels; ++channels) {
    Floats held[kTaps];
    Floats window[kTaps];
#pragma GCC unroll 9
    for (int t = 0; t < kTaps; ++t) {
      held[t] = channels.load(taps + (kToX ? kTaps - 1 - t : t) * depth);
      window[t] = hn::Zero(kFloats);
    }
    for (int column = 0; column < width; ++column) {
      if (stride == 2 || column == 0) lines.slide(window, channels, column * stride);
      lines.slide(window, channels, column * stride + 1);
      float* pixel = own + column * depth;
      channels.prefetch(pixel, width * depth);
      Floats value = kToWeight ? channels.load(pixel) : hn::Zero(kFloats);
#pragma GCC unroll 9
      for (int t = 0; t < kTaps; ++t) {
        if (kToWeight) held[t] = hn::MulAdd(window[t], value, held[t]);
        if (!kToWeight) value = hn::MulAdd(window[t], held[t], value);
      }
      if (!kToWeight) channels.store(value, pixel);
    }
    if (!kToWeight) continue;
#pragma GCC unroll 9
    for (int t = 0; t < kTaps; ++t) channels.store(held[t], taps + t * depth);
  }
}

void convolve_line(const Depthwise& p, int line, float* taps) {
  if (p.wanted == Wanted::y) return walk<Wanted::y>(p, line, taps);
  if (p.wanted == Wanted::x_gradient) return walk<Wanted::x_gradient>(p, line, taps);
  walk<Wanted::weight_gradient>(p, line, taps);
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels::cpu {
namespace {

HWY_EXPORT(convolve_line);

using tensor::Depthwise;
using tensor::Wanted;

int lines_of(const Depthwise& p) {
  return p.window.images *
         (p.wanted == Wanted::x_gradient ? p.window.height : p.window.out_height());
}

/// Runs of lines, as many as the shape alone decides. Each sums the weights' gradients by itself.
int chunks_of(const Depthwise& p) {
  const std::int64_t worthwhile = p.window.out_pixels() * p.window.channels / 32768;
  return static_cast<int>(std::clamp<std::int64_t>(std::bit_floor<std::uint64_t>(worthwhile), 1,
                                                   std::min(lines_of(p), 64)));
}

void convolve(const Depthwise& p, const Cpu& backend) {
  const int channels = p.window.channels;
  const std::int64_t size = std::int64_t{Depthwise::kTaps} * channels;
  const std::int64_t lines = lines_of(p);
  const int chunks = chunks_of(p);
  const bool to_weight = p.wanted == Wanted::weight_gradient;
  auto* taps = reinterpret_cast<float*>(backend.scratch);
  const auto for_each_weight = [&](const auto& visit) {
    for (int c = 0; c < channels; ++c) {
      for (int t = 0; t < Depthwise::kTaps; ++t) {
        visit(p.weight[c * Depthwise::kTaps + t], taps[t * channels + c]);
      }
    }
  };
  if (!to_weight) for_each_weight([](float weight, float& tap) { tap = weight; });
#pragma omp parallel for num_threads(backend.threads) if (chunks > 1)
  for (int chunk = 0; chunk < chunks; ++chunk) {
    float* own = to_weight ? taps + chunk * size : taps;
    if (to_weight) std::fill_n(own, size, 0.0F);
    for (auto line = lines * chunk / chunks; line < lines * (chunk + 1) / chunks; ++line) {
      PITH_DISPATCH(convolve_line)(p, static_cast<int>(line), own);
    }
  }
  if (!to_weight) return;
  for (int chunk = 1; chunk < chunks; ++chunk) {
    for (std::int64_t i = 0; i < size; ++i) taps[i] += taps[chunk * size + i];
  }
  for_each_weight([](float& weight, float tap) { weight += tap; });
}

}  // namespace
}  // namespace pith::kernels::cpu

namespace pith::kernels::tensor {

std::size_t scratch_bytes(const Depthwise& problem, const Cpu& /*backend*/) {
  const int copies = problem.wanted == Wanted::weight_gradient ? cpu::chunks_of(problem) : 1;
  return sizeof(float) * copies * Depthwise::kTaps * problem.window.channels;
}

void run(const Depthwise& problem, const Cpu& backend) { cpu::convolve(problem, backend); }

}  // namespace pith::kernels::tensor
#endif
