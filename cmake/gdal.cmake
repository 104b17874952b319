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
else()
  set(PITH_GDAL_FOUND OFF)
  pith_report_missing_when_built(pith_gdal_headers gdal)
endif()

# Lets programs that read clouds do without GDAL. To them every coordinate system is unknown.
function(pith_without_gdal)
  set_target_properties(${ARGV} PROPERTIES PITH_WITHOUT_GDAL ON)
endfunction()
