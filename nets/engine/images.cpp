// The forward and backward passes of convolution, pooling and channel gating.
#include <pith/nets/engine/images.hpp>

#include <pith/kernels/tensor/convolution.hpp>
#include <pith/kernels/tensor/pooling.hpp>
#include <pith/nets/engine/functions.hpp>
#include <pith/nets/engine/launch.hpp>
#include <pith/nets/engine/scale_rows.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

using tensor::Wanted;

tensor::ImageShape shape_of(const Images& x) {
  detail::check_range("a batch's pixel count", x.pixels.rows(), 1, INT32_MAX);
  require(x.height > 0 && x.width > 0 && x.count() * x.height * x.width == x.pixels.rows(),
          "pixels do not make whole images");
  return {static_cast<std::int32_t>(x.count()), x.height * x.width,
          static_cast<std::int32_t>(x.pixels.columns())};
}

tensor::Window window_over(const Images& x, const Filter& filter) {
  require(filter.size % 2 == 1 && filter.size <= 15 && (filter.stride == 1 || filter.stride == 2),
          "a filter needs an odd size up to 15, and a stride of 1 or 2");
  const tensor::ImageShape shape = shape_of(x);
  return {shape.images, x.height, x.width, shape.channels, filter.size, filter.stride};
}

Images outputs_of(const tensor::Window& window, Tensor pixels) {
  return {std::move(pixels), window.out_height(), window.out_width()};
}

Matrix gated(Engine& engine, tensor::ImageShape shape, const Matrix& x, const Matrix& gates,
             Matrix y) {
  launch(engine, "pith::gate_channels",
         tensor::GateChannels{.shape = shape, .x = x.data(), .gates = gates.data(), .y = y.data()});
  return y;
}

}  // namespace

Images convolve(Pass& pass, const Images& x, const Tensor& weight, const Filter& filter) {
  const tensor::Window window = window_over(x, filter);
  const bool depthwise = filter.depthwise;
  require(depthwise ? filter.size == tensor::Depthwise::kSize && weight.rows() == window.channels &&
                          weight.columns() == window.taps()
                    : weight.columns() == std::int64_t{window.taps()} * window.channels,
          "a convolution's weight does not match its input");
  if (filter.size == 1 && filter.stride == 1) return x.with(linear(pass, x.pixels, weight));

  const auto run = [window, depthwise](Engine& engine, Wanted wanted, const Matrix& input,
                                       const Matrix& w, const Matrix& output) {
    if (depthwise) {
      return launch(engine, "pith::depthwise",
                    tensor::Depthwise{window, wanted, input.data(), w.data(), output.data()});
    }
    launch(engine, "pith::convolve",
           tensor::Convolution{window, static_cast<std::int32_t>(w.rows()), wanted, input.data(),
                               w.data(), output.data(), engine.cublas(), engine.cudnn(),
                               engine.context().state().precision});
  };
  const Matrix y = pass.engine().allocate(window.out_pixels(), weight.rows());
  run(pass.engine(), Wanted::y, x.pixels.value, weight.value, y);
  if (!pass.requires_grad(x.pixels, weight)) return outputs_of(window, {y});
  const auto backward = [run, window, weight, dx = x.pixels.gradient,
                         input = weight.gradient ? x.pixels.saved() : Recompute()](
                            Engine& engine, const Matrix& dy) {
    if (input) {
      run(engine, Wanted::weight_gradient, input(engine), weight.gradient->accumulator(engine), dy);
    }
    if (!dx) return;
    const Matrix term = engine.allocate(window.pixels(), window.channels);
    run(engine, Wanted::x_gradient, term, weight.value, dy);
    dx->add(engine, term);
  };
  return outputs_of(window, pass.record(y, backward));
}

Images max_pool(Pass& pass, const Images& x, const Filter& filter) {
  const tensor::Window window = window_over(x, filter);
  const Matrix y = pass.engine().allocate(window.out_pixels(), window.channels);
  const auto argmax = pass.engine().allocate<std::uint8_t>(y.rows(), y.columns());
  launch(pass.engine(), "pith::max_pool",
         tensor::MaxPool{window, x.pixels.value.data(), y.data(), argmax.data()});
  if (!pass.requires_grad(x.pixels)) return outputs_of(window, {y});
  const auto backward = [window, argmax, dx = x.pixels.gradient](Engine& engine, const Matrix& dy) {
    const Matrix term = engine.allocate(window.pixels(), window.channels);
    launch(engine, "pith::max_pool_backward",
           tensor::MaxPoolGradient{window, argmax.data(), dy.data(), term.data()});
    dx->add(engine, term);
  };
  return outputs_of(window, pass.record(y, backward));
}

Tensor mean_over_pixels(Pass& pass, const Images& x) {
  const tensor::ImageShape shape = shape_of(x);
  const float share = 1 / static_cast<float>(shape.pixels);
  const Matrix y = pass.engine().allocate(shape.images, shape.channels);
  launch(pass.engine(), "pith::mean_over_pixels",
         tensor::PixelSums{shape, x.pixels.value.data(), nullptr, share, y.data()});
  if (!pass.requires_grad(x.pixels)) return {y};
  return pass.record(y, [shape, share, dx = x.pixels.gradient](Engine& engine, const Matrix& dy) {
    float* sum = dx->accumulator(engine).data();
    launch(engine, "pith::mean_over_pixels_backward",
           tensor::GateChannels{shape, sum, nullptr, dy.data(), share, sum});
  });
}

Images gate_channels(Pass& pass, const Images& x, const Tensor& gates) {
  const tensor::ImageShape shape = shape_of(x);
  require(gates.rows() == shape.images && gates.columns() == shape.channels,
          "gates do not match their images");
  // Save the input's value, not a way to recompute it. This step and the next layer both need it,
  // and recomputing it would mean a second Swish.
  const Recompute apply = [shape, input = x.pixels.value, g = gates.value](Engine& engine) {
    return gated(engine, shape, input, g, engine.allocate_like(input));
  };
  const Matrix y = apply(pass.engine());
  if (!pass.requires_grad(x.pixels, gates)) return x.with({y});
  Tensor result = pass.record(y, [shape, input = x.pixels.value, dx = x.pixels.gradient, gates](
                                     Engine& engine, const Matrix& dy) {
    if (gates.gradient) {
      const Matrix term = engine.allocate_like(gates.value);
      launch(engine, "pith::gate_channels_backward",
             tensor::PixelSums{shape, input.data(), dy.data(), 1, term.data()});
      gates.gradient->add(engine, term);
    }
    if (!dx) return;
    const Matrix buffer = dy.unshared() ? dy : engine.allocate_like(dy);
    dx->add(engine, gated(engine, shape, dy, gates.value, buffer));
  });
  result.recompute = apply;
  return x.with(result);
}

Tensor stochastic_depth(Pass& pass, const Tensor& branch, std::int64_t examples, float rate) {
  if (!pass.training() || rate == 0) return branch;
  return scale_rows(pass, branch, dropout(pass, {pass.engine().filled(examples, 1, 1)}, rate));
}

}  // namespace pith::nets
