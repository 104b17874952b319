// Takes the place of cudnn.cpp in a build without cuDNN.
#include <pith/kernels/cuda/tensor/cudnn.hpp>

namespace pith::kernels::tensor {

std::shared_ptr<Cudnn> open_cudnn(CUstream_st* /*stream*/) { return nullptr; }

std::optional<std::size_t> cudnn_workspace(const Convolution& /*problem*/) { return std::nullopt; }

bool run_on_cudnn(const Convolution& /*problem*/, const CudnnArrays& /*arrays*/,
                  std::byte* /*workspace*/) {
  return false;
}

std::optional<std::string> take_cudnn_warning() { return std::nullopt; }

}  // namespace pith::kernels::tensor
