// Each point has 16 edges, so every linear step is applied to the points and not to the edges, and
// biases are folded into the points' terms. Three matrix products over the edges remain, because
// each follows a ReLU.
#include <pith/nets/layers/vector_attention.hpp>

#include <cmath>
#include <initializer_list>

#include <pith/nets/engine/groups.hpp>

namespace pith::nets {
namespace {

/// Applies chains of weights to first(x). If x has many more rows than columns, as in the first
/// stages, it is cheaper to multiply a chain's weights together and apply the product once.
class LinearChains {
 public:
  LinearChains(Pass& pass, const Linear& first, const Tensor& x)
      : pass_(pass), multiplies_weights_(x.rows() > 2 * x.columns()) {
    if (multiplies_weights_) {
      const Tensor bias = reshape(pass, first.bias(), first.bias().columns());
      start_ = concat(pass, first.weight(), bias);
      x_and_one_ = concat(pass, x, {pass.engine().filled(x.rows(), 1, 1)});
    } else {
      start_ = first(pass, x);
    }
  }

  Tensor operator()(std::initializer_list<Tensor> weights) const {
    Tensor result = start_;
    for (const Tensor& weight : weights) {
      result = multiplies_weights_ ? matmul(pass_, weight, result) : linear(pass_, result, weight);
    }
    return multiplies_weights_ ? linear(pass_, x_and_one_, result) : result;
  }

 private:
  Pass& pass_;
  bool multiplies_weights_;
  Tensor start_;
  Tensor x_and_one_;
};

}  // namespace

VectorAttention::VectorAttention(const Scope& scope, int width, int inner)
    : in_(scope / "in", width, inner),
      query_(scope / "query", inner, inner, Bias::without),
      key_(scope / "key", inner, inner, Bias::without),
      value_(scope / "value", inner, inner, Bias::without),
      delta_first_(scope / "delta" / "first", 3, inner),
      delta_second_(scope / "delta" / "second", inner, inner),
      gamma_first_(scope / "gamma" / "first", inner, inner),
      gamma_second_(scope / "gamma" / "second", inner, inner),
      out_(scope / "out", inner, width) {}

Tensor VectorAttention::operator()(Pass& pass, const Matrix& xyz, const Tensor& features,
                                   const PointIndices& neighbours) const {
  const Tensor& gamma = gamma_first_.weight();
  const Tensor& delta = delta_second_.weight();
  const Tensor& delta_bias = delta_second_.bias();
  const LinearChains chain(pass, in_, features);
  const Tensor queries =
      add_to_groups(pass, chain({query_.weight(), gamma}), gamma_first_(pass, delta_bias));
  const Tensor keys = negate(pass, chain({key_.weight(), gamma}));
  const Tensor values = add_to_groups(pass, chain({value_.weight()}), delta_bias);

  const Tensor coordinates = as_coordinates({xyz});
  const Tensor from_centre = delta_first_(pass, coordinates);
  const Tensor from_neighbour = linear(pass, negate(pass, coordinates), delta_first_.weight());
  const Tensor position =
      normalise(pass, {from_neighbour, from_centre, neighbours}, {.activation = Activation::relu});
  // γ's last bias is the same for all neighbours, so the softmax cancels it.
  const Tensor logits =
      linear(pass,
             normalise(pass, {keys, queries, neighbours},
                       {.residual = linear(pass, position, matmul(pass, gamma, delta)),
                        .activation = Activation::relu}),
             gamma_second_.weight());
  const float scale = 1 / std::sqrt(static_cast<float>(logits.columns()));
  const Tensor mixed =
      softmax_sum(pass, logits, scale, neighbours, linear(pass, position, delta), values);
  return add(pass, features, out_(pass, mixed));
}

}  // namespace pith::nets
