/// Elementwise kernels. Each is a functor of (row, column) with an `extent`, written once for all
/// back ends, which supply the loop in run_each(). This file has the general ones. A new kernel
/// must also be named in elementwise_list.hpp.
#pragma once

#include <cmath>
#include <cstdint>

#include <pith/kernels/random.hpp>
#include <pith/kernels/tensor/problem.hpp>

namespace pith::kernels::tensor {

/// The rows and columns to loop over.
struct Extent {
  std::int64_t rows = 1;
  std::int64_t columns = 0;
};

struct Fill {
  Extent extent;
  float value = 0;
  float* to = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const { to[i] = value; }
};

/// Writes one value from the host, as a kernel's argument: unlike a copy, that never waits.
template <typename T>
struct Store {
  T value;
  T* to = nullptr;
  Extent extent = {1, 1};

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t /*i*/) const { *to = value; }
};

/// Turns each index of -1 into 0.
struct ClampIndices {
  Extent extent;
  std::int32_t* indices = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    if (indices[i] < 0) indices[i] = 0;
  }
};

/// Copies a block of columns between matrices of different widths.
struct CopyBlock {
  Extent extent;
  const float* from = nullptr;
  std::int64_t from_stride = 0;
  float* to = nullptr;
  std::int64_t to_stride = 0;

  PITH_HOST_DEVICE void operator()(std::int64_t row, std::int64_t column) const {
    to[row * to_stride + column] = from[row * from_stride + column];
  }
};

/// to = a_weight * a + b_weight * b. `to` may be `a` or `b`.
struct WeightedSum {
  Extent extent;
  const float* a = nullptr;
  float a_weight = 1;
  const float* b = nullptr;
  float b_weight = 1;
  float* to = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    to[i] = a_weight * a[i] + b_weight * b[i];
  }
};

/// The mask comes from a counter-based generator, so the backward pass is this same kernel.
struct Dropout {
  Extent extent;
  const float* from = nullptr;
  float rate = 0;
  const std::uint64_t* seed = nullptr;  ///< One value; null for 0.
  std::uint64_t stream = 0;
  std::int64_t first = 0;  ///< The number of element 0 in the whole batch.
  float* to = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    const Random random(seed != nullptr ? *seed : 0, stream);
    const float scale = 1 / (1 - rate);
    to[i] = random.uniform(first + i) < rate ? 0.0F : from[i] * scale;
  }
};

/// Multiplies each row by its factor.
struct ScaleRows {
  Extent extent;
  const float* from = nullptr;
  const float* factors = nullptr;
  float* to = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t row, std::int64_t column) const {
    to[row * extent.columns + column] = factors[row] * from[row * extent.columns + column];
  }
};

/// Adds to each row its group's row of `shared`.
struct AddToGroups {
  Extent extent;
  std::int64_t group = 1;
  const float* from = nullptr;
  const float* shared = nullptr;
  float* to = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t row, std::int64_t column) const {
    const std::int64_t at = row * extent.columns + column;
    to[at] = from[at] + shared[row / group * extent.columns + column];
  }
};

/// Each output row is the sum of `group` consecutive rows of `from`.
struct SumGroups {
  Extent extent;
  std::int64_t group = 1;
  const float* from = nullptr;
  float* to = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t row, std::int64_t column) const {
    float sum = 0;
    for (std::int64_t j = 0; j < group; ++j)
      sum += from[(row * group + j) * extent.columns + column];
    to[row * extent.columns + column] = sum;
  }
};

/// Element i is the dot product of row i of `a` and row i of `b`.
struct RowDotProducts {
  Extent extent;
  std::int64_t width = 0;
  const float* a = nullptr;
  const float* b = nullptr;
  float* to = nullptr;

  PITH_HOST_DEVICE void operator()(std::int64_t /*row*/, std::int64_t i) const {
    float sum = 0;
    for (std::int64_t j = i * width; j < (i + 1) * width; ++j) sum += a[j] * b[j];
    to[i] = sum;
  }
};

template <typename Problem>
void run_each(const Problem& problem, Reference backend);
template <typename Problem>
void run_each(const Problem& problem, const Cpu& backend);
template <typename Problem>
void run_each(const Problem& problem, const Cuda& backend);

template <typename Problem, typename Backend, typename = decltype(Problem::extent)>
void run(const Problem& problem, const Backend& backend) {
  run_each(problem, backend);
}

}  // namespace pith::kernels::tensor
