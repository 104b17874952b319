/// 2-D convolution, in channels-last layout. The forward pass and the two backward passes each
/// compute one of the arrays x, weight and y from the other two, so one struct describes all three.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include <pith/kernels/precision.hpp>
#include <pith/kernels/tensor/window.hpp>

struct cublasContext;

namespace pith::kernels::tensor {

class Cudnn;

/// Which array is written. In a backward pass, y holds the gradient of the output.
enum class Wanted : std::uint8_t {
  y,
  x_gradient,
  weight_gradient,  ///< Accumulates into `weight`.
};

struct Convolution {
  Window window;
  std::int32_t outputs = 0;
  Wanted wanted = Wanted::y;
  float* x = nullptr;               ///< [pixels, channels]
  float* weight = nullptr;          ///< [outputs, taps, channels]
  float* y = nullptr;               ///< [out_pixels, outputs]
  cublasContext* cublas = nullptr;  ///< On CUDA: from open_cublas().
  Cudnn* cudnn = nullptr;           ///< On CUDA: from open_cudnn(). If null, cuBLAS does the work.
  Precision precision = Precision::float32;

  /// How many input values one output pixel reads.
  [[nodiscard]] PITH_HOST_DEVICE std::int64_t patch() const {
    return std::int64_t{window.taps()} * window.channels;
  }
};

/// A 3x3 depthwise convolution: each channel has its own filter.
struct Depthwise {
  static constexpr int kSize = 3;
  static constexpr int kTaps = kSize * kSize;

  Window window;  ///< Its size is kSize.
  Wanted wanted = Wanted::y;
  float* x = nullptr;       ///< [pixels, channels]
  float* weight = nullptr;  ///< [channels, taps]
  float* y = nullptr;       ///< [out_pixels, channels]
};

PITH_DECLARE_RUN(Convolution);
PITH_DECLARE_RUN(Depthwise);
std::size_t scratch_bytes(const Convolution& problem, const Cpu& backend);
std::size_t scratch_bytes(const Convolution& problem, const Cuda& backend);
std::size_t scratch_bytes(const Depthwise& problem, const Cpu& backend);
std::size_t scratch_bytes(const Depthwise& problem, const Cuda& backend);

/// Loads cuDNN and binds a handle to the stream. Returns null if the build or the machine has no
/// cuDNN, or if the environment has PITH_CUDNN=0.
std::shared_ptr<Cudnn> open_cudnn(CUstream_st* stream);

}  // namespace pith::kernels::tensor
