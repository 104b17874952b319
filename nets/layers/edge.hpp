/// EdgeConv, the layer of DGCNN and PointConT.
#pragma once

#include <pith/nets/layers/dense.hpp>
#include <pith/nets/layers/patches.hpp>

namespace pith::nets {

/// A linear layer, batch norm and activation on each edge's [f_centre, f_neighbour - f_centre].
/// With the weight split as [A, B], the linear part is B f_neighbour + (A f_centre - B f_centre).
/// So the products are over the points, and not over k copies of each. With 16 neighbours around
/// half of the points, that is under a tenth of the work.
class EdgeLayer {
 public:
  EdgeLayer(const Scope& scope, int inputs, int outputs, Activation activation, Bias bias)
      : centre_weight_(half_weight(scope, "centre", inputs, outputs)),
        offset_weight_(half_weight(scope, "offset", inputs, outputs)),
        norm_(scope / "norm", outputs, activation, declare_bias(scope, 2 * inputs, outputs, bias)) {
  }

  /// Returns a row for each neighbour of each patch.
  Tensor operator()(Pass& pass, const Tensor& features, const Patches& patches) const {
    const Tensor points = linear(pass, features, *offset_weight_);
    const Tensor own = linear(pass, gather(pass, features, patches.centres), *centre_weight_);
    const Tensor centres = add(pass, own, gather(pass, points, patches.centres), -1);
    return normalise(pass, {points, centres, patches.neighbours}, norm_.with());
  }

  /// Takes every point as a centre, and returns the maximum over its edges, without storing them.
  Tensor maximum(Pass& pass, const Tensor& features, const PointIndices& neighbours) const {
    const Tensor points = linear(pass, features, *offset_weight_);
    const Tensor centres = linear(pass, features, add(pass, *centre_weight_, *offset_weight_, -1));
    const auto group = static_cast<std::int32_t>(neighbours.indices.columns());
    return normalise_and_pool(pass, {points, centres, neighbours}, group, norm_.with()).maximum;
  }

 private:
  static const Tensor* half_weight(const Scope& scope, const char* name, int inputs, int outputs) {
    return scope.parameter(name, {outputs, inputs}, UniformInit::for_fan_in(2 * inputs));
  }

  const Tensor* centre_weight_;
  const Tensor* offset_weight_;
  BatchNorm norm_;
};

}  // namespace pith::nets
