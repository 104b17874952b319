/// Vectorised loads and stores.
#pragma once

#include <cstdint>

namespace pith::kernels::cuda {

/// Adjacent channels that a thread loads or stores with one instruction, like a float4.
template <typename T, int kWidth>
struct alignas(sizeof(T) * kWidth) AlignedVector {
  T values[kWidth];

  __device__ T& operator[](int i) { return values[i]; }
  __device__ T operator[](int i) const { return values[i]; }
};

inline constexpr int kVectorWidth = 4;

/// An array, viewed as vectors.
template <int kWidth, typename T>
__device__ AlignedVector<T, kWidth>* as_vectors(T* array) {
  return reinterpret_cast<AlignedVector<T, kWidth>*>(array);
}

template <int kWidth, typename T>
__device__ const AlignedVector<T, kWidth>* as_vectors(const T* array) {
  return reinterpret_cast<const AlignedVector<T, kWidth>*>(array);
}

template <int kWidth>
using Floats = AlignedVector<float, kWidth>;

/// The vector that starts at `place`.
template <int kWidth, typename T>
__device__ AlignedVector<T, kWidth> load_vector(const T* place) {
  return *as_vectors<kWidth>(place);
}

/// The vector at array[i]; or `otherwise` in every place if the array is null.
template <int kWidth>
__device__ Floats<kWidth> load_vector_or(const float* array, std::int64_t i, float otherwise) {
  Floats<kWidth> vector;
  for (float& value : vector.values) value = otherwise;
  if (array != nullptr) vector = load_vector<kWidth>(array + i);
  return vector;
}

template <typename T, int kWidth>
__device__ void store_vector(T* place, const AlignedVector<T, kWidth>& vector) {
  *as_vectors<kWidth>(place) = vector;
}

/// Whether every row of these [rows, channels] arrays divides into aligned vectors of kVectorWidth.
template <typename... T>
bool can_vectorise(std::int32_t channels, const T*... arrays) {
  return channels % kVectorWidth == 0 &&
         ((reinterpret_cast<std::uintptr_t>(arrays) % sizeof(AlignedVector<T, kVectorWidth>) ==
           0) &&
          ...);
}

}  // namespace pith::kernels::cuda
