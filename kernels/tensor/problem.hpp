/// What the networks' kernels share. Each is a problem struct, as kernels/problem.hpp describes, on
/// row-major float32 matrices. The order of every sum depends only on the shapes, so on one back
/// end a result repeats bit for bit at any thread count.
#pragma once

#include <cstddef>
#include <cstdint>

#include <pith/kernels/problem.hpp>

namespace pith::kernels::tensor {

/// Most kernels need no scratch memory. The others overload this function.
template <typename Problem, typename Backend>
std::size_t scratch_bytes(const Problem& /*problem*/, const Backend& /*backend*/) {
  return 0;
}

}  // namespace pith::kernels::tensor

// NOLINTBEGIN(bugprone-macro-parentheses)
#define PITH_DECLARE_RUN(Problem)                       \
  void run(const Problem& problem, Reference backend);  \
  void run(const Problem& problem, const Cpu& backend); \
  void run(const Problem& problem, const Cuda& backend)
// NOLINTEND(bugprone-macro-parentheses)
