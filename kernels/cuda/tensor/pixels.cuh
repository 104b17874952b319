/// The image kernels give a thread one vector of one pixel's channels. A warp then reads and writes
/// whole lines, and the overlap of neighbouring windows is left to the caches.
#pragma once

#include <cstdint>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/in_flight.cuh>
#include <pith/kernels/cuda/launch.cuh>
#include <pith/kernels/tensor/window.hpp>

namespace pith::kernels::cuda {

inline constexpr int kPixelThreads = 256;
/// For __launch_bounds__. Without it the compiler saves registers by using each load at once.
inline constexpr int kPixelBlocks = 4;

template <int kWidth>
class PixelThread {
 public:
  __device__ explicit PixelThread(int channels)
      : vectors_(channels / kWidth),
        pixel_(grid_thread() / vectors_),
        vector_(static_cast<int>(grid_thread() - pixel_ * vectors_)) {}

  /// Past the last pixel in the grid's spare threads.
  __device__ std::int64_t pixel() const { return pixel_; }
  __device__ int channel() const { return vector_ * kWidth; }

  /// This thread's channels of any row of a [rows, channels] array.
  template <typename T>
  __device__ auto& of(T* array, std::int64_t row) const {
    return as_vectors<kWidth>(array)[row * vectors_ + vector_];
  }

  /// The same as a value, which is zeros for a row of -1.
  template <typename T>
  __device__ AlignedVector<T, kWidth> or_zeros(const T* array, int row) const {
    AlignedVector<T, kWidth> vector{};
    if (row >= 0) vector = of(array, row);
    return vector;
  }

 private:
  int vectors_;
  std::int64_t pixel_;
  int vector_;
};

/// Which pixels a window joins to a thread's own: an output pixel's inputs, or the reverse.
enum class Joined { inputs, outputs };

/// Calls use(tap, other, load(tap, other)) for each tap in order, as for_each_loaded() does.
/// `other` is the pixel that the tap joins to `pixel`, or -1 for none.
template <Joined kJoined, int kTapsInFlight = kLoadsInFlight, typename Load, typename Use>
__device__ void for_each_tap(const tensor::Window& window, int pixel, Load load, Use use) {
  constexpr bool kInputs = kJoined == Joined::inputs;
  const int2 own =
      kInputs ? int2{window.out_width(), window.out_height()} : int2{window.width, window.height};
  const int2 others =
      kInputs ? int2{window.width, window.height} : int2{window.out_width(), window.out_height()};
  const auto along = [&](int place, int tap, int extent) {
    return kInputs ? window.input_at(place, tap, extent) : window.output_at(place, tap, extent);
  };
  const int line = pixel / own.x;
  const int image = line / own.y;
  int2 next{};  // The next tap's place in the window, which spares a division for each.
  for_each_loaded<kTapsInFlight>(
      window.taps(),
      [&](int tap) {
        const int row = along(line - image * own.y, next.y, others.y);
        const int column = along(pixel - line * own.x, next.x, others.x);
        next = next.x + 1 < window.size ? int2{next.x + 1, next.y} : int2{0, next.y + 1};
        const int other = (row | column) < 0 ? -1 : (image * others.y + row) * others.x + column;
        return both(other, load(tap, other));
      },
      [&](int tap, const auto& loaded) { use(tap, loaded.first, loaded.second); });
}

/// Launches a kernel's vectorised or scalar form, with a PixelThread for each vector.
template <typename... Parameters, typename... Arguments>
void launch_on_pixels(const Cuda& device, std::int64_t pixels, int channels, bool wide,
                      void (*wide_kernel)(Parameters...), void (*narrow_kernel)(Parameters...),
                      const Arguments&... arguments) {
  launch(device, grid_for(pixels * (wide ? channels / kVectorWidth : channels), kPixelThreads),
         wide ? wide_kernel : narrow_kernel, arguments...);
}

}  // namespace pith::kernels::cuda
