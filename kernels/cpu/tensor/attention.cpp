// A cluster's tokens lie across the lanes. Heads are too narrow to fill a vector, and this way the
// softmax needs no sum across lanes either.
#include <pith/kernels/tensor/attention.hpp>

#include <omp.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include <pith/kernels/scratch.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/tensor/attention.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/tensor/columns-inl.hpp>

#ifndef PITH_KERNELS_CPU_TENSOR_ATTENTION_SCRATCH
#define PITH_KERNELS_CPU_TENSOR_ATTENTION_SCRATCH
namespace pith::kernels::cpu {
namespace {

/// One thread's room for clustering a list.
struct ListScratch {
  ListScratch(ScratchCutter& cutter, const tensor::Tokens& tokens)
      : queries(cutter.take<float>(tokens.length * tokens.head_width)),
        inverse_lengths(cutter.take<float>(tokens.length)),
        poles(cutter.take<float>(2 * tokens.head_width)),
        keys(cutter.take<std::uint64_t>(tokens.length)) {}

  float* queries;
  float* inverse_lengths;
  float* poles;
  std::uint64_t* keys;
};

/// One thread's room for a cluster: [head_width, cluster] three times, and [cluster, cluster]
/// twice.
struct ClusterScratch {
  ClusterScratch(ScratchCutter& cutter, const tensor::Tokens& tokens)
      : left(cutter.take<float>(tokens.head_width * tokens.cluster)),
        right(cutter.take<float>(tokens.head_width * tokens.cluster)),
        result(cutter.take<float>(tokens.head_width * tokens.cluster)),
        scores(cutter.take<float>(tokens.cluster * tokens.cluster)),
        flipped(cutter.take<float>(tokens.cluster * tokens.cluster)) {}

  float* left;
  float* right;
  float* result;
  float* scores;
  float* flipped;
};

}  // namespace
}  // namespace pith::kernels::cpu
#endif

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

HWY_INLINE float dot(const float* a, const float* b, int size) {
  Floats sum = hn::Zero(kFloats);
  for (ColumnStep c(size); c; ++c) sum = hn::MulAdd(c.load(a), c.load(b), sum);
  return hn::GetLane(hn::SumOfLanes(kFloats, sum));
}

void bisect(std::int32_t* group, int size, int d, const ListScratch& room) {
  for (int half = 0; half < 2; ++half) {
    for (ColumnStep c(d); c; ++c) {
      Floats sum = hn::Zero(kFloats);
      for (int i = half * size / 2; i < (half + 1) * size / 2; ++i) {
        sum = hn::Add(sum, c.load(room.queries + group[i] * d));
      }
      c.store(sum, room.poles + half * d);
    }
  }
  const float* second = room.poles + d;
  const float first_scale = tensor::inverse_length(dot(room.poles, room.poles, d));
  const float second_scale = tensor::inverse_length(dot(second, second, d));
  for (int i = 0; i < size; ++i) {
    const float* query = room.queries + group[i] * d;
    const float scale = room.inverse_lengths[group[i]];
    const float key = tensor::affinity(dot(query, room.poles, d) * scale * first_scale,
                                       dot(query, second, d) * scale * second_scale);
    // Non-negative floats order like their bits. The place breaks ties, and the token rides along.
    room.keys[i] = std::uint64_t{std::bit_cast<std::uint32_t>(key)} << 32 | i << 16 | group[i];
  }
  std::sort(room.keys, room.keys + size);
  for (int i = 0; i < size; ++i) group[i] = static_cast<std::int32_t>(room.keys[i] & 0xFFFF);
}

void cluster_list(const tensor::ClusterTokens& p, std::int64_t list, const ListScratch& room) {
  const tensor::Tokens& tokens = p.tokens;
  const int d = tokens.head_width;
  for (int token = 0; token < tokens.length; ++token) {
    const float* query = tokens.qkv + tokens.origin(list, 3) + token * 3 * tokens.width();
    for (ColumnStep c(d); c; ++c) c.store(c.load(query), room.queries + token * d);
    room.inverse_lengths[token] = tensor::inverse_length(dot(query, query, d));
  }
  std::int32_t* order = p.order + list * tokens.length;
  std::iota(order, order + tokens.length, 0);
  for (int size = tokens.length; size > tokens.cluster; size /= 2) {
    for (int first = 0; first < tokens.length; first += size) bisect(order + first, size, d, room);
  }
}

/// Moves a cluster's rows of a matrix `parts` widths wide to and from [head_width, cluster].
class Members {
 public:
  Members(const tensor::Tokens& tokens, const std::int32_t* order, std::int64_t cluster, int parts)
      : order_(order + cluster * tokens.cluster),
        origin_(tokens.origin(cluster * tokens.cluster / tokens.length, parts)),
        stride_(parts * tokens.width()),
        n_(tokens.cluster),
        d_(tokens.head_width) {}

  const float* gather(const float* matrix, float* to) const {
    for (int i = 0; i < n_; ++i) {
      const float* row = matrix + origin_ + order_[i] * stride_;
#pragma GCC unroll 4
      for (int c = 0; c < d_; ++c) to[c * n_ + i] = row[c];
    }
    return to;
  }

  void scatter(const float* from, float* matrix) const {
    for (int i = 0; i < n_; ++i) {
      float* row = matrix + origin_ + order_[i] * stride_;
#pragma GCC unroll 4
      for (int c = 0; c < d_; ++c) row[c] = from[c * n_ + i];
    }
  }

 private:
  const std::int32_t* order_;
  std::int64_t origin_;
  std::int64_t stride_;
  int n_;
  int d_;
};

/// out[m] = sum over t of a[m * m_stride + t * t_stride] * b[t], for rows of n.
HWY_NOINLINE void combine_rows(const float* a, int m_stride, int t_stride, const float* b, int rows,
                               int terms, int n, float* out) {
  for (ColumnStep lanes(n); lanes; ++lanes) {
    // Four sums at once hide the latency of the additions. Past the end they repeat the last row.
    for (int m0 = 0; m0 < rows; m0 += 4) {
      const int m1 = std::min(m0 + 1, rows - 1);
      const int m2 = std::min(m0 + 2, rows - 1);
      const int m3 = std::min(m0 + 3, rows - 1);
      Floats sum0 = hn::Zero(kFloats);
      Floats sum1 = sum0;
      Floats sum2 = sum0;
      Floats sum3 = sum0;
      for (std::ptrdiff_t t = 0; t < terms; ++t) {
        const Floats row = lanes.load(b + t * n);
        const float* factors = a + t * t_stride;
        sum0 = hn::MulAdd(hn::Set(kFloats, factors[m0 * m_stride]), row, sum0);
        sum1 = hn::MulAdd(hn::Set(kFloats, factors[m1 * m_stride]), row, sum1);
        sum2 = hn::MulAdd(hn::Set(kFloats, factors[m2 * m_stride]), row, sum2);
        sum3 = hn::MulAdd(hn::Set(kFloats, factors[m3 * m_stride]), row, sum3);
      }
      lanes.store(sum0, out + m0 * n);
      lanes.store(sum1, out + m1 * n);
      lanes.store(sum2, out + m2 * n);
      lanes.store(sum3, out + m3 * n);
    }
  }
}

/// [n, n]: out[j][i] is the dot product of column j of a and column i of b, both [d, n].
void pair_up(const float* a, const float* b, int d, int n, float* out) {
  combine_rows(a, 1, n, b, n, d, n, out);
}

/// [d, n]: column i is the columns j of a, weighted by weights[j][i].
const float* mix(const float* a, const float* weights, int d, int n, float* out) {
  combine_rows(a, n, 1, weights, d, n, n, out);
  return out;
}

const float* flip(const float* square, int n, float* out) {
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) out[i * n + j] = square[j * n + i];
  }
  return out;
}

void attend_cluster(const tensor::Attend& p, std::int64_t cluster, const ClusterScratch& room) {
  const tensor::Tokens& tokens = p.tokens;
  const int n = tokens.cluster;
  const int d = tokens.head_width;
  const Members in(tokens, p.order, cluster, 3);
  float* weights = p.weights + cluster * n * n;  // [key, query]
  pair_up(in.gather(tokens.qkv + tokens.width(), room.left), in.gather(tokens.qkv, room.right), d,
          n, weights);

  const Floats scale = hn::Set(kFloats, tokens.score_scale());
  // A weight below e^-60 changes no sum, and as a subnormal it would slow every product it is in.
  const Floats least = hn::Set(kFloats, -60);
  for (ColumnStep lanes(n); lanes; ++lanes) {
    Floats top = lanes.load(weights);
    for (int j = 1; j < n; ++j) top = hn::Max(top, lanes.load(weights + j * n));
    Floats total = hn::Zero(kFloats);
    for (int j = 0; j < n; ++j) {
      const Floats score = hn::Mul(hn::Sub(lanes.load(weights + j * n), top), scale);
      const Floats e = hn::Exp(kFloats, hn::Max(least, score));
      lanes.store(e, weights + j * n);
      total = hn::Add(total, e);
    }
    const Floats share = hn::Div(hn::Set(kFloats, 1), total);
    for (int j = 0; j < n; ++j) {
      lanes.store(hn::Mul(lanes.load(weights + j * n), share), weights + j * n);
    }
  }
  const float* values = in.gather(tokens.qkv + 2 * tokens.width(), room.left);
  Members(tokens, p.order, cluster, 1).scatter(mix(values, weights, d, n, room.result), p.out);
}

void propagate_cluster(const tensor::AttendGradient& p, std::int64_t cluster,
                       const ClusterScratch& room) {
  const tensor::Tokens& tokens = p.tokens;
  const int n = tokens.cluster;
  const int d = tokens.head_width;
  const std::int64_t width = tokens.width();
  const Members in(tokens, p.order, cluster, 3);
  const float* weights = p.weights + cluster * n * n;
  const float* dout = Members(tokens, p.order, cluster, 1).gather(p.dout, room.right);
  in.scatter(mix(dout, flip(weights, n, room.flipped), d, n, room.result), p.dqkv + 2 * width);

  float* dscores = room.scores;
  pair_up(in.gather(tokens.qkv + 2 * width, room.left), dout, d, n, dscores);
  const Floats scale = hn::Set(kFloats, tokens.score_scale());
  for (ColumnStep lanes(n); lanes; ++lanes) {
    Floats expected = hn::Zero(kFloats);
    for (int j = 0; j < n; ++j) {
      expected = hn::MulAdd(lanes.load(weights + j * n), lanes.load(dscores + j * n), expected);
    }
    for (int j = 0; j < n; ++j) {
      const Floats excess = hn::Sub(lanes.load(dscores + j * n), expected);
      lanes.store(hn::Mul(hn::Mul(lanes.load(weights + j * n), scale), excess), dscores + j * n);
    }
  }
  in.scatter(mix(in.gather(tokens.qkv + width, room.left), dscores, d, n, room.result), p.dqkv);
  const float* queries = in.gather(tokens.qkv, room.left);
  in.scatter(mix(queries, flip(dscores, n, room.flipped), d, n, room.result), p.dqkv + width);
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels::cpu {
namespace {

HWY_EXPORT(cluster_list);
HWY_EXPORT(attend_cluster);
HWY_EXPORT(propagate_cluster);

/// Calls work(problem, item, room) for each item, with a Room for each thread.
template <typename Room, typename Problem>
void share_out(const Problem& problem, std::int64_t items, const Cpu& backend,
               void (*work)(const Problem&, std::int64_t, const Room&)) {
  const std::size_t bytes = measure<Room>(problem.tokens);
#pragma omp parallel num_threads(backend.threads)
  {
    ScratchCutter cutter(backend.scratch + omp_get_thread_num() * bytes);
    const Room room(cutter, problem.tokens);
#pragma omp for nowait
    for (std::int64_t item = 0; item < items; ++item) work(problem, item, room);
  }
}

void cluster(const tensor::ClusterTokens& p, const Cpu& backend) {
  share_out(p, p.tokens.lists(), backend, PITH_DISPATCH(cluster_list));
}

void attend(const tensor::Attend& p, const Cpu& backend) {
  share_out(p, p.tokens.clusters(), backend, PITH_DISPATCH(attend_cluster));
}

void propagate(const tensor::AttendGradient& p, const Cpu& backend) {
  share_out(p, p.tokens.clusters(), backend, PITH_DISPATCH(propagate_cluster));
}

}  // namespace
}  // namespace pith::kernels::cpu

namespace pith::kernels::tensor {

std::size_t scratch_bytes(const ClusterTokens& problem, const Cpu& backend) {
  return backend.threads * measure<cpu::ListScratch>(problem.tokens);
}

std::size_t scratch_bytes(const Attend& problem, const Cpu& backend) {
  return backend.threads * measure<cpu::ClusterScratch>(problem.tokens);
}

std::size_t scratch_bytes(const AttendGradient& problem, const Cpu& backend) {
  return backend.threads * measure<cpu::ClusterScratch>(problem.tokens);
}

void run(const ClusterTokens& problem, const Cpu& backend) { cpu::cluster(problem, backend); }
void run(const Attend& problem, const Cpu& backend) { cpu::attend(problem, backend); }
void run(const AttendGradient& problem, const Cpu& backend) { cpu::propagate(problem, backend); }

}  // namespace pith::kernels::tensor
#endif
