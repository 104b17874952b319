// Most of a backbone's 3x3 convolutions go to winograd.cpp. The rest have their patches unfolded, a
// few images at a time, for oneDNN's product. Its own convolutions are no faster over a whole step,
// as they reorder the weights for every pass, and their sums follow the thread count.
#include <pith/kernels/tensor/convolution.hpp>

#include <algorithm>

#include <pith/kernels/cpu/tensor/winograd.hpp>
#include <pith/kernels/scratch.hpp>
#include <pith/kernels/tensor/unfolded.hpp>

namespace pith::kernels::tensor {
namespace {

constexpr std::int64_t kMostPatchFloats = std::int64_t{1} << 21;

bool worth_threads(const Convolution& p) { return p.window.out_pixels() * p.patch() > 32768; }

/// The taps of one row of the filter lie side by side in the image too, so they are one copy.
void unfold(const Convolution& p, float* patches, int threads) {
  const Window& window = p.window;
  const std::int64_t channels = window.channels;
#pragma omp parallel for collapse(2) num_threads(threads) if (worth_threads(p))
  for (std::int64_t image = 0; image < window.images; ++image) {
    for (int line = 0; line < window.out_height(); ++line) {
      float* to = patches + (image * window.out_height() + line) * window.out_width() * p.patch();
      for (int column = 0; column < window.out_width(); ++column) {
        const int left = column * window.stride - window.padding();
        const int begin = std::max(left, 0);
        const int end = std::min(left + window.size, window.width);
        for (int i = 0; i < window.size; ++i, to += window.size * channels) {
          const int row = window.input_at(line, i, window.height);
          if (row < 0 || end - begin < window.size) std::fill_n(to, window.size * channels, 0.0F);
          if (row < 0) continue;
          std::copy_n(p.x + ((image * window.height + row) * window.width + begin) * channels,
                      (end - begin) * channels, to + (begin - left) * channels);
        }
      }
    }
  }
}

void fold(const Convolution& p, const float* patches, int threads) {
  const std::int64_t channels = p.window.channels;
#pragma omp parallel for num_threads(threads) if (worth_threads(p))
  for (int pixel = 0; pixel < p.window.pixels(); ++pixel) {
    float* to = p.x + pixel * channels;
    std::fill_n(to, channels, 0.0F);
    p.window.for_each_output(pixel, [&](int tap, std::int64_t output) {
      const float* from = patches + output * p.patch() + tap * channels;
      for (int c = 0; c < channels; ++c) to[c] += from[c];
    });
  }
}

Convolution first_part(const Convolution& p) {
  return some_images(p, 0, images_within(p, kMostPatchFloats));
}

std::size_t patch_bytes(const Convolution& part) {
  return round_up(sizeof(float) * part.window.out_pixels() * part.patch(), kScratchAlignment);
}

}  // namespace

std::size_t scratch_bytes(const Convolution& problem, const Cpu& backend) {
  if (cpu::suits_winograd(problem)) return cpu::winograd_scratch_bytes(problem, backend);
  const Convolution part = first_part(problem);
  // The last part may have fewer images, and its product other tiles.
  const int last = (problem.window.images - 1) / part.window.images * part.window.images;
  const auto bytes_for = [&](const Convolution& some) {
    return scratch_bytes(product_of(some, nullptr), backend);
  };
  return patch_bytes(part) +
         std::max(bytes_for(part), bytes_for(some_images(problem, last, part.window.images)));
}

void run(const Convolution& problem, const Cpu& backend) {
  if (cpu::suits_winograd(problem)) return cpu::run_winograd(problem, backend);
  const Convolution largest = first_part(problem);
  auto* patches = reinterpret_cast<float*>(backend.scratch);
  for (int first = 0; first < problem.window.images; first += largest.window.images) {
    const Convolution part = some_images(problem, first, largest.window.images);
    if (part.wanted != Wanted::x_gradient) unfold(part, patches, backend.threads);
    run(product_of(part, patches), Cpu{backend.threads, backend.scratch + patch_bytes(largest)});
    if (part.wanted == Wanted::x_gradient) fold(part, patches, backend.threads);
  }
}

}  // namespace pith::kernels::tensor
