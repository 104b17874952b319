// 2-D convolution: by cuDNN if it has a deterministic algorithm, and otherwise by unfolding the
// patches (im2col), a few images at a time, for a cuBLAS product.

#include <pith/kernels/tensor/convolution.hpp>

#include <algorithm>

#include <pith/kernels/cuda/tensor/cudnn.hpp>
#include <pith/kernels/cuda/tensor/pixels.cuh>
#include <pith/kernels/tensor/unfolded.hpp>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr std::int64_t kMostPatchFloats = std::int64_t{1} << 26;

template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads) unfold(const Convolution p, float* patches) {
  const PixelThread<kWidth> thread(p.window.channels);
  if (thread.pixel() >= p.window.out_pixels()) return;
  p.window.for_each_input(thread.pixel(), [&](int tap, std::int64_t input) {
    AlignedVector<float, kWidth> value{};
    if (input >= 0) value = thread.of(p.x, input);
    thread.of(patches, thread.pixel() * p.window.taps() + tap) = value;
  });
}

template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads) fold(const Convolution p, const float* patches) {
  const PixelThread<kWidth> thread(p.window.channels);
  if (thread.pixel() >= p.window.pixels()) return;
  AlignedVector<float, kWidth> sum{};
  p.window.for_each_output(thread.pixel(), [&](int tap, std::int64_t output) {
    const auto term = thread.of(patches, output * p.window.taps() + tap);
    for (int c = 0; c < kWidth; ++c) sum[c] += term[c];
  });
  thread.of(p.x, thread.pixel()) = sum;
}

std::size_t patch_bytes(const Convolution& p, int images) {
  return sizeof(float) * some_images(p, 0, images).window.out_pixels() * p.patch();
}

}  // namespace

std::size_t scratch_bytes(const Convolution& p, const Cuda& /*backend*/) {
  // cuDNN may still refuse the call, which then unfolds one image at a time.
  if (const auto bytes = cudnn_workspace(p)) return std::max(*bytes, patch_bytes(p, 1));
  return patch_bytes(p, images_within(p, kMostPatchFloats));
}

void run(const Convolution& p, const Cuda& backend) {
  const bool planned = cudnn_workspace(p).has_value();
  if (planned && run_on_cudnn(p, backend.scratch)) return;
  auto* patches = reinterpret_cast<float*>(backend.scratch);
  const int channels = p.window.channels;
  const bool wide = can_vectorise(channels, p.x);
  const int images = planned ? 1 : images_within(p, kMostPatchFloats);
  for (int first = 0; first < p.window.images; first += images) {
    const Convolution part = some_images(p, first, images);
    if (p.wanted != Wanted::x_gradient) {
      launch_on_pixels(backend, part.window.out_pixels(), channels, wide, unfold<kVectorWidth>,
                       unfold<1>, part, patches);
    }
    run(product_of(part, patches), backend);
    if (p.wanted == Wanted::x_gradient) {
      launch_on_pixels(backend, part.window.pixels(), channels, wide, fold<kVectorWidth>, fold<1>,
                       part, patches);
    }
  }
}

}  // namespace pith::kernels::tensor
