// Every form of the fused normalise kernels, against the reference. CUDA compiles a kernel for
// each.
#include <string>

#include <pith/nets/layers/dense.hpp>
#include <pith/tests/nets/layer_checks.hpp>

namespace pith::nets {
namespace {

struct Form {
  Activation activation;
  bool gathered;
  bool residual;
  bool pooled;
  int group = 7;  ///< A turn of four rows, and three left over.
};

test::Layer layer_of(const Form& form) {
  return {"", [=](const Scope& scope, test::Size size) -> test::Forward {
            const BatchNorm norm(scope, size.width, form.activation);
            const int rows = form.gathered ? size.rows / 2 * form.group : size.rows;
            const Tensor* residual = scope.parameter("residual", {rows, size.width}, {});
            return [=](Pass& pass, const Tensor& x) {
              const RowSource source =
                  form.gathered ? RowSource(x, gather(pass, x, test::random_picks(pass, x, 1)),
                                            test::random_picks(pass, x, form.group))
                                : RowSource(x);
              const Normalisation options = norm.with(form.residual ? *residual : Tensor());
              if (!form.pooled) return normalise(pass, source, options);
              const Pooled pooled = normalise_and_pool(pass, source, form.group, options);
              return add(pass, pooled.maximum, pooled.mean, 2);
            };
          }};
}

const test::Cases kCases([] {
  using enum Activation;
  for (const auto& [name, activation] : {std::pair{"LeakyRelu", leaky_relu}, {"Mish", mish}}) {
    for (int flags = 0; flags < 8; ++flags) {
      const Form form{activation, (flags & 1) != 0, (flags & 2) != 0, (flags & 4) != 0};
      const std::string title = std::string("Normalise") + name +
                                (form.gathered ? "Gathered" : "") +
                                (form.residual ? "Residual" : "") + (form.pooled ? "Pooled" : "");
      test::add_layer_case(layer_of(form), title + "Vectorised", {28, 12});
      test::add_layer_case(layer_of(form), title, {28, 5});
    }
  }
  // A block's sums take two tiles of 17 vectors, of which the last is one short.
  test::add_layer_case(layer_of({swish, false, false, false}), "NormaliseTwoTiles", {500, 132});
  test::add_layer_case(layer_of({relu, false, false, true, 256}), "NormaliseLargestGroup",
                       {512, 8});
});

}  // namespace
}  // namespace pith::nets
