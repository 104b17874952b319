// Vector attention's softmax-weighted sum over each group of rows, on the CPU.
#include <pith/kernels/tensor/softmax_sum.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/tensor/softmax_sum.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/tensor/columns-inl.hpp>
#include <pith/kernels/cpu/tensor/decay-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

using tensor::RowGroup;

/// A vector of a group's columns.
class Softmax {
 public:
  HWY_INLINE Softmax(const tensor::SoftmaxTerms& p, const RowGroup& group, ColumnStep columns)
      : group_(group), columns_(columns), extra_(p.extra) {
    Floats top = columns.load(p.logits + group.offset(0));
    for (int j = 0; j < group.size; ++j) {
      powers_[j] = columns.load(p.logits + group.offset(j));
      top = hn::Max(top, powers_[j]);
    }
    const Floats scale = hn::Set(kFloats, p.scale * kLog2E);
    for (int j = 0; j < group.size; ++j) {
      powers_[j] = decay_of(hn::Mul(scale, hn::Sub(powers_[j], top)));
      total_ = hn::Add(total_, powers_[j]);
    }
  }

  /// Row j's weight is power(j) / total().
  HWY_INLINE Floats power(int j) const { return powers_[j]; }
  HWY_INLINE Floats total() const { return total_; }

  HWY_INLINE Floats value(int j) const {
    const Floats own = columns_.load(group_.row(j));
    return extra_ != nullptr ? hn::Add(own, columns_.load(extra_ + group_.offset(j))) : own;
  }

 private:
  RowGroup group_;
  ColumnStep columns_;
  const float* extra_;
  Floats total_ = hn::Zero(kFloats);
  Floats powers_[tensor::kMaxGroup];  // NOLINT(modernize-avoid-c-arrays)
};

void weigh_group(const tensor::SoftmaxSum& p, std::int64_t index) {
  const RowGroup group(p.values, index);
  for (ColumnStep columns(p.values.width); columns; ++columns) {
    const Softmax softmax(p, group, columns);
    Floats sum = hn::Zero(kFloats);
    for (int j = 0; j < group.size; ++j) sum = hn::MulAdd(softmax.power(j), softmax.value(j), sum);
    columns.store(hn::Div(sum, softmax.total()), p.y + index * group.width);
  }
}

void propagate_group(const tensor::SoftmaxSumGradient& p, std::int64_t index) {
  const RowGroup group(p.values, index);
  const Floats scale = hn::Set(kFloats, p.scale);
  float* dlogits = p.dlogits;
  float* dvalues = p.dvalues;
  for (ColumnStep columns(p.values.width); columns; ++columns) {
    const Softmax softmax(p, group, columns);
    const Floats y = columns.load(p.y + index * group.width);
    const Floats share = hn::Div(columns.load(p.dy + index * group.width), softmax.total());
    for (int j = 0; j < group.size; ++j) {
      const Floats dvalue = hn::Mul(softmax.power(j), share);
      const Floats lead = hn::Sub(softmax.value(j), y);
      columns.store(hn::Mul(hn::Mul(scale, dvalue), lead), dlogits + group.offset(j));
      columns.store(dvalue, dvalues + group.offset(j));
    }
  }
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(weigh_group);
HWY_EXPORT(propagate_group);

template <typename Visit>
void for_each_group(const tensor::Rows& rows, int threads, const Visit& visit) {
#pragma omp parallel for num_threads(threads) if (rows.count * rows.width > 16384)
  for (std::int64_t group = 0; group < rows.groups(); ++group) visit(group);
}

void weigh(const tensor::SoftmaxSum& p, int threads) {
  for_each_group(p.values, threads, [&](auto group) { PITH_DISPATCH(weigh_group)(p, group); });
}

void propagate(const tensor::SoftmaxSumGradient& p, int threads) {
  for_each_group(p.values, threads, [&](auto group) { PITH_DISPATCH(propagate_group)(p, group); });
}

}  // namespace
}  // namespace cpu

namespace tensor {

void run(const SoftmaxSum& problem, const Cpu& backend) { cpu::weigh(problem, backend.threads); }

void run(const SoftmaxSumGradient& problem, const Cpu& backend) {
  cpu::propagate(problem, backend.threads);
}

}  // namespace tensor
}  // namespace pith::kernels
#endif
