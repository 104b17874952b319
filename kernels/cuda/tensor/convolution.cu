// 2-D convolution: by cuDNN if it has a deterministic algorithm, and otherwise by unfolding the
// patches (im2col), a few images at a time, for a cuBLAS product.
//
// cuDNN's bf16 kernels take and give only bf16 arrays, so they work on copies. Their sums are
// float32, and each result is rounded once. Shapes that they cannot take run in TF32.

#include <pith/kernels/tensor/convolution.hpp>

#include <algorithm>
#include <optional>

#include <pith/kernels/cuda/tensor/bf16_copies.hpp>
#include <pith/kernels/cuda/tensor/cudnn.hpp>
#include <pith/kernels/cuda/tensor/pixels.cuh>
#include <pith/kernels/scratch.hpp>
#include <pith/kernels/tensor/unfolded.hpp>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr std::int64_t kMostPatchFloats = std::int64_t{1} << 26;

template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads, kPixelBlocks)
    unfold(const Convolution p, float* patches) {
  const PixelThread<kWidth> thread(p.window.channels);
  if (thread.pixel() >= p.window.out_pixels()) return;
  for_each_tap<Joined::inputs>(
      p.window, thread.pixel(), [&](int /*tap*/, int input) { return thread.or_zeros(p.x, input); },
      [&](int tap, int /*input*/, const auto& value) {
        thread.of(patches, thread.pixel() * p.window.taps() + tap) = value;
      });
}

template <int kWidth>
__global__ void __launch_bounds__(kPixelThreads, kPixelBlocks)
    fold(const Convolution p, const float* patches) {
  const PixelThread<kWidth> thread(p.window.channels);
  if (thread.pixel() >= p.window.pixels()) return;
  Floats<kWidth> sum{};
  for_each_tap<Joined::outputs>(
      p.window, thread.pixel(),
      [&](int tap, int output) {
        Floats<kWidth> term{};
        if (output >= 0) term = thread.of(patches, std::int64_t{output} * p.window.taps() + tap);
        return term;
      },
      [&](int /*tap*/, int /*output*/, const auto& term) {
        for (int c = 0; c < kWidth; ++c) sum[c] += term[c];
      });
  thread.of(p.x, thread.pixel()) = sum;
}

std::size_t patch_bytes(const Convolution& p, int images) {
  return round_up(sizeof(float) * some_images(p, 0, images).window.out_pixels() * p.patch(),
                  kScratchAlignment);
}

std::size_t unfolding_bytes(const Convolution& p, int images, const Cuda& backend) {
  return patch_bytes(p, images) +
         scratch_bytes(product_of(some_images(p, 0, images), nullptr), backend);
}

void run_unfolded(const Convolution& p, int images, const Cuda& backend) {
  auto* patches = reinterpret_cast<float*>(backend.scratch);
  Cuda for_products = backend;
  for_products.scratch += patch_bytes(p, images);
  const int channels = p.window.channels;
  const bool wide = can_vectorise(channels, p.x);
  for (int first = 0; first < p.window.images; first += images) {
    const Convolution part = some_images(p, first, images);
    if (p.wanted != Wanted::x_gradient) {
      launch_on_pixels(backend, part.window.out_pixels(), channels, wide, unfold<kVectorWidth>,
                       unfold<1>, part, patches);
    }
    run(product_of(part, patches), for_products);
    if (p.wanted == Wanted::x_gradient) {
      launch_on_pixels(backend, part.window.pixels(), channels, wide, fold<kVectorWidth>, fold<1>,
                       part, patches);
    }
  }
}

/// One of a problem's three arrays, and its bf16 copy.
struct Copy {
  Copy(ScratchCutter& cutter, float* original, std::int64_t values, bool is_wanted)
      : floats(original), bf16(cutter.take<Bf16>(values)), size(values), wanted(is_wanted) {}

  float* floats;
  Bf16* bf16;
  std::int64_t size;
  bool wanted;
};

struct Copies {
  Copies(ScratchCutter& cutter, const Convolution& p)
      : x(cutter, p.x, p.window.pixels() * p.window.channels, p.wanted == Wanted::x_gradient),
        weight(cutter, p.weight, p.outputs * p.patch(), p.wanted == Wanted::weight_gradient),
        y(cutter, p.y, p.window.out_pixels() * p.outputs, p.wanted == Wanted::y) {}

  Copy x;
  Copy weight;
  Copy y;
};

/// The problem at the precision in which cuDNN will run it; none if cuDNN will not.
std::optional<Convolution> for_cudnn(Convolution p) {
  if (p.precision == Precision::bf16) {
    if (has_bf16_pieces(p.x, p.window.channels) && has_bf16_pieces(p.weight, p.window.channels) &&
        has_bf16_pieces(p.y, p.outputs) && cudnn_workspace(p)) {
      return p;
    }
    p.precision = Precision::tf32;
  }
  return cudnn_workspace(p) ? std::optional(p) : std::nullopt;
}

bool try_cudnn(const Convolution& p, const Cuda& backend) {
  if (p.precision != Precision::bf16) return run_on_cudnn(p, {p.x, p.weight, p.y}, backend.scratch);
  ScratchCutter cutter(backend.scratch);
  const auto [x, weight, y] = Copies(cutter, p);
  for (const Copy& each : {x, weight, y}) {
    if (!each.wanted) copy_to_bf16(each.floats, each.bf16, each.size, backend);
  }
  if (!run_on_cudnn(p, {x.bf16, weight.bf16, y.bf16}, backend.scratch + cutter.used()))
    return false;
  for (const Copy& each : {x, weight, y}) {
    if (each.wanted) copy_from_bf16(each.bf16, each.floats, each.size, weight.wanted, backend);
  }
  return true;
}

}  // namespace

std::size_t scratch_bytes(const Convolution& p, const Cuda& backend) {
  const std::optional<Convolution> planned = for_cudnn(p);
  if (!planned) return unfolding_bytes(p, images_within(p, kMostPatchFloats), backend);
  const std::size_t copies = planned->precision == Precision::bf16 ? measure<Copies>(p) : 0;
  // cuDNN may still refuse the call, which then unfolds one image at a time.
  return std::max(copies + *cudnn_workspace(*planned), unfolding_bytes(p, 1, backend));
}

void run(const Convolution& p, const Cuda& backend) {
  const std::optional<Convolution> planned = for_cudnn(p);
  if (planned && try_cudnn(*planned, backend)) return;
  run_unfolded(p, planned ? 1 : images_within(p, kMostPatchFloats), backend);
}

}  // namespace pith::kernels::tensor
