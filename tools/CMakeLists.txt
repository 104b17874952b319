pith_add_layer(tools)

if(PITH_PYTHON)
  add_subdirectory(python)
endif()
if(NOT PITH_PROGRAMS AND NOT PITH_TESTS)
  return()
endif()

pith_find_package(libcli11-dev CLI11)
pith_find_package(nlohmann-json3-dev nlohmann_json)

pith_add_part(tools command
  SOURCES pith/command.cpp
  PUBLIC pith_ops_core
  PRIVATE CLI11::CLI11)
target_compile_definitions(pith_tools_command PRIVATE PITH_VERSION="${PROJECT_VERSION}")
# Parsing a command line takes no time, and optimising CLI11 takes a lot.
pith_compile_quickly(-O0 TARGETS pith_tools_command)

pith_add_part(tools datasets
  SOURCES pith/dataset_arguments.cpp pith/overwriting.cpp pith/progress.cpp
  PUBLIC pith_datasets_sets)
pith_compile_quickly(-Og TARGETS pith_tools_datasets)

pith_add_program(pith
  SOURCES
    pith/averaged_cloud.cpp
    pith/describe.cpp
    pith/features.cpp
    pith/info.cpp
    pith/info_dataset.cpp
    pith/info_image.cpp
    pith/main.cpp
    pith/project.cpp
    pith/sample.cpp
    pith/synth.cpp
  LIBRARIES pith_tools_command pith::datasets pith::ops nlohmann_json::nlohmann_json)
pith_compile_quickly(-Og SOURCES pith/info.cpp)
target_link_libraries(pith PRIVATE pith_tools_datasets)
pith_compile_quickly(-Og SOURCES pith/info_dataset.cpp pith/info_image.cpp pith/synth.cpp)
pith_compile_quickly(-O1 SOURCES pith/features.cpp)

pith_add_part(tools models
  SOURCES pith/cross_validation.cpp
          pith/modalities.cpp pith/trials.cpp pith/tune.cpp
          pith/evaluate.cpp pith/examples.cpp pith/predict.cpp pith/score_pictures.cpp
          pith/score_report.cpp pith/svg.cpp pith/train.cpp
  PRIVATE pith_tools_command pith_tools_datasets pith::nets OpenMP::OpenMP_CXX)
pith_compile_quickly(-Og TARGETS pith_tools_models)
target_link_libraries(pith PRIVATE pith_tools_models)

# The tables of `pith reproduce` are built in, so that an installed program has them.
set(tables
  models
  treecont-table2 treecont-table3 treecont-samplers
  mmtscnet-table8 mmtscnet-table9 mmtscnet-table10 mmtscnet-table11
  tscmdl-table2
  dstcn-table6 dstcn-table7 dstcn-thinning dstcn-noise dstcn-less-data dstcn-sweep
  multispectral-table1 multispectral-curve)
set(built_in_tables "")
foreach(table IN LISTS tables)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS tables/${table}.txt)
  file(READ tables/${table}.txt text)
  string(APPEND built_in_tables "TableFile{\"${table}\", R\"table(${text})table\"},\n")
endforeach()
file(CONFIGURE OUTPUT built_in_tables.inc CONTENT "@built_in_tables@" @ONLY)

pith_add_part(tools reproduce
  SOURCES pith/reproduce.cpp
          pith/reproduce/damage.cpp pith/reproduce/earlier_reports.cpp
          pith/reproduce/measures.cpp pith/reproduce/plan.cpp
          pith/reproduce/report.cpp pith/reproduce/report_picture.cpp
          pith/reproduce/report_text.cpp pith/reproduce/run_folder.cpp pith/reproduce/runner.cpp
          pith/reproduce/survey.cpp pith/reproduce/table.cpp
  PRIVATE pith_tools_command pith_tools_datasets pith_tools_models pith::nets)
target_include_directories(pith_tools_reproduce PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_compile_definitions(pith_tools_reproduce PRIVATE PITH_VERSION="${PROJECT_VERSION}")
pith_compile_quickly(-O0 TARGETS pith_tools_reproduce)
target_link_libraries(pith PRIVATE pith_tools_reproduce)
