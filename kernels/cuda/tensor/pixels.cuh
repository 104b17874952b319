/// The image kernels give a thread one vector of one pixel's channels. A warp then reads and writes
/// whole lines, and the overlap of neighbouring windows is left to the caches.
#pragma once

#include <cstdint>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/launch.cuh>

namespace pith::kernels::cuda {

inline constexpr int kPixelThreads = 256;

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

 private:
  int vectors_;
  std::int64_t pixel_;
  int vector_;
};

/// Launches a kernel's vectorised or scalar form, with a PixelThread for each vector.
template <typename... Parameters, typename... Arguments>
void launch_on_pixels(const Cuda& device, std::int64_t pixels, int channels, bool wide,
                      void (*wide_kernel)(Parameters...), void (*narrow_kernel)(Parameters...),
                      const Arguments&... arguments) {
  launch(device, grid_for(pixels * (wide ? channels / kVectorWidth : channels), kPixelThreads),
         wide ? wide_kernel : narrow_kernel, arguments...);
}

}  // namespace pith::kernels::cuda
