// The forward and backward passes of the loss functions.
#include <pith/nets/engine/losses.hpp>

#include <algorithm>

#include <pith/kernels/tensor/losses.hpp>
#include <pith/nets/engine/launch.hpp>

namespace pith::nets {

Tensor cross_entropy(Pass& pass, const Tensor& logits, const Indices& labels,
                     const LossOptions& options) {
  require(labels.size() == logits.rows(), "each example needs one label");
  const int classes = static_cast<int>(logits.columns());
  const auto problem = [z = logits.value, labels, classes, options] {
    return tensor::CrossEntropy{.extent = {1, z.rows()},
                                .logits = z.data(),
                                .labels = labels.data(),
                                .classes = classes,
                                .true_target = 1 - options.smoothing,
                                .other_target = options.smoothing / std::max(classes - 1, 1),
                                .focus = options.focus};
  };
  const Matrix losses = pass.engine().allocate(logits.rows(), 1);
  tensor::CrossEntropy forward = problem();
  forward.losses = losses.data();
  launch(pass.engine(), "pith::cross_entropy", forward);
  if (!pass.requires_grad(logits)) return {losses};
  return pass.record(losses,
                     [problem, classes, dz = logits.gradient](Engine& engine, const Matrix& dy) {
                       const Matrix term = engine.allocate(dy.rows(), classes);
                       tensor::CrossEntropy backward = problem();
                       backward.dlosses = dy.data();
                       backward.dlogits = term.data();
                       launch(engine, "pith::cross_entropy_backward", backward);
                       dz->add(engine, term);
                     });
}

void add_weight_penalty(Pass& pass, const Tensor& weight, float l1, float l2) {
  if (!pass.requires_grad(weight) || (l1 == 0 && l2 == 0)) return;
  if (pass.engine().shard().first > 0) return;  // The ranks' gradients are summed.
  pass.record([weight, l1, l2](Engine& engine) {
    const Matrix& w = weight.value;
    float* gradients = weight.gradient->accumulator(engine).data();
    launch(engine, "pith::weight_penalty",
           tensor::WeightPenalty{{1, w.size()}, w.data(), l1, l2, gradients});
  });
}

void rebalance_losses(Engine& engine, const Matrix& main, const Matrix& auxiliary, bool after_step,
                      const Matrix& state) {
  const Matrix all_main = gather_over_ranks(engine, main);
  const Matrix all_auxiliary = gather_over_ranks(engine, auxiliary);
  launch(engine, "pith::rebalance_losses",
         tensor::RebalanceLosses{{1, 1},
                                 all_main.size(),
                                 all_main.data(),
                                 all_auxiliary.data(),
                                 after_step,
                                 state.data()});
}

}  // namespace pith::nets
