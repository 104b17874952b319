# The Python package. A wheel gets it by installation, and the build tree has it in python/.

find_package(Python 3.10 QUIET COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
  pith_report_missing("Python 3.10 or later, with its headers" python3-dev)
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_DIR
                OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(NOT nanobind_DIR)
  message(FATAL_ERROR "pith's Python package needs nanobind. Run:\n"
                      "  ${Python_EXECUTABLE} -m pip install nanobind")
endif()
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(pith_python NB_SUPPRESS_WARNINGS NB_DOMAIN pith
  native/array_view.cpp native/call.cpp native/module.cpp native/ops.cpp ../fork_safety.cpp)
pith_compile_options(pith_python)
target_compile_definitions(pith_python PRIVATE
  PITH_VERSION="${PROJECT_VERSION}" PITH_KERNELS_ONLY=$<BOOL:${PITH_KERNELS_ONLY}>)
if(NOT PITH_KERNELS_ONLY)
  target_sources(pith_python PRIVATE
    native/label.cpp native/model.cpp native/point_cloud.cpp native/survey.cpp native/workflow.cpp)
  target_link_libraries(pith_python PRIVATE pith::nets pith::datasets)
endif()
target_link_libraries(pith_python PRIVATE
  pith_tools_headers pith::ops pith_kernels_core fmt::fmt OpenMP::OpenMP_CXX)
# Only the module's entry point is exported, so no other extension's symbols can meet ours.
target_link_options(pith_python PRIVATE LINKER:--exclude-libs,ALL)

set(package ${PROJECT_BINARY_DIR}/python/pith)
set_target_properties(pith_python PROPERTIES
  OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${package} INSTALL_RPATH_USE_LINK_PATH ON)

if(SKBUILD)
  install(TARGETS pith_python LIBRARY DESTINATION pith COMPONENT python)
  if(PITH_KERNELS_ONLY AND PITH_CUDA)
    # auditwheel copies the CUDA runtime into the wheel.
    install(FILES ${PROJECT_SOURCE_DIR}/cmake/cuda_runtime_notice.txt DESTINATION pith COMPONENT python)
  endif()
  return()
endif()
file(MAKE_DIRECTORY ${package})
file(GLOB sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/pith pith/*.py* pith/py.typed pith/torch)
foreach(source IN LISTS sources)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/pith/${source} ${package}/${source} SYMBOLIC)
endforeach()
