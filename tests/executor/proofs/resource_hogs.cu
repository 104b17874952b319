// Faults that only ptxas can show: one kernel spills, one has too many registers to launch, and
// two could not keep memory busy.

constexpr int kValues = 96;

__device__ void hold_many_values(volatile float* memory) {
  float values[kValues];
#pragma unroll
  for (int i = 0; i < kValues; ++i) values[i] = memory[i];
#pragma unroll
  for (int i = 0; i < kValues; ++i) memory[i] = values[kValues - 1 - i];
}

__global__ void __launch_bounds__(1024) spiller(float* memory) { hold_many_values(memory); }
__global__ void hog(float* memory) { hold_many_values(memory); }

// A store may change what the next load reads, so each load must wait for the one before.
__global__ void serial_loads(const float4* from, float4* to, int count) {
#pragma unroll 4
  for (int i = 0; i < count; ++i) to[i] = from[i];
}

template <typename Change>
__device__ void copy_in_fours(const float4* from, float4* to, int count, Change change) {
#pragma unroll 1
  for (int i = 0; i < count; i += 4) {
    const float4 loaded[] = {from[i], from[i + 1], from[i + 2], from[i + 3]};
    for (int k = 0; k < 4; ++k) to[i + k] = change(loaded[k]);
  }
}

__global__ void batched_loads(const float4* from, float4* to, int count) {
  copy_in_fours(from, to, count, [](float4 v) { return v; });
}

__global__ void dividing_loads(const float4* from, float4* to, int count) {
  copy_in_fours(from, to, count, [](float4 v) { return float4{v.x / v.y, v.y, v.z, v.w}; });
}

int main() {
  float* memory = nullptr;
  cudaMalloc(&memory, kValues * sizeof(float));
  cudaMemset(memory, 0, kValues * sizeof(float));
  auto* vectors = reinterpret_cast<float4*>(memory);
  batched_loads<<<1, 1>>>(vectors, vectors + 8, 8);
  hog<<<1, 1024>>>(memory);
}
