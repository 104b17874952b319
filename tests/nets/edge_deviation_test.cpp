#include <pith/nets/engine/edge_deviation.hpp>

#include <cmath>

#include <gmock/gmock.h>

#include <pith/nets/engine/normalise.hpp>
#include <pith/nets/layers/dense.hpp>
#include <pith/tests/nets/layer_checks.hpp>

namespace pith::nets {
namespace {

const test::Cases kLayers([] {
  const test::Layer deviation = test::function("edge_deviation", [](Pass& pass, const Tensor& x) {
    return divide_by_edge_deviation(pass, x, test::random_picks(pass, x, 1),
                                    test::random_picks(pass, x, 5));
  });
  test::check_layer(deviation);
  test::add_layer_case(deviation, "edge_deviation_vectorised", {44, 36});
  test::check_layer(test::function("edge_deviation_of_all", [](Pass& pass, const Tensor& x) {
    PointIndices neighbours = test::random_picks(pass, x, 6);
    neighbours.indices = neighbours.indices.view(0, x.rows(), 3);
    return divide_by_edge_deviation(pass, x, {}, neighbours);
  }));
  test::check_layer({"remade_residual", [](const Scope& scope, test::Size size) -> test::Forward {
                       const Dense first(scope / "first", size.width, size.width,
                                         Activation::swish);
                       const BatchNorm norm(scope / "norm", size.width, Activation::swish);
                       return [=](Pass& pass, const Tensor& x) {
                         const Tensor shortcut = recompute_once(first(pass, x));
                         Normalisation how = norm.with(shortcut);
                         how.recompute_residual = true;
                         return first(pass, normalise(pass, first(pass, shortcut), how));
                       };
                     }});
});

TEST(EdgeDeviation, IsEachCloudsOwnAndMayBeZero) {
  Context context({.backend = Backend::cpu});
  Engine engine(context);
  Pass pass(engine, {.gradients = true});
  // The first cloud's edges are 0, 2 and 4, and the second's are all 0.
  const Tensor x = with_gradient(engine.upload<float>({1, 3, 5, 7, 7, 7}, 1));
  const Tensor y =
      divide_by_edge_deviation(pass, x, {2, 3, engine.upload<std::int32_t>({0, 1}, 1)},
                               {2, 3, engine.upload<std::int32_t>({0, 1, 2, 0, 1, 2}, 3)}, 0.5F);
  EXPECT_THAT(engine.download(y.value),
              testing::Pointwise(testing::FloatEq(), {0.4F, 1.2F, 2.0F, 14.0F, 14.0F, 14.0F}));
  pass.backward(y);
  EXPECT_FLOAT_EQ(engine.download(x.gradient->take(engine)).back(), 2.0F / 6);
}

}  // namespace
}  // namespace pith::nets
