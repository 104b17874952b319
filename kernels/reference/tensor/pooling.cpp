// The definition of pooling of images.
#include <pith/kernels/tensor/pooling.hpp>

#include <algorithm>

namespace pith::kernels::tensor {

void run(const MaxPool& p, Reference /*backend*/) {
  const std::int64_t channels = p.window.channels;
  for (std::int64_t i = 0; i < p.window.out_pixels() * channels; ++i) {
    p.y[i] = MaxPool::kFloor;
    p.winner[i] = p.window.taps() / 2;
    p.window.for_each_input(static_cast<int>(i / channels), [&](int tap, std::int64_t input) {
      if (input < 0 || !MaxPool::beats(p.x[input * channels + i % channels], p.y[i])) return;
      p.y[i] = p.x[input * channels + i % channels];
      p.winner[i] = tap;
    });
  }
}

void run(const MaxPoolGradient& p, Reference /*backend*/) {
  const std::int64_t channels = p.window.channels;
  std::fill_n(p.dx, p.window.pixels() * channels, 0.0F);
  for (std::int64_t i = 0; i < p.window.out_pixels() * channels; ++i) {
    p.window.for_each_input(static_cast<int>(i / channels), [&](int tap, std::int64_t input) {
      if (tap == p.winner[i]) p.dx[input * channels + i % channels] += p.dy[i];
    });
  }
}

void run(const PixelSums& p, Reference /*backend*/) {
  const auto [images, pixels, channels] = p.shape;
  for (std::int64_t image = 0; image < images; ++image) {
    for (int c = 0; c < channels; ++c) {
      double sum = 0;
      for (int pixel = 0; pixel < pixels; ++pixel) {
        const std::int64_t i = (image * pixels + pixel) * channels + c;
        sum += double{p.a[i]} * (p.b != nullptr ? p.b[i] : 1);
      }
      p.sums[image * channels + c] = static_cast<float>(p.scale * sum);
    }
  }
}

void run(const GateChannels& p, Reference /*backend*/) {
  const std::int64_t channels = p.shape.channels;
  for (std::int64_t i = 0; i < p.shape.rows() * channels; ++i) {
    p.y[i] = p.gated(p.x[i], i / channels / p.shape.pixels * channels + i % channels);
  }
}

}  // namespace pith::kernels::tensor
