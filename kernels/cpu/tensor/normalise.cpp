// Each pass takes a group of rows one vector of columns at a time, so that a column's constants and
// running sums stay in registers. The processor does not predict that order, so each read also
// prefetches its place in the next group.
#include <pith/kernels/tensor/normalise.hpp>

#include <algorithm>
#include <limits>

#include <pith/kernels/scratch.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/tensor/normalise.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/tensor/columns-inl.hpp>
#include <pith/kernels/cpu/tensor/decay-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

using tensor::Activation;
using tensor::RowGroup;

struct ActivatedLanes {
  Floats value;
  Floats derivative;
};

HWY_INLINE ActivatedLanes activate_smoothly(Activation kind, Floats u) {
  const Floats one = hn::Set(kFloats, 1);
  const Floats limit = hn::Set(kFloats, tensor::kSaturation);
  const Floats e =
      decay_of(hn::Mul(hn::IfThenElse(hn::Gt(u, limit), limit, u), hn::Set(kFloats, kLog2E)));
  const Floats s = hn::Div(e, hn::Add(one, e));
  if (kind == Activation::sigmoid) return {s, hn::Mul(s, hn::Sub(one, s))};
  const Floats us = hn::Mul(u, s);
  if (kind == Activation::swish) return {us, hn::MulAdd(us, hn::Sub(one, s), s)};
  const Floats n = hn::MulAdd(e, e, hn::Add(e, e));
  const Floats t = hn::Div(n, hn::Add(n, hn::Add(one, one)));
  return {hn::Mul(u, t), hn::MulAdd(us, hn::NegMulAdd(t, t, one), t)};
}

/// A vector of a group's columns, with their part of the transform.
class Strip {
 public:
  HWY_INLINE Strip(const RowGroup& group, ColumnStep columns, const tensor::Transform& f)
      : group_(group),
        columns_(columns),
        residual_(f.residual),
        activation_(f.activation),
        // Edges share their centre, so it joins the mean and costs nothing a row.
        mean_(hn::Sub(columns.load_or(f.mean, 0), columns.load_or(group.centre, 0))),
        inverse_deviation_(columns.load_or(f.inverse_deviation, 1)),
        scale_(hn::Mul(inverse_deviation_, columns.load_or(f.gain, 1))),
        shift_(columns.load_or(f.shift, 0)),
        negative_slope_(hn::Set(kFloats, negative_slope(f.activation))) {}

  HWY_INLINE Floats inverse_deviation() const { return inverse_deviation_; }
  HWY_INLINE Floats scale() const { return scale_; }
  HWY_INLINE Floats centred(int j) const {
    if (group_.neighbours == nullptr) expect(group_.row(j));
    return hn::Sub(columns_.load(group_.row(j)), mean_);
  }

  HWY_INLINE void expect(const float* row) const {
    columns_.prefetch(row, group_.size * group_.width);
  }

  HWY_INLINE ActivatedLanes activated(int j, Floats centred) const {
    Floats u = hn::MulAdd(centred, scale_, shift_);
    if (residual_ != nullptr) {
      expect(residual_ + group_.offset(j));
      u = hn::Add(u, columns_.load(residual_ + group_.offset(j)));
    }
    if (HWY_UNLIKELY(!is_rectifier(activation_))) return activate_smoothly(activation_, u);
    const Floats slope =
        hn::IfThenElse(hn::Gt(u, hn::Zero(kFloats)), hn::Set(kFloats, 1), negative_slope_);
    return {hn::Mul(slope, u), slope};
  }

 private:
  RowGroup group_;
  ColumnStep columns_;
  const float* residual_;
  Activation activation_;
  Floats mean_;
  Floats inverse_deviation_;
  Floats scale_;
  Floats shift_;
  Floats negative_slope_;
};

/// The gradient at a strip's y: stored, or spread back from the pooled values.
class Upstream {
 public:
  HWY_INLINE Upstream(const tensor::NormaliseGradient& p, std::int64_t group, ColumnStep columns)
      : columns_(columns), width_(p.x.width), ahead_(p.x.group * width_) {
    if (p.dy != nullptr) {
      dy_ = p.dy + group * p.x.group * width_;
      return;
    }
    const std::int64_t at = group * width_;
    share_ = hn::Mul(columns.load(p.dmean + at), hn::Set(kFloats, 1.0F / p.x.group));
    winners_share_ = hn::Add(share_, columns.load(p.dmaximum + at));
    winner_ = columns.load(p.winner + at);
  }

  HWY_INLINE Floats operator[](int j) const {
    if (dy_ != nullptr) {
      columns_.prefetch(dy_ + j * width_, ahead_);
      return columns_.load(dy_ + j * width_);
    }
    const Mask won = hn::RebindMask(kFloats, hn::Eq(winner_, hn::Set(kInts, j)));
    return hn::IfThenElse(won, winners_share_, share_);
  }

 private:
  ColumnStep columns_;
  std::int64_t width_;
  std::int64_t ahead_;
  const float* dy_ = nullptr;
  Floats share_ = hn::Zero(kFloats);
  Floats winners_share_ = hn::Zero(kFloats);
  Ints winner_ = hn::Zero(kInts);
};

void sum_moments(const tensor::Rows& x, std::int64_t index, float* sums) {
  const RowGroup origin(x, 0);
  const RowGroup group(x, index);
  for (ColumnStep columns(x.width); columns; ++columns) {
    const Floats pivot =
        hn::Sub(hn::Add(columns.load(origin.row(0)), columns.load_or(origin.centre, 0)),
                columns.load_or(group.centre, 0));
    Floats sum = hn::Zero(kFloats);
    Floats squares = hn::Zero(kFloats);
    for (int j = 0; j < group.size; ++j) {
      if (group.neighbours == nullptr) columns.prefetch(group.row(j), group.size * group.width);
      const Floats offset = hn::Sub(columns.load(group.row(j)), pivot);
      sum = hn::Add(sum, offset);
      squares = hn::MulAdd(offset, offset, squares);
    }
    columns.add(sum, sums);
    columns.add(squares, sums + x.width);
  }
}

void transform_group(const tensor::Normalise& p, std::int64_t index) {
  const RowGroup group(p.x, index);
  float* y = p.y;
  for (ColumnStep columns(p.x.width); columns; ++columns) {
    const Strip strip(group, columns, p.transform);
    for (int j = 0; j < group.size; ++j) {
      strip.expect(y + group.offset(j));
      columns.store(strip.activated(j, strip.centred(j)).value, y + group.offset(j));
    }
  }
}

void pool_group(const tensor::Normalise& p, std::int64_t index) {
  const RowGroup group(p.x, index);
  for (ColumnStep columns(p.x.width); columns; ++columns) {
    const Strip strip(group, columns, p.transform);
    Floats top = hn::Set(kFloats, -std::numeric_limits<float>::infinity());
    Floats sum = hn::Zero(kFloats);
    Ints winner = hn::Zero(kInts);
    for (int j = 0; j < group.size; ++j) {
      const Floats y = strip.activated(j, strip.centred(j)).value;
      winner = hn::IfThenElse(hn::RebindMask(kInts, hn::Gt(y, top)), hn::Set(kInts, j), winner);
      top = hn::Max(top, y);
      sum = hn::Add(sum, y);
    }
    const std::int64_t at = index * group.width;
    columns.store(top, p.maximum + at);
    columns.store(winner, p.winner + at);
    columns.store(hn::Mul(sum, hn::Set(kFloats, 1.0F / group.size)), p.mean + at);
  }
}

/// @param kept  Null, or where to leave the gradient before the activation.
void sum_gradients(const tensor::NormaliseGradient& p, std::int64_t index, float* sums,
                   float* kept) {
  const RowGroup group(p.x, index);
  for (ColumnStep columns(p.x.width); columns; ++columns) {
    const Strip strip(group, columns, p.transform);
    const Upstream upstream(p, index, columns);
    Floats sum = hn::Zero(kFloats);
    Floats weighted = hn::Zero(kFloats);
    for (int j = 0; j < group.size; ++j) {
      const Floats centred = strip.centred(j);
      const Floats g = hn::Mul(upstream[j], strip.activated(j, centred).derivative);
      if (kept != nullptr) columns.store(g, kept + group.offset(j));
      sum = hn::Add(sum, g);
      weighted = hn::MulAdd(g, centred, weighted);
    }
    columns.add(sum, sums);
    columns.add(hn::Mul(weighted, strip.inverse_deviation()), sums + group.width);
  }
}

void propagate_group(const tensor::NormaliseGradient& p, std::int64_t index,
                     const float* gradient_means) {
  const RowGroup group(p.x, index);
  float* dx = p.dx;
  float* dresidual = p.dresidual;
  for (ColumnStep columns(p.x.width); columns; ++columns) {
    const Strip strip(group, columns, p.transform);
    const Upstream upstream(p, index, columns);
    const Floats level = columns.load_or(gradient_means, 0);
    const Floats tilt =
        hn::Mul(columns.load_or(
                    gradient_means != nullptr ? gradient_means + group.width : gradient_means, 0),
                strip.inverse_deviation());
    Floats total = hn::Zero(kFloats);
    for (int j = 0; j < group.size; ++j) {
      const Floats centred = strip.centred(j);
      const Floats g = hn::Mul(upstream[j], strip.activated(j, centred).derivative);
      const Floats value = hn::Mul(strip.scale(), hn::NegMulAdd(centred, tilt, hn::Sub(g, level)));
      columns.store(value, dx + group.offset(j));
      if (dresidual != nullptr) columns.store(g, dresidual + group.offset(j));
      total = hn::Add(total, value);
    }
    if (p.dcentres != nullptr) columns.store(total, p.dcentres + index * group.width);
  }
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels::cpu {
namespace {

HWY_EXPORT(sum_moments);
HWY_EXPORT(transform_group);
HWY_EXPORT(pool_group);
HWY_EXPORT(sum_gradients);
HWY_EXPORT(propagate_group);

/// Runs of groups, as many as the shape alone decides. Each has its own two rows of column sums.
class Chunks {
 public:
  Chunks(ScratchCutter& cutter, const tensor::Rows& x)
      : groups_(x.groups()),
        width_(x.width),
        count_(std::clamp<std::int64_t>(x.count * x.width / 16384, 1, 128)),
        stride_(round_up(2 * x.width, 32)),
        sums_(cutter.take<float>(count_ * stride_)),
        gradient_means_(cutter.take<float>(2 * x.width)) {}

  [[nodiscard]] float* gradient_means() const { return gradient_means_; }

  /// Calls visit(group, chunk).
  template <typename Visit>
  void for_each_group(const Cpu& backend, const Visit& visit) const {
#pragma omp parallel for num_threads(backend.threads) if (count_ > 1)
    for (std::int64_t chunk = 0; chunk < count_; ++chunk) {
      const std::int64_t end = groups_ * (chunk + 1) / count_;
      for (std::int64_t group = groups_ * chunk / count_; group < end; ++group) visit(group, chunk);
    }
  }

  /// Calls add(group, sums) for each group, and then record(column, first sum, second sum).
  template <typename Add, typename Record>
  void sum_columns(const Cpu& backend, const Add& add, const Record& record) const {
    std::fill_n(sums_, count_ * stride_, 0.0F);
    for_each_group(backend, [&](auto group, auto chunk) { add(group, sums_ + chunk * stride_); });
    for (int column = 0; column < width_; ++column) {
      double first = 0;
      double second = 0;
      for (std::int64_t chunk = 0; chunk < count_; ++chunk) {
        first += sums_[chunk * stride_ + column];
        second += sums_[chunk * stride_ + width_ + column];
      }
      record(column, first, second);
    }
  }

 private:
  std::int64_t groups_;
  int width_;
  std::int64_t count_;
  std::int64_t stride_;
  float* sums_;
  float* gradient_means_;
};

Chunks chunks_of(const tensor::Rows& x, const Cpu& backend) {
  ScratchCutter cutter(backend.scratch);
  return {cutter, x};
}

void find_moments(const tensor::ColumnMoments& p, const Cpu& backend) {
  chunks_of(p.x, backend)
      .sum_columns(
          backend,
          [&](auto group, float* to) {
            PITH_DISPATCH(sum_moments)
            (p.x, group, to);
          },
          [&](int column, double sum, double squares) { p.record_sums(column, sum, squares); });
}

void normalise(const tensor::Normalise& p, const Cpu& backend) {
  chunks_of(p.x, backend).for_each_group(backend, [&](auto group, auto /*chunk*/) {
    if (p.y != nullptr) return PITH_DISPATCH(transform_group)(p, group);
    PITH_DISPATCH(pool_group)(p, group);
  });
}

void propagate(tensor::NormaliseGradient p, const Cpu& backend) {
  const Chunks chunks = chunks_of(p.x, backend);
  if (p.needs_sums()) {
    // A smooth activation's derivative costs more to compute again than to store.
    float* kept = !is_rectifier(p.transform.activation) && p.dx != p.x.values ? p.dx : nullptr;
    chunks.sum_columns(
        backend,
        [&](auto group, float* to) {
          PITH_DISPATCH(sum_gradients)
          (p, group, to, kept);
        },
        [&](int column, double sum, double weighted) {
          p.record_sums(column, sum, weighted, chunks.gradient_means());
        });
    if (kept != nullptr) {
      p.dy = kept;
      p.transform.residual = nullptr;
      p.transform.activation = tensor::Activation::none;
    }
  }
  if (p.dx == nullptr) return;
  const float* means = p.batch_means != nullptr ? p.batch_means : chunks.gradient_means();
  chunks.for_each_group(backend, [&](auto group, auto /*chunk*/) {
    PITH_DISPATCH(propagate_group)(p, group, p.batch_moments ? means : nullptr);
  });
}

}  // namespace
}  // namespace pith::kernels::cpu

namespace pith::kernels::tensor {

std::size_t scratch_bytes(const ColumnMoments& problem, const Cpu& /*backend*/) {
  return measure<cpu::Chunks>(problem.x);
}

std::size_t scratch_bytes(const NormaliseGradient& problem, const Cpu& /*backend*/) {
  return measure<cpu::Chunks>(problem.x);
}

void run(const ColumnMoments& problem, const Cpu& backend) { cpu::find_moments(problem, backend); }
void run(const Normalise& problem, const Cpu& backend) { cpu::normalise(problem, backend); }
void run(const NormaliseGradient& problem, const Cpu& backend) { cpu::propagate(problem, backend); }

}  // namespace pith::kernels::tensor
#endif
