/// Division by a number that the host knows, as a multiplication and a shift (Granlund and
/// Montgomery, doi:10.1145/178243.178249). A GPU's own integer division takes 20 instructions.
#pragma once

#include <bit>
#include <cstdint>

namespace pith::kernels::cuda {

/// The divisor is from 1 to 2^31 - 1, and a dividend from 0 to the same.
class Divisor {
 public:
  explicit Divisor(std::int64_t divisor)
      : divisor_(static_cast<int>(divisor)),
        shift_(static_cast<int>(std::bit_width(static_cast<std::uint32_t>(divisor - 1)))),
        multiplier_(static_cast<std::uint32_t>(
            (((std::int64_t{1} << shift_) - divisor) << 32) / divisor + 1)) {}

  __device__ int quotient(int dividend) const {
    return static_cast<int>((__umulhi(dividend, multiplier_) + dividend) >> shift_);
  }
  __device__ int remainder(int dividend) const { return dividend - quotient(dividend) * divisor_; }

 private:
  int divisor_;
  int shift_;
  std::uint32_t multiplier_;
};

}  // namespace pith::kernels::cuda
