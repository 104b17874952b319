// The image layers. Their input is two images, five pixels wide.
#include <pith/nets/engine/images.hpp>

#include <algorithm>
#include <cstdlib>

#include <gmock/gmock.h>

#include <pith/nets/engine/functions.hpp>
#include <pith/tests/nets/layer_checks.hpp>

namespace pith::nets {
namespace {

using test::Layer;
using test::Size;
using testing::ElementsAre;

Images two_images(const Tensor& x) { return {x, static_cast<std::int32_t>(x.rows() / 10), 5}; }

Layer convolution(const std::string& name, Filter filter, int outputs) {
  return {name, [=](const Scope& scope, Size size) -> test::Forward {
            const std::int64_t taps = std::int64_t{filter.size} * filter.size;
            const Tensor* weight = scope.parameter(
                "weight",
                filter.depthwise ? Shape{size.width, taps} : Shape{outputs, taps * size.width}, {});
            return [=](Pass& pass, const Tensor& x) {
              return convolve(pass, two_images(x), *weight, filter).pixels;
            };
          }};
}

/// The same layer in an engine that is told to do without cuDNN.
Layer unfolded(const Layer& layer) {
  return {layer.name, [=](const Scope& scope, Size size) -> test::Forward {
            const std::shared_ptr<void> until_the_end(nullptr,
                                                      [](void*) { unsetenv("PITH_CUDNN"); });
            setenv("PITH_CUDNN", "0", 1);
            return [until_the_end, forward = layer.make(scope, size)](Pass& pass, const Tensor& x) {
              EXPECT_EQ(pass.engine().cudnn(), nullptr);
              return forward(pass, x);
            };
          }};
}

const test::Cases kCases([] {
  for (const Layer& layer : {
           convolution("Convolution", {3, 1}, 5),
           convolution("StridedConvolution", {3, 2}, 19),
           convolution("StemConvolution", {7, 2}, 4),
           convolution("StridedPointwiseConvolution", {1, 2}, 6),
           convolution("Depthwise", {3, 1, true}, 0),
           convolution("StridedDepthwise", {3, 2, true}, 0),
           test::function("MaxPool",
                          [](Pass&pass, const Tensor&x) {
                            const Images images = two_images(x);
                            // Few pixels win, so the mean gives the others a gradient too.
                            return gate_channels(pass, max_pool(pass, images, {3, 2}),
                                                 mean_over_pixels(pass, images))
                                .pixels;
                          }),
           test::function(
               "GateByMean",
               [](Pass&pass, const Tensor&x) {
                 const Images images = two_images(x);
                 return gate_channels(pass, images, mean_over_pixels(pass, images)).pixels;
               }),
       }) {
    test::check_layer(layer, {40, 3}, {60, 35});
    test::add_layer_case(layer, layer.name + "Vectorised", {70, 8});
    if (!layer.name.ends_with("Convolution")) continue;
    test::add_layer_case(unfolded(layer), layer.name + "WithoutCudnn", {60, 35});
    test::add_layer_case(unfolded(layer), layer.name + "WithoutCudnnVectorised", {70, 8});
  }
  // Enough tiles for Winograd's method, ragged on both sides; then enough for several runs of them.
  test::add_layer_case(convolution("", {3, 1}, 85), "WideWinograd", {290, 19});
  test::add_layer_case(convolution("", {3, 1}, 5), "LongWinograd", {2010, 3});
  test::check_layer(test::function("StochasticDepth", [](Pass& pass, const Tensor& x) {
    return stochastic_depth(pass, x, 8, 0.3F);
  }));
});

TEST(Convolution_cuda, HasCudnnIfTheBuildDoes) {
  if (!test::cuda_answers()) GTEST_SKIP() << "no CUDA device";
  test::Run run(Backend::cuda);
  EXPECT_EQ(Engine(run.context()).cudnn() != nullptr, PITH_WITH_CUDNN != 0);
}

class ImageLayers : public testing::Test {
 protected:
  Context context_{{.backend = Backend::reference}};
  Engine engine_{context_};
  Pass pass_{engine_};
  Images counting_{{engine_.upload<float>({1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}, 1)}, 3, 4};
};

TEST_F(ImageLayers, AConvolutionPadsWithZerosAndDoesNotFlipItsFilter) {
  const Tensor above_and_right{engine_.upload<float>({0, 100, 0, 0, 0, 1, 0, 0, 0}, 9)};
  const Images y = convolve(pass_, counting_, above_and_right, {3, 2});
  EXPECT_EQ(y.height, 2);
  EXPECT_THAT(engine_.download(y.pixels.value), ElementsAre(2, 4, 510, 712));
}

TEST_F(ImageLayers, PaddingNeverWinsAMaxPool) {
  const Images negated = counting_.with(add(pass_, counting_.pixels, counting_.pixels, -2));
  EXPECT_THAT(engine_.download(max_pool(pass_, negated, {3, 2}).pixels.value),
              ElementsAre(-1, -2, -5, -6));
}

TEST_F(ImageLayers, StochasticDepthDropsWholeExamplesAndOnlyInTraining) {
  constexpr int kExamples = 4000;
  const Tensor ones{engine_.filled(std::int64_t{2} * kExamples, 3, 1)};
  EXPECT_THAT(engine_.download(stochastic_depth(pass_, ones, kExamples, 0.2F).value),
              testing::Each(1));
  Pass training(engine_, {.training = true});
  const std::vector<float> y =
      engine_.download(stochastic_depth(training, ones, kExamples, 0.2F).value);
  for (std::size_t i = 0; i < y.size(); ++i) ASSERT_EQ(y[i], y[i / 6 * 6] == 0 ? 0 : 1.25F);
  EXPECT_NEAR(std::count(y.begin(), y.end(), 0) / 6.0 / kExamples, 0.2, 0.02);
}

}  // namespace
}  // namespace pith::nets
