# The `pith` command. One part for each folder; a part may use only the parts above it in this file.
pith_find_package(libcli11-dev CLI11)
pith_find_package(nlohmann-json3-dev nlohmann_json)

# The benchmarks use this part too.
pith_add_part(tools command_line
  SOURCES command_line/command.cpp
  PUBLIC pith_ops_core
  PRIVATE CLI11::CLI11)
target_compile_definitions(pith_tools_command_line PRIVATE PITH_VERSION="${PROJECT_VERSION}")

pith_add_part(tools console
  SOURCES console/console.cpp console/progress.cpp
  PUBLIC pith_tools_command_line pith_datasets_headers)

pith_add_part(tools reports
  SOURCES
    reports/info_cloud.cpp reports/info_dataset.cpp reports/info_image.cpp
    reports/score_pictures.cpp reports/score_report.cpp reports/svg.cpp reports/tree_tables.cpp
  PUBLIC pith_tools_console pith::nets pith::datasets
  PRIVATE nlohmann_json::nlohmann_json)

# The tables of `pith reproduce` are built in, so that an installed program has them.
set(tables
  models
  treecont-table2 treecont-table3 treecont-samplers
  mmtscnet-table8 mmtscnet-table9 mmtscnet-table10 mmtscnet-table11
  tscmdl-table2
  dstcn-table6 dstcn-table7 dstcn-thinning dstcn-noise dstcn-less-data dstcn-sweep
  multispectral-table1 multispectral-curve
  for-species20k)
set(built_in_tables "")
foreach(table IN LISTS tables)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS reproduce/tables/${table}.txt)
  file(READ reproduce/tables/${table}.txt text)
  string(APPEND built_in_tables "TableFile{\"${table}\", R\"table(${text})table\"},\n")
endforeach()
file(CONFIGURE OUTPUT built_in_tables.inc CONTENT "@built_in_tables@" @ONLY)

pith_add_part(tools reproduce
  SOURCES
    reproduce/costs.cpp
    reproduce/earlier_reports.cpp reproduce/experiment.cpp reproduce/inventory.cpp reproduce/job.cpp
    reproduce/measures.cpp reproduce/perturbation.cpp reproduce/plan.cpp reproduce/report.cpp
    reproduce/report_picture.cpp reproduce/report_text.cpp reproduce/run_folder.cpp
    reproduce/runner.cpp reproduce/submission.cpp reproduce/table.cpp
  PUBLIC pith_tools_reports)
target_include_directories(pith_tools_reproduce PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_compile_definitions(pith_tools_reproduce PRIVATE PITH_VERSION="${PROJECT_VERSION}")

pith_add_part(tools commands
  SOURCES
    commands/arguments.cpp commands/describe.cpp commands/evaluate.cpp commands/features.cpp
    commands/info.cpp commands/models.cpp commands/predict.cpp commands/project.cpp
    commands/reproduce.cpp commands/sample.cpp commands/synth.cpp commands/train.cpp
    commands/label.cpp commands/surveys.cpp commands/tune.cpp
  PUBLIC pith_tools_reproduce
  PRIVATE nlohmann_json::nlohmann_json)

pith_add_program(pith SOURCES main.cpp LIBRARIES pith_tools_commands)

# This code only parses and prints, and optimising it takes far longer than running it.
pith_compile_quickly(-O0 TARGETS pith_tools_command_line pith_tools_commands pith_tools_reproduce)
pith_compile_quickly(-Og TARGETS pith_tools_console pith_tools_reports)
