/// Mamba's selective scan. Each channel of a sequence has 16 states h, which start at 0. At each
/// token, with the step d = softplus(steps):
///
///     h[n] = exp(-d rate[n]) h[n] + d x B[n]
///     y = (skip x + the sum over n of C[n] h[n]) swish(gates)
///
/// Saving every token's states would take 16 times the size of x. So only the states before every
/// 16th token are saved, as checkpoints, and the backward pass recomputes the others chunk by
/// chunk.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include <pith/kernels/tensor/activation.hpp>
#include <pith/kernels/tensor/problem.hpp>

namespace pith::kernels::tensor {

inline constexpr int kScanStates = 16;
inline constexpr int kScanPorts = 2 * kScanStates;  ///< A token's B, and then its C.
inline constexpr int kScanChunk = 16;               ///< Tokens from one checkpoint to the next.

/// A row is a token, and each sequence's rows follow one another.
struct ScanInputs {
  std::int64_t sequences = 0;
  std::int32_t length = 0;
  std::int32_t width = 0;
  const float* x = nullptr;      ///< [rows, width], as are the next two.
  const float* steps = nullptr;  ///< Before the softplus.
  const float* gates = nullptr;
  const float* ports = nullptr;  ///< [rows, kScanPorts]
  /// [kScanStates, width]: rate[n] = (n + 1) exp(log_rates[n]), so zeros give Mamba's initial A.
  const float* log_rates = nullptr;
  const float* skip = nullptr;  ///< [width]

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t rows() const { return sequences * length; }
  [[nodiscard]] PITH_HOST_DEVICE int chunks() const { return ceil_div(length, kScanChunk); }

  [[nodiscard]] PITH_HOST_DEVICE float rate(int state, int channel) const {
    return static_cast<float>(state + 1) * expf(log_rates[state * width + channel]);
  }

  /// Where one state's row starts among the checkpoints, [sequences, chunks, kScanStates, width].
  [[nodiscard]] PITH_HOST_DEVICE std::int64_t checkpoint(std::int64_t sequence, int chunk,
                                                         int state) const {
    return ((sequence * chunks() + chunk) * kScanStates + state) * width;
  }
};

PITH_HOST_DEVICE inline Activated softplus(float u) {
  const float e = expf(-fabsf(u));
  return {(u > 0 ? u : 0.0F) + log1pf(e), (u > 0 ? 1.0F : e) / (1 + e)};
}

struct SelectiveScan : ScanInputs {
  float* y = nullptr;            ///< [rows, width]
  float* checkpoints = nullptr;  ///< The states before each chunk, or null if none are wanted.
};

/// Every output is overwritten. All but the last two have the shape of their input.
struct SelectiveScanGradient : ScanInputs {
  const float* checkpoints = nullptr;
  const float* dy = nullptr;
  float* dx = nullptr;
  float* dsteps = nullptr;
  float* dgates = nullptr;
  float* dports = nullptr;
  float* dlog_rates = nullptr;  ///< [sequences, kScanStates, width]: each sequence's partial sum.
  float* dskip = nullptr;       ///< [sequences, width], likewise.
};

PITH_DECLARE_RUN(SelectiveScan);
PITH_DECLARE_RUN(SelectiveScanGradient);
std::size_t scratch_bytes(const SelectiveScanGradient& problem, const Cpu& backend);
std::size_t scratch_bytes(const SelectiveScanGradient& problem, const Cuda& backend);

}  // namespace pith::kernels::tensor
