/// The grouping (gather) problem and its backward pass, as the back ends receive them.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels {

/// See ops/grouping.hpp. A slot is one (query, neighbour) pair, counted through the whole batch.
struct Grouping {
  Batch points;
  Batch queries;
  std::int32_t neighbours = 0;
  std::int32_t channels = 0;
  const std::int32_t* indices = nullptr;  ///< [slots]

  [[nodiscard]] PITH_HOST_DEVICE std::int64_t slots() const { return queries.total * neighbours; }
};

struct Group : Grouping {
  const float* features = nullptr;  ///< [points.total, channels]
  const float* centres = nullptr;   ///< [queries.total, channels], or null.
  float* grouped = nullptr;         ///< [slots, channels]
};

struct GroupBackward : Grouping {
  const float* grouped_gradient = nullptr;  ///< [slots, channels]
  float* feature_gradient = nullptr;        ///< [points.total, channels]
  float* centre_gradient = nullptr;         ///< [queries.total, channels], or null.
};

void run(const Group& problem, Reference backend);
void run(const GroupBackward& problem, Reference backend);

inline std::size_t scratch_bytes(const Group& /*problem*/, const Cpu& /*backend*/) { return 0; }
inline std::size_t scratch_bytes(const GroupBackward& /*problem*/, const Cpu& /*backend*/) {
  return 0;
}
void run(const Group& problem, const Cpu& backend);
void run(const GroupBackward& problem, const Cpu& backend);

inline std::size_t scratch_bytes(const Group& /*problem*/, const Cuda& /*backend*/) { return 0; }
std::size_t scratch_bytes(const GroupBackward& problem, const Cuda& backend);
void run(const Group& problem, const Cuda& backend);
void run(const GroupBackward& problem, const Cuda& backend);

}  // namespace pith::kernels
