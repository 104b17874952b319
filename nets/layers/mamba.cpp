// The projections around Mamba's convolution and selective scan.
#include <pith/nets/layers/mamba.hpp>

#include <pith/nets/engine/scan.hpp>

namespace pith::nets {
namespace {

constexpr int kPorts = 2 * kStatesPerChannel;

int rank_for(int width) { return kernels::ceil_div(width, 16); }

}  // namespace

StateSpace::StateSpace(const Scope& scope, int width, int rank)
    : taps_(scope.parameter("taps", {kConvolutionTaps, width}, kMambaInit)),
      tap_bias_(scope.parameter("bias", {width}, {})),
      selection_(scope / "selection", width, rank + kPorts, Bias::without, kMambaInit),
      steps_(scope / "steps", rank, width, Bias::with, kMambaInit),
      log_rates_(scope.parameter("log_rates", {kStatesPerChannel, width}, {})),
      skip_(scope.parameter("skip", {width}, {1, 0})) {}

Tensor StateSpace::operator()(Pass& pass, const Tensor& x, const Tensor& gates,
                              std::int32_t length) const {
  const Tensor filtered = normalise(pass, causal_convolution(pass, x, *taps_, length),
                                    {.shift = *tap_bias_, .activation = Activation::swish});
  // The scan saves these values anyway, so the linear layer need not recompute them.
  const Tensor selected = selection_(pass, {filtered.value, filtered.gradient});
  const std::int64_t rank = selected.columns() - kPorts;
  return selective_scan(pass,
                        {.x = filtered,
                         .steps = steps_(pass, slice_columns(pass, selected, 0, rank)),
                         .gates = gates,
                         .ports = slice_columns(pass, selected, rank, kPorts),
                         .log_rates = *log_rates_,
                         .skip = *skip_},
                        length);
}

MambaMixer::MambaMixer(const Scope& scope, int width)
    : x_(scope / "x", width, 2 * width, Bias::without, kMambaInit),
      z_(scope / "z", width, 2 * width, Bias::without, kMambaInit),
      straight_(scope / "straight", 2 * width, rank_for(width)),
      reversed_(scope / "reversed", 2 * width, rank_for(width)),
      out_(scope / "out", 2 * width, width, Bias::without, kMambaInit) {}

Tensor MambaMixer::operator()(Pass& pass, const Tensor& tokens, std::int32_t length) const {
  const Tensor x = x_(pass, tokens);
  const Tensor z = z_(pass, tokens);
  const Tensor straight = straight_(pass, x, z, length);
  return out_(pass, add(pass, straight, reversed_(pass, z, x, length)));
}

}  // namespace pith::nets
