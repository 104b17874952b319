# Looks for GDAL and PROJ. pith compiles against their headers and loads GDAL on first use, so no
# program links it. The kernels' benchmarks need none of it.

find_path(PITH_GDAL_INCLUDE_DIR gdal.h PATH_SUFFIXES gdal)
find_path(PITH_PROJ_INCLUDE_DIR proj.h)
find_library(PITH_GDAL_LIBRARY gdal)

add_library(pith_gdal_headers INTERFACE)
if(PITH_GDAL_INCLUDE_DIR AND PITH_PROJ_INCLUDE_DIR AND PITH_GDAL_LIBRARY)
  set(PITH_GDAL_FOUND ON)
  file(REAL_PATH ${PITH_GDAL_LIBRARY} PITH_GDAL_FILE)
  cmake_path(GET PITH_GDAL_FILE PARENT_PATH gdal_folder)
  string(REGEX MATCH "libgdal[^/]*\\.so(\\.[0-9]+)?" gdal_soname ${PITH_GDAL_FILE})
  target_include_directories(pith_gdal_headers SYSTEM INTERFACE
    ${PITH_GDAL_INCLUDE_DIR} ${PITH_PROJ_INCLUDE_DIR})
  target_compile_definitions(pith_gdal_headers INTERFACE
    PITH_GDAL_FOLDER="${gdal_folder}" PITH_GDAL_SONAME="${gdal_soname}")
elseif(PITH_PROGRAMS)
  # Only the targets that need GDAL fail. tools/run looks for this target's name, and installs GDAL.
  set(PITH_GDAL_FOUND OFF)
  message(STATUS "pith: no GDAL (libgdal-dev); only the kernels and their benchmarks can be built")
  add_custom_target(pith_missing_gdal VERBATIM
    COMMAND ${CMAKE_COMMAND} -E echo "This needs GDAL. On Debian or Ubuntu, run"
            "'sudo apt-get install libgdal-dev', and then CMake again."
    COMMAND ${CMAKE_COMMAND} -E false)
  add_dependencies(pith_gdal_headers pith_missing_gdal)
else()
  pith_report_missing("GDAL 3.6 or later, with PROJ" libgdal-dev)
endif()

# Lets programs that read clouds do without GDAL. To them every coordinate system is unknown.
function(pith_without_gdal)
  set_target_properties(${ARGV} PROPERTIES PITH_WITHOUT_GDAL ON)
endfunction()
