/// Forms of the elementwise problems that move four floats at a time, for those that run on whole
/// activations or on all of a network's weights.
///
/// `vectorised(problem)` gives the form, or none if the arrays do not divide into aligned vectors.
/// A form has load(i) and store(i, loaded) for vector i of the extent, and a thread takes `kItems`
/// vectors, which is what keeps kLoadsInFlight loads in flight.
#pragma once

#include <cstdint>
#include <optional>
#include <type_traits>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/divisor.cuh>
#include <pith/kernels/cuda/in_flight.cuh>
#include <pith/kernels/tensor/elementwise_list.hpp>

namespace pith::kernels::tensor {

using cuda::kLoadsInFlight;
using cuda::kVectorWidth;
using Vector = cuda::Floats<kVectorWidth>;

__device__ inline Vector vector_at(const float* array, std::int64_t i) {
  return cuda::as_vectors<kVectorWidth>(array)[i];
}

__device__ inline void put_vector(float* array, std::int64_t i, const Vector& vector) {
  cuda::as_vectors<kVectorWidth>(array)[i] = vector;
}

template <typename... Arrays>
bool divides_into_vectors(const Extent& extent, const Arrays*... arrays) {
  return cuda::can_vectorise(extent.columns % kVectorWidth, arrays...);
}

// Problems whose element i touches only element i of each array. They name those arrays here, and
// their own operator() then runs on copies in registers.

enum class Access { read, write, update };

constexpr void for_each_array(Fill& p, auto visit) { visit(p.to, Access::write); }

constexpr void for_each_array(WeightedSum& p, auto visit) {
  visit(p.a, Access::read);
  visit(p.b, Access::read);
  visit(p.to, Access::write);
}

constexpr void for_each_array(Dropout& p, auto visit) {
  visit(p.from, Access::read);
  visit(p.to, Access::write);
}

constexpr void for_each_array(WeightPenalty& p, auto visit) {
  visit(p.weights, Access::read);
  visit(p.gradients, Access::update);
}

constexpr void for_each_array(MovingAverage& p, auto visit) {
  visit(p.latest, Access::read);
  visit(p.average, Access::update);
}

constexpr void for_each_array(SgdStep& p, auto visit) {
  visit(p.parameters.weights, Access::update);
  visit(p.parameters.gradients, Access::update);
  visit(p.velocity, Access::update);
}

constexpr void for_each_array(AdamStep& p, auto visit) {
  visit(p.parameters.weights, Access::update);
  visit(p.parameters.gradients, Access::update);
  visit(p.first, Access::update);
  visit(p.second, Access::update);
}

template <typename Problem>
constexpr int arrays_read() {
  Problem problem{};
  int count = 0;
  for_each_array(problem,
                 [&](auto* /*array*/, Access access) { count += access != Access::write; });
  return count;
}

template <typename Problem>
struct InRegisters {
  static constexpr int kItems = arrays_read<Problem>() <= 2
                                    ? kLoadsInFlight
                                    : ceil_div(kLoadsInFlight, arrays_read<Problem>());

  struct Copies {
    Vector of_array[4];
  };

  __device__ Copies load(int i) const {
    Copies copies{};
    Problem arrays = problem;
    int k = 0;
    for_each_array(arrays, [&](const float* array, Access access) {
      if (access != Access::write) copies.of_array[k] = vector_at(array, i);
      ++k;
    });
    return copies;
  }

  __device__ void store(int i, Copies copies) const {
    Problem local = problem;
    if constexpr (std::is_same_v<Problem, Dropout>) local.first += std::int64_t{i} * kVectorWidth;
    int k = 0;
    for_each_array(local,
                   [&](auto*& array, Access /*access*/) { array = copies.of_array[k++].values; });
#pragma unroll
    for (int c = 0; c < kVectorWidth; ++c) local(0, c);
    Problem arrays = problem;
    k = 0;
    for_each_array(arrays, [&]<typename T>(T* array, Access /*access*/) {
      if constexpr (!std::is_const_v<T>) put_vector(array, i, copies.of_array[k]);
      ++k;
    });
  }

  Problem problem;
};

template <typename Problem>
requires requires(Problem problem) { for_each_array(problem, nullptr); }
std::optional<InRegisters<Problem>> vectorised(Problem p) {
  bool fits = p.extent.rows == 1;
  for_each_array(p, [&](const float* array, Access /*access*/) {
    fits = fits && divides_into_vectors(p.extent, array);
  });
  return fits ? std::optional(InRegisters<Problem>{p}) : std::nullopt;
}

// Problems that need an element's row and column.

struct CopyBlockVectors {
  static constexpr int kItems = kLoadsInFlight;

  __device__ Vector load(int i) const {
    return vector_at(p.from + across.quotient(i) * p.from_stride, across.remainder(i));
  }
  __device__ void store(int i, const Vector& vector) const {
    put_vector(p.to + across.quotient(i) * p.to_stride, across.remainder(i), vector);
  }

  CopyBlock p;
  cuda::Divisor across;
};

inline cuda::Divisor vectors_across(const Extent& extent) {
  return cuda::Divisor(extent.columns / kVectorWidth);
}

inline std::optional<CopyBlockVectors> vectorised(const CopyBlock& p) {
  if (!divides_into_vectors(p.extent, p.from, p.to) ||
      (p.from_stride | p.to_stride) % kVectorWidth != 0)
    return std::nullopt;
  return CopyBlockVectors{p, vectors_across(p.extent)};
}

struct ScaleRowsVectors {
  static constexpr int kItems = kLoadsInFlight;

  __device__ cuda::Both<Vector, float> load(int i) const {
    return {vector_at(p.from, i), p.factors[across.quotient(i)]};
  }
  __device__ void store(int i, cuda::Both<Vector, float> loaded) const {
    for (float& value : loaded.first.values) value *= loaded.second;
    put_vector(p.to, i, loaded.first);
  }

  ScaleRows p;
  cuda::Divisor across;
};

inline std::optional<ScaleRowsVectors> vectorised(const ScaleRows& p) {
  if (!divides_into_vectors(p.extent, p.from, p.to)) return std::nullopt;
  return ScaleRowsVectors{p, vectors_across(p.extent)};
}

struct AddToGroupsVectors {
  static constexpr int kItems = kLoadsInFlight / 2;

  __device__ cuda::Both<Vector> load(int i) const {
    const float* shared_row = p.shared + group.quotient(across.quotient(i)) * p.extent.columns;
    return {vector_at(p.from, i), vector_at(shared_row, across.remainder(i))};
  }
  __device__ void store(int i, cuda::Both<Vector> loaded) const {
    for (int c = 0; c < kVectorWidth; ++c) loaded.first[c] += loaded.second[c];
    put_vector(p.to, i, loaded.first);
  }

  AddToGroups p;
  cuda::Divisor across;
  cuda::Divisor group;
};

inline std::optional<AddToGroupsVectors> vectorised(const AddToGroups& p) {
  if (!divides_into_vectors(p.extent, p.from, p.shared, p.to)) return std::nullopt;
  return AddToGroupsVectors{p, vectors_across(p.extent), cuda::Divisor(p.group)};
}

// Problems whose elements are sums. One vector's terms are loads enough.

struct SumGroupsVectors {
  static constexpr int kItems = 1;

  __device__ Vector load(int i) const {
    const float* rows = p.from + across.quotient(i) * p.group * p.extent.columns;
    Vector sum{};
    cuda::for_each_loaded<kLoadsInFlight, std::int64_t>(
        0, p.group, 1,
        [&](std::int64_t j) { return vector_at(rows + j * p.extent.columns, across.remainder(i)); },
        [&](std::int64_t /*j*/, const Vector& term) {
          for (int c = 0; c < kVectorWidth; ++c) sum[c] += term[c];
        });
    return sum;
  }
  __device__ void store(int i, const Vector& sum) const { put_vector(p.to, i, sum); }

  SumGroups p;
  cuda::Divisor across;
};

inline std::optional<SumGroupsVectors> vectorised(const SumGroups& p) {
  if (!divides_into_vectors(p.extent, p.from, p.to)) return std::nullopt;
  return SumGroupsVectors{p, vectors_across(p.extent)};
}

struct CausalConvolutionVectors {
  static constexpr int kItems = 1;

  __device__ Vector load(int i) const {
    const std::int64_t row = across.quotient(i);
    const int token = length.remainder(across.quotient(i));
    const std::int64_t room = p.direction < 0 ? token : p.length - 1 - token;
    Vector sum{};
    cuda::for_each_loaded(
        kCausalTaps,
        [&](int lag) {
          const std::int64_t other = lag <= room ? row + p.direction * lag : row;
          return cuda::both(
              vector_at(p.taps + (kCausalTaps - 1 - lag) * p.extent.columns, across.remainder(i)),
              vector_at(p.from + other * p.extent.columns, across.remainder(i)));
        },
        [&](int lag, const cuda::Both<Vector>& loaded) {
          const float inside = lag <= room ? 1 : 0;
          for (int c = 0; c < kVectorWidth; ++c)
            sum[c] += inside * loaded.first[c] * loaded.second[c];
        });
    return sum;
  }
  __device__ void store(int i, const Vector& sum) const { put_vector(p.to, i, sum); }

  CausalConvolution p;
  cuda::Divisor across;
  cuda::Divisor length;
};

inline std::optional<CausalConvolutionVectors> vectorised(const CausalConvolution& p) {
  if (!divides_into_vectors(p.extent, p.taps, p.from, p.to)) return std::nullopt;
  return CausalConvolutionVectors{p, vectors_across(p.extent), cuda::Divisor(p.length)};
}

struct CausalTapGradientVectors {
  static constexpr int kItems = 1;

  __device__ Vector load(int i) const {
    const int row = across.quotient(i);
    const int lag = kCausalTaps - 1 - row % kCausalTaps;
    const std::int64_t first = row / kCausalTaps * p.length;
    const auto token_of = [&](const float* array, int t) {
      return vector_at(array + (first + t) * p.extent.columns, across.remainder(i));
    };
    Vector sum{};
    cuda::for_each_loaded<kLoadsInFlight / 2>(
        lag, static_cast<int>(p.length), 1,
        [&](int t) { return cuda::both(token_of(p.dy, t), token_of(p.x, t - lag)); },
        [&](int /*t*/, const cuda::Both<Vector>& loaded) {
          for (int c = 0; c < kVectorWidth; ++c) sum[c] += loaded.first[c] * loaded.second[c];
        });
    return sum;
  }
  __device__ void store(int i, const Vector& sum) const { put_vector(p.dtaps, i, sum); }

  CausalTapGradient p;
  cuda::Divisor across;
};

inline std::optional<CausalTapGradientVectors> vectorised(const CausalTapGradient& p) {
  if (!divides_into_vectors(p.extent, p.x, p.dy, p.dtaps)) return std::nullopt;
  return CausalTapGradientVectors{p, vectors_across(p.extent)};
}

}  // namespace pith::kernels::tensor
