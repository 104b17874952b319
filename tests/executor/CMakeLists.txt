add_custom_target(pith_stand_ins)

# Declares a library that takes the place of the CUDA library SONAME. `on-executor` preloads every
# library in this directory, and the loader then sees no need to look for the real one. Programs
# ask for each symbol under a version named after the library, hence the version script.
function(pith_add_stand_in target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "SONAME" "SYMBOLS;SOURCES;LIBRARIES")
  set(script ${CMAKE_CURRENT_BINARY_DIR}/${target}.map)
  file(CONFIGURE OUTPUT ${script} CONTENT "${arg_SONAME} { global: ${arg_SYMBOLS}; local: *; };\n")
  string(REGEX MATCH "^lib(.+)\\.so\\.(.+)$" name ${arg_SONAME})
  add_library(${target} SHARED ${arg_SOURCES})
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME ${CMAKE_MATCH_1} SOVERSION ${CMAKE_MATCH_2}
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/executor LINK_DEPENDS ${script})
  add_dependencies(pith_stand_ins ${target})
  pith_compile_options(${target})
  target_include_directories(${target} SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
  target_link_libraries(${target} PRIVATE pith_tests_headers fmt::fmt ${arg_LIBRARIES})
  target_link_options(${target} PRIVATE LINKER:--version-script=${script} LINKER:--no-undefined)
endfunction()

set(instructions access atomic bits builtin collective comparison control conversion float integer)
set(machine block block_clock device_memory fault fences global_races launch rendezvous request
            shared_memory warp)
set(ptx decoder layout linker module operands syntax)
set(runtime calls counts device driver launches memory op_rules pending_work registry stand_in
            streams)
pith_add_stand_in(pith_executor SONAME libcudart.so.${CUDAToolkit_VERSION_MAJOR}
  SYMBOLS cuda* __cuda* pith_executor_* InitializeInjectionNvtx2 _ZN4pith8executor8stand_in*
  LIBRARIES ${CMAKE_DL_LIBS})

# Each folder is one translation unit, which takes half the time to build.
set_target_properties(pith_executor PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(folder instructions machine ptx runtime)
  list(TRANSFORM ${folder} REPLACE ".+" "${folder}/\\0.cpp" OUTPUT_VARIABLE sources)
  target_sources(pith_executor PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${folder})
endforeach()

# The executor is never installed, so unlike the product it may be compiled for this machine alone.
# It views registers as whatever type an instruction names, and its integers wrap as a device's do.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag("-march=native -mprefer-vector-width=512" PITH_EXECUTOR_WIDE_VECTORS)
target_compile_options(pith_executor PRIVATE
  -march=native $<$<BOOL:${PITH_EXECUTOR_WIDE_VECTORS}>:-mprefer-vector-width=512>
  -fno-strict-aliasing -fwrapv -fno-trapping-math -fno-semantic-interposition -fvisibility-inlines-hidden
  "$<$<CXX_COMPILER_ID:GNU>:-O2;-fvect-cost-model=dynamic;-fpeel-loops>" -Wno-unknown-pragmas)

# The product's kernels, put to three tests that need the executor's scripts.
add_test(NAME fps_needs_every_barrier
         COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/check_barriers.py $<TARGET_FILE:test_fps>
         WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
add_test(NAME no_kernel_spills
         COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/check_spills.py ${PROJECT_BINARY_DIR}/lib)
set(script_tests fps_needs_every_barrier no_kernel_spills)
if(PITH_NETS)
  add_test(NAME kernels_keep_memory_busy
           COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/check_bandwidth.py
                   $<TARGET_FILE:pith_kernels_tensor> $<TARGET_FILE:pith_kernels_grouping>)
  list(APPEND script_tests kernels_keep_memory_busy)
endif()
set_tests_properties(${script_tests} PROPERTIES ENVIRONMENT PITH_BUILD_DIR=${PROJECT_BINARY_DIR})
# They are about our source, and hold for the compute_80 PTX of CUDA 13.0. A build for another card
# leaves them out; check-architecture tests the PTX of other cards.
if(NOT CMAKE_CUDA_ARCHITECTURES MATCHES "^80(-virtual)?$" OR NOT CUDAToolkit_VERSION MATCHES "^13\\.0\\.")
  set_tests_properties(${script_tests} PROPERTIES DISABLED ON)
endif()

add_subdirectory(libraries)
add_subdirectory(proofs)
