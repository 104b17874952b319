#include <pith/kernels/cuda/probe.hpp>

namespace pith::kernels::cuda {
namespace {

// Compiled for the same architectures as every other kernel, so it loads if they do.
__global__ void probe() {}

}  // namespace

int load_probe_kernel() {
  cudaFuncAttributes attributes;
  return cudaFuncGetAttributes(&attributes, probe);
}

std::vector<int> compiled_architectures() {
  std::vector<int> architectures = {__CUDA_ARCH_LIST__};
  for (int& architecture : architectures) architecture /= 10;
  return architectures;
}

}  // namespace pith::kernels::cuda
