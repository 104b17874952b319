// The forward and backward passes of the causal convolution and the selective scan.
#include <pith/nets/engine/scan.hpp>

#include <pith/kernels/tensor/causal_convolution.hpp>
#include <pith/kernels/tensor/elementwise.hpp>
#include <pith/kernels/tensor/selective_scan.hpp>
#include <pith/nets/engine/launch.hpp>

namespace pith::nets {
namespace {

static_assert(kConvolutionTaps == tensor::kCausalTaps && kStatesPerChannel == tensor::kScanStates);

void accumulate(Engine& engine, const Tensor& to, const Matrix& term) {
  if (to.gradient) to.gradient->add(engine, term);
}

/// For a parameter: `partial_sums` has a row for each sequence, and their sum is the gradient.
void accumulate_sum(Engine& engine, const Tensor& to, const Matrix& partial_sums) {
  if (!to.gradient) return;
  const Matrix sum = engine.allocate_like(to.value);
  launch(engine, "pith::sum_groups",
         tensor::SumGroups{{1, sum.size()}, partial_sums.rows(), partial_sums.data(), sum.data()});
  to.gradient->add(engine, sum);
}

}  // namespace

Tensor causal_convolution(Pass& pass, const Tensor& x, const Tensor& taps, std::int32_t length) {
  require(
      length > 0 && x.rows() % length == 0 && taps.value.size() == kConvolutionTaps * x.columns(),
      "a causal convolution needs whole sequences, and taps for each column");
  const auto filter = [length, weights = taps.value](Engine& engine, const Matrix& from,
                                                     int direction) {
    Matrix to = engine.allocate_like(from);
    launch(
        engine, "pith::causal_convolution",
        tensor::CausalConvolution{
            {to.rows(), to.columns()}, length, direction, weights.data(), from.data(), to.data()});
    return to;
  };
  const Matrix y = filter(pass.engine(), x.value, -1);
  if (!pass.requires_grad(x, taps)) return {y};
  return pass.record(y, [filter, x, taps, length](Engine& engine, const Matrix& dy) {
    const Matrix partial_sums = engine.allocate(dy.rows() / length, taps.value.size());
    launch(engine, "pith::causal_taps_backward",
           tensor::CausalTapGradient{{partial_sums.rows() * kConvolutionTaps, dy.columns()},
                                     length,
                                     x.value.data(),
                                     dy.data(),
                                     partial_sums.data()});
    accumulate_sum(engine, taps, partial_sums);
    accumulate(engine, x, filter(engine, dy, 1));
  });
}

Tensor selective_scan(Pass& pass, const ScanOperands& operands, std::int32_t length) {
  const auto& [x, steps, gates, ports, log_rates, skip] = operands;
  const auto width = static_cast<std::int32_t>(x.columns());
  require(length > 0 && x.rows() % length == 0, "a scan needs whole sequences");
  require(steps.value.size() == x.value.size() && gates.value.size() == x.value.size() &&
              ports.value.size() == x.rows() * tensor::kScanPorts &&
              log_rates.value.size() == x.columns() * kStatesPerChannel &&
              skip.value.size() == width,
          "a scan's operands do not match");
  const tensor::ScanInputs inputs{.sequences = x.rows() / length,
                                  .length = length,
                                  .width = width,
                                  .x = x.value.data(),
                                  .steps = steps.value.data(),
                                  .gates = gates.value.data(),
                                  .ports = ports.value.data(),
                                  .log_rates = log_rates.value.data(),
                                  .skip = skip.value.data()};
  const bool tracked = pass.requires_grad(x, steps, gates, ports, log_rates, skip);
  const Matrix y = pass.engine().allocate_like(x.value);
  const Matrix checkpoints =
      tracked ? pass.engine().allocate(inputs.sequences * inputs.chunks(), log_rates.value.size())
              : Matrix();
  launch(pass.engine(), "pith::selective_scan",
         tensor::SelectiveScan{inputs, y.data(), checkpoints.data()});
  if (!tracked) return {y};
  return pass.record(y, [inputs, operands, checkpoints](Engine& engine, const Matrix& dy) {
    const Matrix dx = engine.allocate_like(dy);
    const Matrix dsteps = engine.allocate_like(dy);
    const Matrix dgates = engine.allocate_like(dy);
    const Matrix dports = engine.allocate_like(operands.ports.value);
    const Matrix dlog_rates = engine.allocate(inputs.sequences, operands.log_rates.value.size());
    const Matrix dskip = engine.allocate(inputs.sequences, inputs.width);
    launch(engine, "pith::selective_scan_backward",
           tensor::SelectiveScanGradient{inputs, checkpoints.data(), dy.data(), dx.data(),
                                         dsteps.data(), dgates.data(), dports.data(),
                                         dlog_rates.data(), dskip.data()});
    accumulate(engine, operands.x, dx);
    accumulate(engine, operands.steps, dsteps);
    accumulate(engine, operands.gates, dgates);
    accumulate(engine, operands.ports, dports);
    accumulate_sum(engine, operands.log_rates, dlog_rates);
    accumulate_sum(engine, operands.skip, dskip);
  });
}

}  // namespace pith::nets
