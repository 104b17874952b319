pith_add_layer(kernels)

pith_find_package(libhwy-dev hwy)

pith_add_part(kernels core PRECOMPILED
  SOURCES cpu/instruction_set.cpp cuda/device.cpp cuda/probe.cu cuda/runtime.cpp
  PUBLIC OpenMP::OpenMP_CXX hwy::hwy)
# Vector code is compiled for AVX-512, AVX2 or NEON, and a portable baseline. The other x86 targets
# would double the build time, and the older ones have no fused multiply-add. SVE's vectors have no
# fixed size, so they cannot be members of a struct.
target_compile_definitions(pith_kernels_core PUBLIC
  PITH_WITH_CUDA=$<BOOL:${PITH_CUDA}>
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  # Every 64-bit ARM has NEON. The first macro stops Highway from probing for it, which would also
  # demand the AES extension; the second keeps the portable code beside it.
  target_compile_definitions(pith_kernels_core PUBLIC
    TOOLCHAIN_MISS_SYS_AUXV_H HWY_COMPILE_ALL_ATTAINABLE)
endif()
if(PITH_CUDA)
  target_link_libraries(pith_kernels_core PUBLIC CUDA::cudart ${CMAKE_DL_LIBS})
endif()

if(PITH_CUDA)
  pith_add_part(kernels sort SOURCES cuda/pair_sort.cu PUBLIC pith_kernels_core)
endif()

pith_add_part(kernels grouping
  SOURCES reference/grouping.cpp cpu/grouping.cpp cuda/grouping.cu cuda/grouping_inverse.cu
          reference/channel_grouping.cpp cpu/channel_grouping.cpp cuda/channel_grouping.cu
          reference/hybrid_pool.cpp cpu/hybrid_pool.cpp cuda/hybrid_pool.cu
  PUBLIC pith_kernels_core $<TARGET_NAME_IF_EXISTS:pith_kernels_sort>)

pith_add_part(kernels bounding_box PRECOMPILED
  SOURCES cpu/bounding_box.cpp
  PUBLIC pith_kernels_core)

pith_add_part(kernels projection
  SOURCES reference/projection.cpp cpu/projection.cpp cuda/projection.cu
  PUBLIC pith_kernels_bounding_box)
# Its depth buffer is read as 64-bit keys and as 32-bit lanes.
set_source_files_properties(cpu/projection.cpp PROPERTIES COMPILE_OPTIONS -fno-strict-aliasing)

pith_add_part(kernels samplers PRECOMPILED
  SOURCES reference/grid_average.cpp cpu/grid_average.cpp cuda/grid_average.cu
          reference/kmeans.cpp cpu/kmeans.cpp cuda/kmeans.cu
          reference/ngfps.cpp cpu/ngfps.cpp cuda/ngfps.cu
          reference/nonuniform_grid.cpp cpu/nonuniform_grid.cpp cuda/nonuniform_grid.cu
          reference/random_sample.cpp cpu/random_sample.cpp cuda/random_sample.cu
  PUBLIC pith_kernels_bounding_box pith_kernels_fps)

pith_find_package(libeigen3-dev Eigen3 NO_MODULE)
pith_add_part(kernels neighbours
  SOURCES
    reference/ball_query.cpp reference/eigen_descriptors.cpp reference/knn.cpp
    cpu/ball_query.cpp cpu/eigen_descriptors.cpp cpu/feature_knn.cpp cpu/knn.cpp
    cpu/spatial_index.cpp
    cuda/ball_query.cu cuda/eigen_descriptors.cu cuda/feature_knn.cu cuda/knn.cu
    cuda/spatial_index.cu
  PUBLIC pith_kernels_core $<TARGET_NAME_IF_EXISTS:pith_kernels_sort>
  PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen>)

pith_add_part(kernels fps PRECOMPILED
  SOURCES reference/fps.cpp reference/tree_fps.cpp
          cpu/fps.cpp cpu/hilbert_sort.cpp cpu/tree_fps.cpp
          cuda/fps.cu cuda/fps_bucketed.cu cuda/tree_fps.cu
  PUBLIC pith_kernels_core)

pith_add_part(kernels raster
  SOURCES
    reference/raster/cloth.cpp cpu/raster/cloth.cpp cuda/raster/cloth.cu
    reference/raster/morphology.cpp cpu/raster/morphology.cpp cuda/raster/morphology.cu
    reference/raster/points.cpp cpu/raster/points.cpp cuda/raster/points.cu
    reference/raster/smooth.cpp cpu/raster/smooth.cpp cuda/raster/smooth.cu
    reference/raster/tops.cpp cpu/raster/tops.cpp cuda/raster/tops.cu
    reference/raster/watershed.cpp cpu/raster/watershed.cpp cuda/raster/watershed.cu
  PUBLIC pith_kernels_core)

# The networks' kernels, which pith::ops does not link. oneDNN's own CMake package would demand
# OpenCL's headers.
if(PITH_NETS)
  pith_find_library(libdnnl-dev PITH_DNNL_LIBRARY dnnl)
  pith_find_header(libdnnl-dev PITH_DNNL_INCLUDE_DIR oneapi/dnnl/dnnl.h)
  pith_add_part(kernels tensor
    SOURCES
      reference/tensor/attention.cpp cpu/tensor/attention.cpp cuda/tensor/attention.cu
      reference/tensor/convolution.cpp cpu/tensor/convolution.cpp cuda/tensor/convolution.cu
      cpu/tensor/winograd.cpp cpu/tensor/depthwise.cpp cuda/tensor/depthwise.cu
      reference/tensor/pooling.cpp cpu/tensor/pooling.cpp cuda/tensor/pooling.cu
      reference/tensor/edge_deviation.cpp cpu/tensor/edge_deviation.cpp cuda/tensor/edge_deviation.cu
      reference/tensor/elementwise.cpp cpu/tensor/elementwise.cpp cuda/tensor/elementwise.cu
      reference/tensor/normalise.cpp cpu/tensor/normalise.cpp cuda/tensor/normalise.cu
      reference/tensor/product.cpp cpu/tensor/product.cpp cuda/tensor/product.cpp
      cpu/tensor/bf16_product.cpp cuda/tensor/bf16_copies.cu
      reference/tensor/row_sums.cpp cpu/tensor/row_sums.cpp cuda/tensor/row_sums.cu
      reference/tensor/selective_scan.cpp cpu/tensor/selective_scan.cpp
      cuda/tensor/selective_scan.cu
      reference/tensor/softmax_sum.cpp cpu/tensor/softmax_sum.cpp cuda/tensor/softmax_sum.cu
      cuda/streams.cpp
    PUBLIC pith_kernels_core
    PRIVATE ${PITH_DNNL_LIBRARY})
  target_include_directories(pith_kernels_tensor SYSTEM PRIVATE ${PITH_DNNL_INCLUDE_DIR})
  set_source_files_properties(cuda/tensor/product.cpp PROPERTIES
    COMPILE_DEFINITIONS PITH_CUBLAS_FOLDER="${CUDAToolkit_LIBRARY_DIR}")
  if(PITH_CUDNN_MAJOR)
    target_sources(pith_kernels_tensor PRIVATE cuda/tensor/cudnn.cpp)
    target_link_libraries(pith_kernels_tensor PRIVATE $<BUILD_INTERFACE:pith_cudnn_headers>)
    set_source_files_properties(cuda/tensor/cudnn.cpp PROPERTIES
      COMPILE_DEFINITIONS PITH_CUDNN_FOLDER="${PITH_CUDNN_FOLDER}")
    pith_compile_quickly(-O1 SOURCES cuda/tensor/cudnn.cpp)
  elseif(PITH_CUDA)
    target_sources(pith_kernels_tensor PRIVATE cuda/tensor/no_cudnn.cpp)
  endif()
endif()
