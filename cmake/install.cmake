# What `cmake --install` and CPack put where. Every path is relative to the prefix, so it can move.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/pith)
set(private_dir ${CMAKE_INSTALL_LIBDIR}/pith)
set(generated ${PROJECT_BINARY_DIR}/package)

# Whatever is installed must work for ever. The other headers of ops/ are internal.
set(headers
  ball_query batch_shape buffer clouds context eigen_descriptors error fps grid_average grouping
  hybrid_pool kmeans knn ngfps nonuniform_grid projection random_sample sampling tree_fps)
list(TRANSFORM headers REPLACE ".+" "${PROJECT_SOURCE_DIR}/ops/\\0.hpp")
install(FILES ${headers} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/pith/ops)

# The installed pith::ops is one shared library, so that its user needs no development files of
# Highway, fmt, OpenMP or CUDA. Option structs grow between minor versions, hence the soname.
get_target_property(objects pith_ops INTERFACE_LINK_LIBRARIES)
list(TRANSFORM objects REPLACE ".+" "$<TARGET_OBJECTS:\\0>")
add_library(pith_ops_shared SHARED ${objects})
target_link_libraries(pith_ops_shared PRIVATE pith::ops)
target_compile_features(pith_ops_shared INTERFACE cxx_std_20)
pith_export_only(pith_ops_shared ${CMAKE_CURRENT_LIST_DIR}/ops_exports.map)
set_target_properties(pith_ops_shared PROPERTIES
  OUTPUT_NAME pith_ops EXPORT_NAME ops LINKER_LANGUAGE CXX
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
set(libraries pith_ops_shared)

if(PITH_C_API)
  list(APPEND libraries pith_c)
  install(FILES ${PROJECT_SOURCE_DIR}/tools/c/pith.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/pith)
  file(RELATIVE_PATH include_from_lib ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  configure_file(${CMAKE_CURRENT_LIST_DIR}/pith.pc.in ${generated}/pith.pc @ONLY)
  install(FILES ${generated}/pith.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endif()

install(TARGETS ${libraries} EXPORT pith INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT pith NAMESPACE pith:: FILE pithTargets.cmake DESTINATION ${package_dir})
write_basic_package_version_file(${generated}/pithConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${CMAKE_CURRENT_LIST_DIR}/pithConfig.cmake ${generated}/pithConfigVersion.cmake
        DESTINATION ${package_dir})
install(FILES ${PROJECT_SOURCE_DIR}/LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME copyright)

set(programs "")
if(PITH_PROGRAMS)
  get_directory_property(programs DIRECTORY ${PROJECT_SOURCE_DIR}/bench BUILDSYSTEM_TARGETS)
  list(FILTER programs INCLUDE REGEX "^bench_")
  list(APPEND programs pith)
  install(TARGETS ${programs})
endif()

# A CUDA build must start where there is no toolkit, so the runtime goes with it, in a folder that
# no other program searches. The runtime opens the driver only if there is one.
if(PITH_CUDA)
  file(REAL_PATH ${CUDA_cudart_LIBRARY} runtime)
  install(FILES ${runtime} DESTINATION ${private_dir} RENAME libcudart.so.${CUDAToolkit_VERSION_MAJOR})
  install(FILES ${CMAKE_CURRENT_LIST_DIR}/cuda_runtime_notice.txt DESTINATION ${CMAKE_INSTALL_DOCDIR})
  file(RELATIVE_PATH lib_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  set_property(TARGET ${libraries} APPEND PROPERTY INSTALL_RPATH "$ORIGIN/pith")
  set_property(TARGET ${programs} APPEND PROPERTY INSTALL_RPATH "$ORIGIN/${lib_from_bin}/pith")
endif()

if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()
set(CPACK_GENERATOR TGZ)
find_program(PITH_DPKG_SHLIBDEPS dpkg-shlibdeps)
find_program(PITH_FILE file)
if(PITH_DPKG_SHLIBDEPS AND PITH_FILE)
  list(APPEND CPACK_GENERATOR DEB)
endif()
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
set(CPACK_PACKAGE_CONTACT "The pith maintainers")
set(CPACK_PACKAGE_DESCRIPTION "Sampling, neighbour search, descriptors and projections of point clouds, on the
CPU or with CUDA, and classifiers that name the species of trees in LiDAR.")
set(CPACK_PACKAGE_FILE_NAME pith-${PROJECT_VERSION}-${CMAKE_SYSTEM_NAME}-${CMAKE_SYSTEM_PROCESSOR})
set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# GDAL is loaded with dlopen, where dpkg-shlibdeps does not see it.
if(PITH_GDAL_FOUND AND DEB IN_LIST CPACK_GENERATOR)
  execute_process(COMMAND dpkg-query --search ${PITH_GDAL_FILE} OUTPUT_VARIABLE owner ERROR_QUIET)
  string(REGEX MATCH "^[^:]+" CPACK_DEBIAN_PACKAGE_DEPENDS "${owner} ")
  string(STRIP "${CPACK_DEBIAN_PACKAGE_DEPENDS}" CPACK_DEBIAN_PACKAGE_DEPENDS)
endif()
include(CPack)
