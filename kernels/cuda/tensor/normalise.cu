// Batch norm fused with its gather, activation and pooling, and the backward pass.
//
// A thread takes a strip: four adjacent columns of a group of rows. Neighbouring lanes take
// neighbouring columns, so even a gathered row is one coalesced read, and pooling over the group
// stays in registers. Whatever would be a branch for each element is a template parameter:
//
//   kWidth     The strip's columns: 4, or 1 if the rows do not divide into aligned vectors.
//   kSmooth    The activation is sigmoid, Swish or Mish, and not a rectifier.
//   kResidual  There is a residual.
//   kPooled    The gradient comes from each group's maximum and mean.

#include <pith/kernels/tensor/normalise.hpp>

#include <algorithm>
#include <numbers>
#include <type_traits>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/in_flight.cuh>
#include <pith/kernels/cuda/warp.cuh>
#include <pith/kernels/scratch.hpp>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kWarps = 8;
constexpr int kThreads = kWarps * kWarpSize;
constexpr int kBlocksAtOnce = 4;  // Half of a multiprocessor's threads, with 64 registers each.

constexpr int kRowsOfTwoArrays = kLoadsInFlight / 2;

/// Where a strip lies in x, and in the stored matrices of the same shape.
///
/// Places are counted in vectors, in 32 bits. An address is then one instruction on a kernel
/// parameter, where pointers would take two registers for each array.
template <int kWidth>
class Strip {
 public:
  /// @param vector  Which of a row's vectors.
  __device__ Strip(const Rows& x, unsigned group, unsigned vector)
      : x_(x), group_(group), vector_(vector) {
    first_value_ =
        vector + across() * (x.neighbours != nullptr ? group / x.cloud_groups * x.cloud_points
                                                     : first_row());
  }

  __device__ int rows() const {
    return min(static_cast<unsigned>(x_.count) - first_row(), x_.group);
  }
  __device__ int column() const { return vector_ * kWidth; }

  /// Row j of x, without the centre.
  __device__ Floats<kWidth> row(int j) const {
    return source_row(x_.neighbours != nullptr ? x_.neighbours[first_row() + j] : j);
  }

  /// for_each_loaded() over row(j). One branch for all the loads of a turn spares stored rows the
  /// instructions of a gather, and keeps the compiler from putting off a load to save registers.
  template <typename Use>
  __device__ void for_each_row(Use use) const {
    int j = 0;
#pragma unroll 1
    for (; j + kLoadsInFlight <= rows(); j += kLoadsInFlight) {
      Floats<kWidth> loaded[kLoadsInFlight];
      if (x_.neighbours == nullptr) {
        const Floats<kWidth>* first = &source_row(j);
        for (int k = 0; k < kLoadsInFlight; ++k) loaded[k] = first[std::size_t{across()} * k];
      } else {
        const std::int32_t* sources = x_.neighbours + (first_row() + j);
        for (int k = 0; k < kLoadsInFlight; ++k) loaded[k] = source_row(sources[k]);
      }
#pragma unroll
      for (int k = 0; k < kLoadsInFlight; ++k) use(j + k, loaded[k]);
    }
#pragma unroll 1
    for (; j < rows(); ++j) use(j, row(j));
  }

  /// `origin` as row() sees it. Edges share their centre, so it costs nothing for each row.
  __device__ Floats<kWidth> without_centre(Floats<kWidth> origin) const {
    if (x_.neighbours == nullptr || x_.centres == nullptr) return origin;
    const Floats<kWidth> centre = of_group(x_.centres);
    for (int c = 0; c < kWidth; ++c) origin[c] -= centre[c];
    return origin;
  }

  /// Its part of row j of a [count, width] matrix.
  template <typename T>
  __device__ auto& of_row(T* matrix, int j) const {
    return as_vectors<kWidth>(matrix)[(first_row() + j) * across() + vector_];
  }

  /// Its part of a [groups, width] matrix.
  template <typename T>
  __device__ auto& of_group(T* matrix) const {
    return as_vectors<kWidth>(matrix)[group_ * across() + vector_];
  }

 private:
  __device__ const Floats<kWidth>& source_row(unsigned source) const {
    return as_vectors<kWidth>(x_.values)[first_value_ + source * across()];
  }
  __device__ unsigned across() const { return static_cast<unsigned>(x_.width) / kWidth; }
  __device__ unsigned first_row() const { return group_ * x_.group; }

  const Rows& x_;
  unsigned group_;
  unsigned vector_;
  unsigned first_value_;
};

/// The calling thread's strip, in a grid with a thread for each.
template <int kWidth>
struct EachStrip {
  __device__ explicit EachStrip(const Rows& x)
      : group(static_cast<unsigned>(grid_thread()) / (x.width / kWidth)),
        vector(static_cast<unsigned>(grid_thread()) % (x.width / kWidth)),
        is_spare(std::int64_t{group} * x.group >= x.count) {}

  unsigned group;
  unsigned vector;
  bool is_spare;
};

// The hardware's own functions, which are within 2 ulp. The intrinsics add steps for subnormals.

__device__ float power_of_two(float x) {
  asm("ex2.approx.ftz.f32 %0, %0;" : "+f"(x));
  return x;
}

__device__ float reciprocal_of(float x) {
  asm("rcp.approx.ftz.f32 %0, %0;" : "+f"(x));
  return x;
}

/// An activation as coefficients. The host works them out, so they take no registers.
///
/// With e = exp(u), each smooth one has a gate n / (n + k): n = e and k = 1 give the sigmoid, and
/// n = e (e + 2) and k = 2 give Mish's tanh(softplus(u)).
struct Curve {
  explicit Curve(Activation kind)
      : slope_below_zero(negative_slope(kind)),
        square(kind == Activation::mish ? 1 : 0),
        k(1 + square),
        is_gate(kind == Activation::sigmoid) {}

  __device__ Activated smoothly(float u) const {
    const float e =
        power_of_two(std::numbers::log2e_v<float> * (u > kSaturation ? kSaturation : u));
    const float factor = fmaf(square, e, k);
    const float reciprocal = reciprocal_of(fmaf(e, factor, k));
    const float share = e * reciprocal;
    const float gate = share * factor;
    const float slope = share * fmaf(square, e, factor) * (k * reciprocal);
    if (is_gate != 0) return {gate, slope};
    return {u * gate, fmaf(u, slope, gate)};
  }

  float slope_below_zero;
  float square;  ///< The weight of e^2 in n.
  float k;
  int is_gate;
};

/// A thread's constant that is read once a row. With kParked it waits in shared memory, which
/// leaves its registers for loads in flight.
template <int kWidth, bool kParked, int kSlot>
class RowConstant {
 public:
  __device__ explicit RowConstant(const Floats<kWidth>& values) : values_(values) {
    for (int c = 0; kParked && c < kWidth; ++c) parked(c) = values[c];
  }
  __device__ float operator[](int c) const { return kParked ? parked(c) : values_[c]; }

 private:
  __device__ static volatile float& parked(int c) {
    __shared__ float all[kWidth][kThreads];
    return all[c][threadIdx.x];
  }

  Floats<kWidth> values_;
};

/// A strip's part of a Transform.
template <int kWidth, bool kSmooth, bool kResidual>
class StripTransform {
 public:
  struct Row {
    Floats<kWidth> x;
    Floats<kWidth> residual;
  };

  __device__ StripTransform(const Transform& f, const Curve& curve, const Strip<kWidth>& strip)
      : f_(f),
        curve_(curve),
        strip_(strip),
        mean_(strip.without_centre(load_vector_or<kWidth>(f.mean, strip.column(), 0))),
        scale_(load_vector_or<kWidth>(f.gain, strip.column(), 1)),
        shift_(load_vector_or<kWidth>(f.shift, strip.column(), 0)) {
    const Floats<kWidth> inverse = load_vector_or<kWidth>(f.inverse_deviation, strip.column(), 1);
    for (int c = 0; c < kWidth; ++c) scale_[c] *= inverse[c];
  }

  __device__ Row load(int j) const {
    if constexpr (kResidual) return {strip_.row(j), strip_.of_row(f_.residual, j)};
    return {strip_.row(j), {}};
  }

  /// Calls use(j, load(j)) for each row.
  template <typename Use>
  __device__ void for_each_row(Use use) const {
    if constexpr (kResidual) {
      for_each_loaded<kRowsOfTwoArrays>(
          strip_.rows(), [&](int j) { return load(j); }, use);
    } else {
      strip_.for_each_row([&](int j, const Floats<kWidth>& x) { use(j, Row{x, {}}); });
    }
  }

  __device__ float scale(int c) const { return scale_[c]; }
  __device__ float centred(const Row& row, int c) const { return row.x[c] - mean_[c]; }

  __device__ float value(const Row& row, int c) const {
    const float u = before_activation(row, c);
    if constexpr (kSmooth) return curve_.smoothly(u).value;
    return u > 0 ? u : curve_.slope_below_zero * u;
  }

  /// The gradient before the activation, from the one after it.
  __device__ float gradient(const Row& row, int c, float dy) const {
    const float u = before_activation(row, c);
    if constexpr (kSmooth) return curve_.smoothly(u).derivative * dy;
    return u > 0 ? dy : curve_.slope_below_zero * dy;
  }

 private:
  __device__ float before_activation(const Row& row, int c) const {
    const float u = fmaf(centred(row, c), scale_[c], shift_[c]);
    return kResidual ? u + row.residual[c] : u;
  }

  const Transform& f_;
  const Curve& curve_;
  const Strip<kWidth>& strip_;
  Floats<kWidth> mean_;
  Floats<kWidth> scale_;
  Floats<kWidth> shift_;
};

/// Calls visit(j, x - mean, g) for each row of a strip. g is the gradient before the activation.
template <bool kPooled, int kWidth, typename StripF, typename Visit>
__device__ void for_each_gradient(const NormaliseGradient& p, const Strip<kWidth>& strip,
                                  const StripF& f, Visit visit) {
  const auto visit_row = [&](int j, const typename StripF::Row& row, const Floats<kWidth>& dy) {
    Floats<kWidth> centred;
    Floats<kWidth> g;
    for (int c = 0; c < kWidth; ++c) {
      centred[c] = f.centred(row, c);
      g[c] = f.gradient(row, c, dy[c]);
    }
    visit(j, centred, g);
  };
  if constexpr (kPooled) {
    // A byte each, in one register.
    static_assert(kMaxGroup <= 256);
    const AlignedVector<std::int32_t, kWidth> winner = strip.of_group(p.winner);
    unsigned winners = 0;
    for (int c = 0; c < kWidth; ++c) winners |= winner[c] << 8 * c;
    Floats<kWidth> share = strip.of_group(p.dmean);
    for (float& value : share.values) value *= reciprocal_of(static_cast<float>(p.x.group));
    const RowConstant<kWidth, (kWidth > 1), 2> dmaximum(strip.of_group(p.dmaximum));
    f.for_each_row([&](int j, const auto& row) {
      const unsigned losers = winners ^ j * 0x01010101U;
      Floats<kWidth> dy;
      for (int c = 0; c < kWidth; ++c)
        dy[c] = (losers & 0xFFU << 8 * c) == 0 ? share[c] + dmaximum[c] : share[c];
      visit_row(j, row, dy);
    });
  } else {
    for_each_loaded<kRowsOfTwoArrays>(
        strip.rows(), [&](int j) { return both(f.load(j), strip.of_row(p.dy, j)); },
        [&](int j, const auto& loaded) { visit_row(j, loaded.first, loaded.second); });
  }
}

/// Column sums take two launches: blocks sum chunks of rows, and a warp adds up each column's
/// chunks. Atomics would do it in one, in an order that changes from run to run.
///
/// A block's threads lie `across` a tile of the columns, and `down` as many groups.
struct Chunks {
  Chunks(ScratchCutter& cutter, const Rows& x, int strips)
      : tiles(ceil_div(strips, kWarpSize)),
        across(ceil_div(strips, tiles)),
        down(kThreads / across),
        count(static_cast<int>(std::min<std::int64_t>(ceil_div<std::int64_t>(x.groups(), down),
                                                      ceil_div(1024, tiles)))),
        groups(static_cast<unsigned>(x.groups())),
        sums(cutter.take<float2>(std::int64_t{count} * x.width)),
        gradient_means(cutter.take<float>(2 * x.width)) {}

  int tiles;
  int across;
  int down;
  int count;
  unsigned groups;
  float2* sums;  ///< [width, count]
  float* gradient_means;
};

/// A thread's two sums of each of its columns, over its share of a chunk.
template <int kWidth>
class ChunkSums {
 public:
  __device__ ChunkSums(const Rows& x, const Chunks& chunks) : x_(x), chunks_(chunks) {}

  __device__ int column() const { return first_column() + threadIdx.x % chunks_.across * kWidth; }
  __device__ bool has_columns() const {
    return threadIdx.x < chunks_.across * chunks_.down && column() < x_.width;
  }

  template <typename Visit>
  __device__ void for_each_strip(Visit visit) const {
    for (unsigned group = chunk() * chunks_.down + threadIdx.x / chunks_.across;
         group < chunks_.groups; group += chunks_.count * chunks_.down) {
      visit(Strip<kWidth>(x_, group, column() / kWidth));
    }
  }

  /// Adds up the block's sums, and writes the chunk's. The whole block calls it.
  __device__ void store() const {
    __shared__ Floats<kWidth> firsts[kThreads];
    __shared__ Floats<kWidth> seconds[kThreads];
    firsts[threadIdx.x] = first;
    seconds[threadIdx.x] = second;
    __syncthreads();
    const int own = first_column() + threadIdx.x;
    if (threadIdx.x >= chunks_.across * kWidth || own >= x_.width) return;
    float2 total{};
    for (int i = 0; i < chunks_.down; ++i) {
      const int thread = i * chunks_.across + threadIdx.x / kWidth;
      total.x += firsts[thread][threadIdx.x % kWidth];
      total.y += seconds[thread][threadIdx.x % kWidth];
    }
    chunks_.sums[own * chunks_.count + chunk()] = total;
  }

  Floats<kWidth> first{};
  Floats<kWidth> second{};

 private:
  __device__ int chunk() const { return blockIdx.x / chunks_.tiles; }
  __device__ int first_column() const {
    return blockIdx.x % chunks_.tiles * chunks_.across * kWidth;
  }

  const Rows& x_;
  const Chunks& chunks_;
};

template <int kWidth>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    sum_moments(const ColumnMoments p, const Chunks chunks) {
  ChunkSums<kWidth> sums(p.x, chunks);
  if (sums.has_columns()) {
    Floats<kWidth> first_row;
    for (int c = 0; c < kWidth; ++c) first_row[c] = RowGroup(p.x, 0).at(0, sums.column() + c);
    sums.for_each_strip([&](const Strip<kWidth>& strip) {
      const Floats<kWidth> pivot = strip.without_centre(first_row);
      strip.for_each_row([&](int /*j*/, const Floats<kWidth>& x) {
        for (int c = 0; c < kWidth; ++c) {
          const float offset = x[c] - pivot[c];
          sums.first[c] += offset;
          sums.second[c] = fmaf(offset, offset, sums.second[c]);
        }
      });
    });
  }
  sums.store();
}

template <int kWidth, bool kSmooth, bool kResidual, bool kPooled>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    sum_gradients(const NormaliseGradient p, const Chunks chunks, const Curve curve) {
  ChunkSums<kWidth> sums(p.x, chunks);
  if (sums.has_columns()) {
    sums.for_each_strip([&](const Strip<kWidth>& strip) {
      const StripTransform<kWidth, kSmooth, kResidual> f(p.transform, curve, strip);
      for_each_gradient<kPooled>(p, strip, f, [&](int /*j*/, const auto& centred, const auto& g) {
        for (int c = 0; c < kWidth; ++c) {
          sums.first[c] += g[c];
          sums.second[c] = fmaf(g[c], centred[c], sums.second[c]);
        }
      });
    });
    const auto inverse = load_vector_or<kWidth>(p.transform.inverse_deviation, sums.column(), 1);
    for (int c = 0; c < kWidth; ++c) sums.second[c] *= inverse[c];
  }
  sums.store();
}

template <typename Problem>
__global__ void __launch_bounds__(kThreads) record_columns(const Problem p, const Chunks chunks) {
  const int column = blockIdx.x * kWarps + warp_id();
  if (column >= p.x.width) return;
  double first = 0;
  double second = 0;
  for (int chunk = lane_id(); chunk < chunks.count; chunk += kWarpSize) {
    const float2 sums = chunks.sums[column * chunks.count + chunk];
    first += sums.x;
    second += sums.y;
  }
  first = warp_sum(first);
  second = warp_sum(second);
  if (lane_id() != 0) return;
  if constexpr (std::is_same_v<Problem, ColumnMoments>) {
    p.record_sums(column, first, second);
  } else {
    p.record_sums(column, first, second, chunks.gradient_means);
  }
}

template <int kWidth, bool kSmooth, bool kResidual>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    transform_groups(const Normalise p, const Curve curve) {
  const EachStrip<kWidth> thread(p.x);
  if (thread.is_spare) return;
  const Strip<kWidth> strip(p.x, thread.group, thread.vector);
  const StripTransform<kWidth, kSmooth, kResidual> f(p.transform, curve, strip);
  f.for_each_row([&](int j, const auto& row) {
    Floats<kWidth> y;
    for (int c = 0; c < kWidth; ++c) y[c] = f.value(row, c);
    strip.of_row(p.y, j) = y;
  });
}

template <int kWidth, bool kSmooth, bool kResidual>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    pool_groups(const Normalise p, const Curve curve) {
  const EachStrip<kWidth> thread(p.x);
  if (thread.is_spare) return;
  const Strip<kWidth> strip(p.x, thread.group, thread.vector);
  const StripTransform<kWidth, kSmooth, kResidual> f(p.transform, curve, strip);
  Floats<kWidth> top;
  for (float& value : top.values) value = -INFINITY;
  Floats<kWidth> sum{};
  AlignedVector<std::int32_t, kWidth> winner{};
  f.for_each_row([&](int j, const auto& row) {
    for (int c = 0; c < kWidth; ++c) {
      const float y = f.value(row, c);
      winner[c] = y > top[c] ? j : winner[c];
      top[c] = fmaxf(top[c], y);
      sum[c] += y;
    }
  });
  const float fraction = reciprocal_of(static_cast<float>(strip.rows()));
  for (float& value : sum.values) value *= fraction;
  strip.of_group(p.maximum) = top;
  strip.of_group(p.winner) = winner;
  strip.of_group(p.mean) = sum;
}

/// @param gradient_means  From NormaliseGradient::record_sums(); null without batch statistics.
template <int kWidth, bool kSmooth, bool kResidual, bool kPooled>
__global__ void __launch_bounds__(kThreads, kBlocksAtOnce)
    transform_groups_backward(const NormaliseGradient p, const Curve curve,
                              const float* gradient_means) {
  const EachStrip<kWidth> thread(p.x);
  if (thread.is_spare) return;
  const Strip<kWidth> strip(p.x, thread.group, thread.vector);
  const StripTransform<kWidth, kSmooth, kResidual> f(p.transform, curve, strip);
  Floats<kWidth> weighted = load_vector_or<kWidth>(gradient_means, p.x.width + strip.column(), 0);
  const auto inverse = load_vector_or<kWidth>(p.transform.inverse_deviation, strip.column(), 1);
  for (int c = 0; c < kWidth; ++c) weighted[c] *= inverse[c];
  constexpr bool kParks = kWidth > 1 && (kSmooth || kPooled);
  const RowConstant<kWidth, kParks, 0> level(
      load_vector_or<kWidth>(gradient_means, strip.column(), 0));
  const RowConstant<kWidth, kParks, 1> tilt(weighted);
  Floats<kWidth> total{};
  for_each_gradient<kPooled>(p, strip, f, [&](int j, const auto& centred, const auto& g) {
    Floats<kWidth> dx;
    for (int c = 0; c < kWidth; ++c) {
      dx[c] = f.scale(c) * fmaf(-centred[c], tilt[c], g[c] - level[c]);
      total[c] += dx[c];
    }
    strip.of_row(p.dx, j) = dx;
    if (kResidual && p.dresidual != nullptr) strip.of_row(p.dresidual, j) = g;
  });
  if (p.dcentres != nullptr) strip.of_group(p.dcentres) = total;
}

/// No network pools after a smooth activation, so that has only the narrow kernels.
constexpr int width_for(bool aligned, bool smooth = false, bool pooled = false) {
  return aligned && !(smooth && pooled) ? kVectorWidth : 1;
}

bool is_pooled(const Normalise& p) { return p.y == nullptr; }
bool is_pooled(const NormaliseGradient& p) { return p.dy == nullptr; }

template <typename... Arrays>
bool is_aligned(const Rows& x, const Transform& f, const Arrays*... others) {
  return can_vectorise(x.width, x.values, x.centres, f.mean, f.inverse_deviation, f.gain, f.shift,
                       f.residual, others...);
}
bool is_aligned(const Normalise& p) {
  return is_aligned(p.x, p.transform, p.y, p.maximum, p.mean, p.winner);
}
bool is_aligned(const NormaliseGradient& p) {
  return is_aligned(p.x, p.transform, p.dy, p.dmaximum, p.dmean, p.winner, p.dx, p.dresidual,
                    p.dcentres, p.batch_means);
}

int strip_width(const ColumnMoments& p) { return width_for(is_aligned(p.x, {})); }

template <typename Problem>
int strip_width(const Problem& p) {
  return width_for(is_aligned(p), !is_rectifier(p.transform.activation), is_pooled(p));
}

/// The strips of a row. Throws if x has more vectors than a Strip can count.
template <typename Problem>
int checked_strips(const Problem& p) {
  const int across = p.x.width / strip_width(p);
  const std::int64_t points =
      p.x.neighbours != nullptr ? p.x.groups() / p.x.cloud_groups * p.x.cloud_points : 0;
  check_fits(std::max(p.x.count, points) * across, "vectors in a layer's activations");
  return across;
}

/// Returns choose(flags...), with each flag as a std::bool_constant.
template <typename Choose, typename... Flags>
auto with_flags(Choose choose, bool flag, Flags... rest) {
  const auto with_first = [&](auto first) {
    if constexpr (sizeof...(Flags) == 0) {
      return choose(first);
    } else {
      return with_flags([&](auto... others) { return choose(first, others...); }, rest...);
    }
  };
  return flag ? with_first(std::true_type{}) : with_first(std::false_type{});
}

/// A kernel's template arguments.
template <bool kAligned, bool kIsSmooth, bool kHasResidual, bool kIsPooled>
struct Variant {
  static constexpr int kWidth = width_for(kAligned, kIsSmooth, kIsPooled);
  static constexpr bool kSmooth = kIsSmooth;
  static constexpr bool kResidual = kHasResidual;
  static constexpr bool kPooled = kIsPooled;
};

/// Returns choose(variant), for the problem's Variant.
template <typename Problem, typename Choose>
auto with_variant(const Problem& p, Choose choose) {
  return with_flags([&]<typename... Flags>(Flags...) { return choose(Variant<Flags::value...>{}); },
                    is_aligned(p), !is_rectifier(p.transform.activation),
                    p.transform.residual != nullptr, is_pooled(p));
}

auto summing_kernel(const ColumnMoments& p) {
  return strip_width(p) > 1 ? sum_moments<kVectorWidth> : sum_moments<1>;
}

auto summing_kernel(const NormaliseGradient& p) {
  return with_variant(p, []<typename V>(V) {
    return &sum_gradients<V::kWidth, V::kSmooth, V::kResidual, V::kPooled>;
  });
}

template <typename Problem, typename... More>
Chunks sum_columns(const Problem& problem, const Cuda& backend, const More&... more) {
  ScratchCutter cutter(backend.scratch);
  const Chunks chunks(cutter, problem.x, checked_strips(problem));
  launch(backend, {chunks.count * chunks.tiles, kThreads}, summing_kernel(problem), problem, chunks,
         more...);
  launch(backend, {ceil_div(problem.x.width, kWarps), kThreads}, record_columns<Problem>, problem,
         chunks);
  return chunks;
}

template <typename Problem>
Grid thread_for_each_strip(const Problem& p) {
  return grid_for(p.x.groups() * checked_strips(p), kThreads);
}

}  // namespace

std::size_t scratch_bytes(const ColumnMoments& problem, const Cuda& /*backend*/) {
  return measure<Chunks>(problem.x, checked_strips(problem));
}

std::size_t scratch_bytes(const NormaliseGradient& problem, const Cuda& /*backend*/) {
  return measure<Chunks>(problem.x, checked_strips(problem));
}

void run(const ColumnMoments& problem, const Cuda& backend) { sum_columns(problem, backend); }

void run(const Normalise& problem, const Cuda& backend) {
  const auto kernel = with_variant(problem, []<typename V>(V) {
    if constexpr (V::kPooled) {
      return &pool_groups<V::kWidth, V::kSmooth, V::kResidual>;
    } else {
      return &transform_groups<V::kWidth, V::kSmooth, V::kResidual>;
    }
  });
  launch(backend, thread_for_each_strip(problem), kernel, problem,
         Curve(problem.transform.activation));
}

void run(const NormaliseGradient& problem, const Cuda& backend) {
  const Curve curve(problem.transform.activation);
  const float* gradient_means = problem.needs_sums()
                                    ? sum_columns(problem, backend, curve).gradient_means
                                    : problem.batch_means;
  if (problem.dx == nullptr) return;
  const auto kernel = with_variant(problem, []<typename V>(V) {
    return &transform_groups_backward<V::kWidth, V::kSmooth, V::kResidual, V::kPooled>;
  });
  launch(backend, thread_for_each_strip(problem), kernel, problem, curve,
         problem.batch_moments ? gradient_means : nullptr);
}

}  // namespace pith::kernels::tensor
