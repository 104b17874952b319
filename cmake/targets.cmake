# How pith's libraries and programs are declared.
#
# A layer (pith::ops, pith::datasets) is a set of small static libraries, its parts, so that a
# program compiles only the parts it uses.

set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

pith_find_package(libfmt-dev fmt)
pith_find_package(libomp-dev OpenMP COMPONENTS CXX)

# Gives a target the project's language level, warnings and floating-point rules. Contraction is
# off on host and device: a fused multiply-add happens only where the source asks for one, which is
# what keeps the back ends' indices identical.
function(pith_compile_options target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  set(host -Wall -Wextra -Wshadow -ffp-contract=off -fno-math-errno $<$<BOOL:${PITH_WERROR}>:-Werror>)
  # Uncompressed PTX lets the executor run the very binaries that users run.
  set(device -lineinfo --fmad=false --expt-relaxed-constexpr --no-compress -Xptxas=--warn-on-spills
             -Xcompiler=-Wall,-Wextra,-ffp-contract=off
             $<$<BOOL:${PITH_WERROR}>:--Werror=all-warnings>)
  target_compile_options(${target} PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:${host}>"
                                           "$<$<COMPILE_LANGUAGE:CUDA>:${device}>")
  if(PITH_CUDA)
    # CMake 3.25 knows no flag for C++20 in nvcc before its patch release 2.
    set_target_properties(${target} PROPERTIES CUDA_STANDARD_REQUIRED OFF)
    target_compile_options(${target} PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:-std=c++20>)
  endif()
endfunction()

# With PITH_QUICK_BUILD, compiles SOURCES or whole TARGETS at a lower optimisation level. It is for
# code that takes long to optimise and little time to run.
function(pith_compile_quickly level)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;TARGETS")
  if(NOT PITH_QUICK_BUILD)
    return()
  endif()
  set_property(SOURCE ${arg_SOURCES} APPEND PROPERTY COMPILE_OPTIONS ${level})
  foreach(target IN LISTS arg_TARGETS)
    target_compile_options(${target} PRIVATE ${level})
  endforeach()
endfunction()

# Much of the first build is spent parsing the standard library, so the parts that it waits for share
# one precompiled header. It is valid only with the same flags, OpenMP's among them.
file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/precompiled.cpp CONTENT "")
add_library(pith_precompiled OBJECT EXCLUDE_FROM_ALL ${PROJECT_BINARY_DIR}/precompiled.cpp)
pith_compile_options(pith_precompiled)
target_link_libraries(pith_precompiled PRIVATE fmt::fmt OpenMP::OpenMP_CXX)
target_precompile_headers(pith_precompiled PRIVATE
  <algorithm> <array> <cmath> <filesystem> <functional> <memory> <numeric> <optional> <span>
  <string> <vector> <fmt/core.h>)

# Declares the layer in the current top-level folder: pith::NAME, which gathers its parts, and an
# include root through which <pith/NAME/...> resolves. Each layer has a root of its own, so an
# include against the direction of the layers does not compile.
function(pith_add_layer name)
  set(root ${PROJECT_BINARY_DIR}/include/${name})
  file(MAKE_DIRECTORY ${root}/pith)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${root}/pith/${name} SYMBOLIC)
  add_library(pith_${name}_headers INTERFACE)
  target_include_directories(pith_${name}_headers INTERFACE $<BUILD_INTERFACE:${root}>)
  add_library(pith_${name} INTERFACE)
  add_library(pith::${name} ALIAS pith_${name})
endfunction()

# Declares pith_LAYER_PART from its sources. Sources in a cuda/ folder or ending in .cu are left out
# of a build without CUDA. PRECOMPILED uses the header above.
function(pith_add_part layer part)
  cmake_parse_arguments(PARSE_ARGV 2 arg "PRECOMPILED" "" "SOURCES;PUBLIC;PRIVATE")
  if(NOT PITH_CUDA)
    list(FILTER arg_SOURCES EXCLUDE REGEX "(^|/)cuda/|\\.cu$")
  endif()
  set(target pith_${layer}_${part})
  add_library(${target} STATIC ${arg_SOURCES})
  pith_compile_options(${target})
  target_link_libraries(${target} PUBLIC pith_${layer}_headers ${arg_PUBLIC}
                                  PRIVATE fmt::fmt ${arg_PRIVATE})
  target_link_libraries(pith_${layer} INTERFACE ${target})
  if(arg_PRECOMPILED)
    target_link_libraries(${target} PRIVATE OpenMP::OpenMP_CXX)
    target_precompile_headers(${target} REUSE_FROM pith_precompiled)
  endif()
endfunction()

# Declares a program in build/bin.
function(pith_add_program target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  if(NOT PITH_CUDA)
    list(FILTER arg_SOURCES EXCLUDE REGEX "\\.cu$")
  endif()
  add_executable(${target} ${arg_SOURCES})
  pith_compile_options(${target})
  target_link_libraries(${target} PRIVATE fmt::fmt ${arg_LIBRARIES})
endfunction()

# Hides all of a shared library's symbols but those in a linker version script.
function(pith_export_only target script)
  set_target_properties(${target} PROPERTIES LINK_DEPENDS ${script})
  target_link_options(${target} PRIVATE "LINKER:--version-script=${script}" LINKER:--as-needed)
endfunction()
