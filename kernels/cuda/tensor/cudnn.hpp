/// What pith asks of cuDNN, declared without its headers.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include <pith/kernels/tensor/convolution.hpp>

namespace pith::kernels::tensor {

/// A Convolution's x, weight and y. At Precision::bf16 all three are bf16, and the one that is
/// wanted is always overwritten. Otherwise they are the problem's own.
struct CudnnArrays {
  void* x;
  void* weight;
  void* y;
};

/// The bytes of workspace that the problem needs; none if cuDNN is not to run it.
std::optional<std::size_t> cudnn_workspace(const Convolution& problem);

/// Returns false, having queued nothing, if cuDNN turns out not to support the problem. From then
/// on cudnn_workspace() gives none for that shape.
[[nodiscard]] bool run_on_cudnn(const Convolution& problem, const CudnnArrays& arrays,
                                std::byte* workspace);

/// Why cuDNN first failed in this process, if it has. Only the first call after that returns it.
std::optional<std::string> take_cudnn_warning();

}  // namespace pith::kernels::tensor
