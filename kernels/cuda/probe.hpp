/// Finds out whether this build's kernels can run on a device.
#pragma once

#include <vector>

namespace pith::kernels::cuda {

/// Loads an empty kernel on the current device, and returns the cudaError_t.
int load_probe_kernel();

/// The architectures that the kernels were compiled for, such as 80 for sm_80.
std::vector<int> compiled_architectures();

}  // namespace pith::kernels::cuda
