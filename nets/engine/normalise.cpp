// Sets up the fused kernels of kernels/tensor/normalise.hpp, and records their backward pass.
#include <pith/nets/engine/normalise.hpp>

#include <memory>

#include <pith/kernels/tensor/normalise.hpp>
#include <pith/kernels/tensor/running_moments.hpp>
#include <pith/nets/engine/launch.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {
namespace {

float* accumulator_of(Engine& engine, const Tensor& weight) {
  return weight.gradient ? weight.gradient->accumulator(engine).data() : nullptr;
}

/// On several ranks this and the next function make PyTorch's SyncBatchNorm.
void find_batch_moments(Engine& engine, tensor::ColumnMoments problem) {
  if (engine.shard().is_whole()) return launch(engine, "pith::batch_moments", problem);
  const BasicMatrix<double> means = engine.allocate<double>(2, problem.x.width);
  tensor::ColumnMoments own = problem;
  own.own_means = means.data();
  launch(engine, "pith::batch_moments", own);
  mean_over_ranks(engine, means);
  problem.x.count = engine.shard().in_whole_batch(problem.x.count);
  launch(engine, "pith::shared_moments",
         tensor::SharedMoments{{1, problem.x.width}, problem, means.data()});
}

void launch_backward(Engine& engine, tensor::NormaliseGradient problem) {
  if (!problem.batch_moments || engine.shard().is_whole()) {
    return launch(engine, "pith::normalise_backward", problem);
  }
  const Matrix means = engine.allocate(2, problem.x.width);
  tensor::NormaliseGradient sums = problem;
  sums.dx = sums.dresidual = sums.dcentres = nullptr;
  sums.own_means = means.data();
  launch(engine, "pith::normalise_backward", sums);
  if (problem.dx == nullptr) return;
  mean_over_ranks(engine, means);
  problem.batch_means = means.data();
  launch(engine, "pith::normalise_backward", problem);
}

/// One call's arguments and batch statistics: all that the tape saves for its backward pass.
class FusedNormalise {
 public:
  FusedNormalise(Pass& pass, RowSource source, std::int32_t group, Normalisation options)
      : x_(std::move(source)),
        options_(std::move(options)),
        batch_moments_(pass.training() && !options_.running_mean.empty()),
        tracked_(pass.requires_grad(x_.values, x_.centres, options_.bias, options_.gain,
                                    options_.shift, options_.residual)) {
    describe_rows(group);
    for (const Matrix& vector : {options_.running_mean, options_.running_variance,
                                 options_.bias.value, options_.gain.value, options_.shift.value}) {
      require(vector.empty() || vector.size() == rows_.width, "a norm does not match its input");
    }
    require(options_.residual.value.empty() ||
                options_.residual.value.size() == rows_.count * rows_.width,
            "a residual does not match its input");
    transform_ = {.gain = options_.gain.value.data(),
                  .shift = options_.shift.value.data(),
                  .activation = options_.activation};
    if (!options_.running_mean.empty()) find_moments(pass.engine(), pass.min_momentum());
  }

  [[nodiscard]] bool tracked() const { return tracked_; }
  [[nodiscard]] const tensor::Rows& rows() const { return rows_; }

  Matrix apply(Engine& engine) const {
    const Matrix residual = residual_value(engine);
    Matrix y = tracked_ ? engine.allocate(rows_.count, rows_.width) : buffer_reusing_x(engine);
    launch(engine, "pith::normalise", tensor::Normalise{rows_, transform(residual), y.data()});
    return y;
  }

  void pool(Engine& engine, const Matrix& maximum, const Matrix& mean,
            const Indices& argmax) const {
    const Matrix residual = residual_value(engine);
    launch(engine, "pith::normalise_and_pool",
           tensor::Normalise{rows_, transform(residual), nullptr, maximum.data(), mean.data(),
                             argmax.data()});
  }

  /// @param problem  Holds the gradient of the output; this fills in the rest.
  /// @param spare    A matrix that dx may overwrite, if there is one.
  void backward(Engine& engine, tensor::NormaliseGradient problem, const Matrix& spare) const {
    const Matrix residual = residual_value(engine);
    Matrix dx;
    if (x_.values.gradient || x_.centres.gradient || options_.residual.gradient) {
      dx = spare.empty() ? engine.allocate(rows_.count, rows_.width) : spare;
    }
    const Matrix dresidual = options_.residual.gradient ? engine.allocate_like(dx) : Matrix();
    const Matrix dcentres = x_.centres.gradient ? engine.allocate_like(x_.centres.value) : Matrix();
    problem.x = rows_;
    problem.transform = transform(residual);
    problem.batch_moments = batch_moments_;
    problem.dx = dx.data();
    problem.dresidual = dresidual.data();
    problem.dcentres = dcentres.data();
    problem.dgain = accumulator_of(engine, options_.gain);
    problem.dshift = accumulator_of(engine, options_.shift);
    problem.dbias = accumulator_of(engine, options_.bias);
    launch_backward(engine, problem);

    if (options_.residual.gradient) options_.residual.gradient->add(engine, dresidual);
    if (x_.centres.gradient) x_.centres.gradient->add(engine, dcentres);
    if (x_.values.gradient) {
      x_.values.gradient->add(engine, on_edges() ? scatter_add(engine, dx, x_.neighbours) : dx);
    }
  }

  Matrix buffer_reusing_x(Engine& engine) const {
    if (!on_edges() && x_.values.value.unshared()) return x_.values.value;
    return engine.allocate(rows_.count, rows_.width);
  }

  void end_forward_pass() {
    if (options_.recompute_residual && options_.residual.recompute) options_.residual.value = {};
  }

 private:
  Matrix residual_value(Engine& engine) const {
    const Tensor& residual = options_.residual;
    return residual.value.empty() && residual.recompute ? residual.recompute(engine)
                                                        : residual.value;
  }

  [[nodiscard]] tensor::Transform transform(const Matrix& residual) const {
    tensor::Transform whole = transform_;
    whole.residual = residual.data();
    return whole;
  }

  [[nodiscard]] bool on_edges() const { return !x_.neighbours.indices.empty(); }

  void describe_rows(std::int32_t group) {
    detail::check_range("a group's rows", group, 1, tensor::kMaxGroup);
    rows_ = {x_.values.value.data(), x_.values.rows(),
             static_cast<std::int32_t>(x_.values.columns()), group};
    if (!on_edges()) return;
    const PointIndices& picks = x_.neighbours;
    require(group == picks.indices.columns() && x_.values.rows() == picks.clouds * picks.points &&
                x_.centres.value.size() == picks.indices.rows() * rows_.width,
            "edges do not match their patches");
    rows_.count = picks.indices.size();
    rows_.neighbours = picks.indices.data();
    rows_.centres = x_.centres.value.data();
    rows_.cloud_groups = static_cast<std::int32_t>(picks.indices.rows() / picks.clouds);
    rows_.cloud_points = picks.points;
  }

  void find_moments(Engine& engine, const float* min_momentum) {
    moments_ = engine.allocate(2, rows_.width);
    float* mean = moments_.data();
    float* inverse_deviation = mean + rows_.width;
    transform_.mean = mean;
    transform_.inverse_deviation = inverse_deviation;
    const float* bias = options_.bias.value.data();
    float* running_mean = options_.running_mean.data();
    float* running_variance = options_.running_variance.data();
    if (batch_moments_) {
      find_batch_moments(engine, {rows_, bias, options_.epsilon, options_.momentum, running_mean,
                                  running_variance, mean, inverse_deviation, min_momentum});
    } else {
      const tensor::Extent extent{1, rows_.width};
      launch(engine, "pith::running_moments",
             tensor::RunningMoments{extent, running_mean, running_variance, bias, options_.epsilon,
                                    mean, inverse_deviation});
    }
  }

  RowSource x_;
  Normalisation options_;
  bool batch_moments_;
  bool tracked_;
  Matrix moments_;
  tensor::Rows rows_;
  tensor::Transform transform_;
};

}  // namespace

Tensor normalise(Pass& pass, RowSource x, const Normalisation& options) {
  const Indices& neighbours = x.neighbours.indices;
  const auto group = neighbours.empty() ? tensor::Rows().group : neighbours.columns();
  const auto step = std::make_shared<FusedNormalise>(pass, std::move(x), group, options);
  const Matrix y = step->apply(pass.engine());
  step->end_forward_pass();
  if (!step->tracked()) return {y};
  Tensor result = pass.record(y, [step](Engine& engine, const Matrix& dy) {
    step->backward(engine, {.x = {}, .transform = {}, .dy = dy.data()},
                   dy.unshared() ? dy : Matrix());
  });
  result.recompute = [step](Engine& engine) { return step->apply(engine); };
  return result;
}

Tensor recompute_once(Tensor x) {
  if (!x.recompute) return x;
  x.recompute = [recompute = std::move(x.recompute),
                 cached = std::make_shared<Matrix>()](Engine& engine) {
    if (cached->empty()) *cached = recompute(engine);
    return *cached;
  };
  return x;
}

Pooled normalise_and_pool(Pass& pass, RowSource x, std::int32_t group,
                          const Normalisation& options) {
  const auto step = std::make_shared<FusedNormalise>(pass, std::move(x), group, options);
  const tensor::Rows& rows = step->rows();
  require(rows.count % group == 0, "pooling needs whole groups of rows");
  const Matrix maximum = pass.engine().allocate(rows.groups(), rows.width);
  const Matrix mean = pass.engine().allocate_like(maximum);
  const Indices argmax = pass.engine().allocate<std::int32_t>(rows.groups(), rows.width);
  step->pool(pass.engine(), maximum, mean, argmax);
  step->end_forward_pass();
  if (!step->tracked()) return {{maximum}, {mean}};

  Pooled pooled{with_gradient(maximum), with_gradient(mean)};
  pass.record([step, argmax, to_maximum = pooled.maximum.gradient,
               to_mean = pooled.mean.gradient](Engine& engine) {
    const Matrix dmaximum = to_maximum->take(engine);
    const Matrix dmean = to_mean->take(engine);
    step->backward(engine,
                   {.x = {},
                    .transform = {},
                    .dmaximum = dmaximum.data(),
                    .dmean = dmean.data(),
                    .winner = argmax.data()},
                   step->buffer_reusing_x(engine));
  });
  return pooled;
}

}  // namespace pith::nets
