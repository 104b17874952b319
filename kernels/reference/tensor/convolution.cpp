// The definition of convolution and its gradients.
#include <pith/kernels/tensor/convolution.hpp>

#include <algorithm>
#include <vector>

#include <pith/kernels/tensor/rounding.hpp>

namespace pith::kernels::tensor {
namespace {

/// Visits every term of the sum. Output o reads `depth` channels, from channel o * `step` on.
template <typename Problem>
void convolve(const Problem& p, int outputs, int depth, int step, Precision precision) {
  const auto term = [precision](float a, float b) {
    return double{rounded(a, precision)} * rounded(b, precision);
  };
  const Window& window = p.window;
  const auto [result, size] =
      p.wanted == Wanted::y ? std::pair(p.y, window.out_pixels() * outputs)
      : p.wanted == Wanted::x_gradient
          ? std::pair(p.x, window.pixels() * window.channels)
          : std::pair(p.weight, std::int64_t{outputs} * window.taps() * depth);
  std::vector<double> sums(size);
  if (p.wanted == Wanted::weight_gradient) std::copy_n(result, size, sums.begin());
  for (int pixel = 0; pixel < window.out_pixels(); ++pixel) {
    window.for_each_input(pixel, [&](int tap, std::int64_t input) {
      if (input < 0) return;
      for (std::int64_t o = 0; o < outputs; ++o) {
        for (int c = 0; c < depth; ++c) {
          const std::int64_t x = input * window.channels + o * step + c;
          const std::int64_t w = (o * window.taps() + tap) * depth + c;
          const std::int64_t y = std::int64_t{pixel} * outputs + o;
          if (p.wanted == Wanted::y) sums[y] += term(p.x[x], p.weight[w]);
          if (p.wanted == Wanted::x_gradient) sums[x] += term(p.y[y], p.weight[w]);
          if (p.wanted == Wanted::weight_gradient) sums[w] += term(p.x[x], p.y[y]);
        }
      }
    });
  }
  std::copy(sums.begin(), sums.end(), result);
}

}  // namespace

void run(const Convolution& problem, Reference /*backend*/) {
  convolve(problem, problem.outputs, problem.window.channels, 0, problem.precision);
}

void run(const Depthwise& problem, Reference /*backend*/) {
  convolve(problem, problem.window.channels, 1, 1, Precision::float32);
}

}  // namespace pith::kernels::tensor
