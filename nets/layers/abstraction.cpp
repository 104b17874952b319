// Set abstraction, with the first layer's weight split into its offset and feature columns.
#include <pith/nets/layers/abstraction.hpp>

#include <string>

namespace pith::nets {
namespace {

using enum Activation;

/// Some columns of the first layer's weight.
const Tensor* declare_part(const Scope& scope, const char* name, int columns, int inputs,
                           int outputs) {
  if (columns == 0) return nullptr;
  return scope.parameter(name, {outputs, columns}, UniformInit::for_fan_in(3 + inputs));
}

Tensor scaled_coordinates(Engine& engine, const Matrix& x, float factor) {
  const Matrix y = engine.allocate_like(x);
  engine.weighted_sum(factor, x, 0, x, y);
  return as_coordinates({y});
}

}  // namespace

PatchAbstraction::PatchAbstraction(const Scope& scope, int inputs, const PatchOptions& options)
    : offset_unit_(options.offset_unit),
      offset_weight_(declare_part(scope / "0", "offset", 3, inputs, options.widths[0])),
      feature_weight_(declare_part(scope / "0", "features", inputs, inputs, options.widths[0])),
      norm_(scope / "0" / "norm", options.widths[0], relu,
            declare_bias(scope / "0", 3 + inputs, options.widths[0], options.bias)) {
  const std::vector<int>& widths = options.widths;
  for (std::size_t i = 1; i < widths.size(); ++i) {
    later_layers_.emplace_back(scope / std::to_string(i), widths[i - 1], widths[i],
                               i + 1 < widths.size() ? relu : options.last_activation,
                               options.bias);
  }
}

Tensor PatchAbstraction::operator()(Pass& pass, const Positions& positions, const Tensor& features,
                                    const Patches& patches) const {
  const Tensor xyz = scaled_coordinates(pass.engine(), positions.xyz, 1 / offset_unit_);
  const Tensor minus_centres =
      scaled_coordinates(pass.engine(), gather(pass, xyz, patches.centres).value, -1);
  Tensor points = linear(pass, xyz, *offset_weight_);
  if (feature_weight_ != nullptr)
    points = add(pass, points, linear(pass, features, *feature_weight_));
  Tensor edges =
      normalise(pass, {points, linear(pass, minus_centres, *offset_weight_), patches.neighbours},
                norm_.with());
  for (std::size_t i = 0; i + 1 < later_layers_.size(); ++i) edges = later_layers_[i](pass, edges);
  return later_layers_.back().pooled(pass, edges, patches.size()).maximum;
}

CloudAbstraction::CloudAbstraction(const Scope& scope, int inputs, const std::vector<int>& widths,
                                   Bias bias) {
  for (std::size_t i = 0; i < widths.size(); ++i) {
    layers_.emplace_back(scope / std::to_string(i), i == 0 ? 3 + inputs : widths[i - 1], widths[i],
                         relu, bias);
  }
}

Tensor CloudAbstraction::operator()(Pass& pass, const Positions& positions,
                                    const Tensor& features) const {
  Tensor x = concat(pass, as_coordinates({positions.xyz}), features);
  for (const Dense& layer : layers_) x = layer(pass, x);
  return max_over_points(pass, x, positions.clouds);
}

}  // namespace pith::nets
