/// A layer's gradient is checked against finite differences on the reference back end, and the
/// table of cases then holds the other back ends to the reference, on shapes that fill no vector.
#pragma once

#include <functional>
#include <numeric>
#include <string>
#include <vector>

#include <pith/nets/engine/gather.hpp>
#include <pith/nets/engine/weights.hpp>
#include <pith/tests/nets/seeded.hpp>
#include <pith/tests/ops/cases.hpp>

namespace pith::test {

using Forward = std::function<nets::Tensor(nets::Pass&, const nets::Tensor&)>;

/// Of a layer's input. Unless a test says otherwise, it is two clouds of a multiple of four points.
struct Size {
  int rows;
  int width;
};

struct Layer {
  std::string name;
  std::function<Forward(const nets::Scope&, Size)> make;
  bool training = true;
};

/// A layer with no weights.
Layer function(std::string name, const Forward& forward);

/// `each` points for half as many queries as there are points, in both clouds of `x`.
nets::PointIndices random_picks(nets::Pass& pass, const nets::Tensor& x, int each);

/// Adds the test "Gradients.<name>" at one size, and a row of the table of cases at another.
void check_layer(const Layer& layer, Size for_differences = {24, 3}, Size for_table = {40, 35});

/// Adds one more row to the table.
void add_layer_case(const Layer& layer, const std::string& name, Size size);

void add_output(Run& run, nets::Engine& engine, const char* name, const nets::Matrix& matrix,
                double tolerance);

/// A layer whose input is a weight too, and the sum of its outputs in fixed proportions.
class Rig {
 public:
  Rig(Context& context, const Layer& layer, Size size)
      : engine(context),
        input_(nets::Scope(weights).parameter("x", {size.rows, size.width}, {})),
        forward_(layer.make(nets::Scope(weights) / "layer", size)),
        training_(layer.training) {
    seed_weights(engine, weights);
    engine.upload<float>(uniform(0, input_->value.size()), input_->value);
    weights.enable_gradients(engine);
  }

  double objective() {
    nets::Pass pass(engine, {.training = training_});
    const std::vector<float> y = engine.download(forward_(pass, *input_).value);
    return std::inner_product(y.begin(), y.end(), uniform(1, std::ssize(y)).begin(), 0.0);
  }

  /// Leaves the objective's gradient in the weights, and returns the output.
  nets::Matrix differentiate() {
    nets::Pass pass(engine, {.training = training_, .gradients = true});
    const nets::Tensor y = forward_(pass, *input_);
    std::vector<float> proportions = uniform(1, y.value.size());
    for (float& p : proportions) p -= 1.0F / y.value.size();  // What backward() adds.
    y.gradient->add(engine, engine.upload(proportions, y.columns()));
    pass.backward(y);
    return y.value;
  }

  nets::Engine engine;
  nets::Weights weights;

 private:
  const nets::Tensor* input_;
  Forward forward_;
  bool training_;
};

}  // namespace pith::test
