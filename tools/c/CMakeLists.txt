# libpith.so, the C interface. Its callers see one header, <pith/pith.h>.
set(public ${PROJECT_BINARY_DIR}/include/c)
set(private ${PROJECT_BINARY_DIR}/include/c_private)
file(MAKE_DIRECTORY ${public}/pith ${private}/pith/tools)
file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/pith.h ${public}/pith/pith.h SYMBOLIC)
file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${private}/pith/tools/c SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/tools/fork_safety.hpp ${private}/pith/tools/fork_safety.hpp
     SYMBOLIC)

add_library(pith_c SHARED
  boundary.cpp context.cpp grouping.cpp model.cpp neighbours.cpp projection.cpp sampling.cpp
  ../fork_safety.cpp)
add_library(pith::c ALIAS pith_c)
pith_compile_options(pith_c)
pith_export_only(pith_c ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
# The interface only ever gains functions and members, so the soname never changes.
set_target_properties(pith_c PROPERTIES
  OUTPUT_NAME pith EXPORT_NAME c VERSION ${PROJECT_VERSION} SOVERSION 0
  INTERFACE_COMPILE_FEATURES "")
target_include_directories(pith_c PUBLIC $<BUILD_INTERFACE:${public}> PRIVATE ${private})
target_link_libraries(pith_c PRIVATE pith::nets pith::datasets pith::ops pith_kernels_core fmt::fmt)
# The defaults name only the members that are not zero.
target_compile_options(pith_c PRIVATE -Wno-missing-field-initializers)
pith_compile_quickly(-O1 TARGETS pith_c)
set_source_files_properties(boundary.cpp PROPERTIES
  COMPILE_DEFINITIONS PITH_VERSION="${PROJECT_VERSION}")
