// Random sampling: a block evaluates a pseudo-random permutation and keeps its finite points.

#include <pith/kernels/random_sample.hpp>

#include <pith/kernels/cuda/block_compaction.cuh>
#include <pith/kernels/cuda/launch.cuh>

namespace pith::kernels {
namespace cuda {
namespace {

constexpr int kThreads = 1024;

__global__ void __launch_bounds__(kThreads) draw(RandomSample problem) {
  const std::int64_t cloud = blockIdx.x;
  const std::int32_t size = problem.batch.size(cloud);
  const Shuffle shuffle(problem.random(cloud), size);
  BlockCompaction picks;
  for (std::int32_t first = 0; first < shuffle.length() && picks.size < problem.count;
       first += kThreads) {
    const std::int32_t place = first + threadIdx.x;
    const std::int32_t index = place < shuffle.length() ? shuffle[place] : size;
    const bool usable = index < size && is_finite(load_point(problem.batch.xyz(cloud), index));
    const std::int32_t row = picks.append(usable);
    if (usable && row < problem.count) problem.indices_of(cloud)[row] = index;
  }
  __syncthreads();
  problem.pad(cloud, picks.size, threadIdx.x, kThreads);
}

}  // namespace
}  // namespace cuda

void run(const RandomSample& problem, const Cuda& backend) {
  cuda::launch(backend, {problem.batch.clouds, cuda::kThreads}, cuda::draw, problem);
}

}  // namespace pith::kernels
