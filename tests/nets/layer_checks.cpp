#include <pith/tests/nets/layer_checks.hpp>

#include <utility>

namespace pith::test {

using namespace nets;  // NOLINT(google-build-using-namespace)

namespace {

void expect_finite_differences(const Layer& layer, Size size) {
  constexpr float kStep = 0x1p-9F;
  Context context({.backend = Backend::reference});
  Rig rig(context, layer, size);
  rig.differentiate();
  const double here = rig.objective();
  int checked = 0;
  int kinked = 0;
  int large = 0;
  for (const Weights::Entry& entry : rig.weights.entries()) {
    if (entry.role != Weights::Role::parameter) continue;
    const Matrix gradient = entry.tensor.gradient->take(rig.engine);
    for (std::int64_t i = 0; i < gradient.size(); ++i, ++checked) {
      float& value = entry.tensor.value.data()[i];
      const float kept = std::exchange(value, value + kStep);
      const double right = (rig.objective() - here) / kStep;
      value = kept - kStep;
      const double left = (here - rig.objective()) / kStep;
      value = kept;
      // Across a kink the slope is only known to lie between its two sides.
      const double slope = (left + right) / 2;
      const double doubt = std::abs(right - left) / 2;
      EXPECT_NEAR(gradient.data()[i], slope, doubt + 2e-3 * (1 + std::abs(slope)))
          << entry.name << "[" << i << "]";
      kinked += doubt > 0.05 * (1 + std::abs(slope)) ? 1 : 0;
      large += std::abs(slope) > 0.02 ? 1 : 0;
    }
  }
  EXPECT_LT(kinked, checked / 10) << "too many went unchecked";
  EXPECT_GT(large, checked / 4) << "too many are too small to tell";
}

}  // namespace

Layer function(std::string name, const Forward& forward) {
  return {std::move(name), [=](const Scope& /*scope*/, Size /*size*/) { return forward; }};
}

PointIndices random_picks(Pass& pass, const Tensor& x, int each) {
  const auto points = static_cast<std::int32_t>(x.rows() / 2);
  std::vector<std::int32_t> indices(x.rows() / 2 * each);
  for (std::size_t i = 0; i < indices.size(); ++i) {
    indices[i] = kernels::Random(each).below(i, points);
  }
  return {2, points, pass.engine().upload(indices, each)};
}

void add_output(Run& run, Engine& engine, const char* name, const Matrix& matrix,
                double tolerance) {
  const std::vector<float> values = engine.download(matrix);
  const std::span<float> output = run.output<float>(name, matrix.size(), {tolerance, 1e-4});
  detail::upload(run.context(), output.data(), values.data(), output.size_bytes());
}

void add_layer_case(const Layer& layer, const std::string& name, Size size) {
  add_case("Layer", name, [=](Run& run) {
    Rig rig(run.context(), layer, size);
    add_output(run, rig.engine, "y", rig.differentiate(), 2e-5);
    add_output(run, rig.engine, "gradients", rig.weights.gradients(), 1e-5 * size.rows);
    add_output(run, rig.engine, "running statistics", rig.weights.values(), 1e-6);
  });
}

void check_layer(const Layer& layer, Size for_differences, Size for_table) {
  add_test("Gradients", layer.name, [=] { expect_finite_differences(layer, for_differences); });
  add_layer_case(layer, layer.name, for_table);
}

}  // namespace pith::test
