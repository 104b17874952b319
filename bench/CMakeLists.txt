pith_add_layer(bench)

pith_find_package(libbenchmark-dev benchmark)

pith_add_part(bench harness PRECOMPILED
  SOURCES comparison.cpp harness.cpp inputs.cpp report.cpp stopwatch.cpp
  PUBLIC pith_tools_command_line pith_kernels_core
  PRIVATE pith_datasets_readers pith_datasets_synthetic benchmark::benchmark)
pith_compile_quickly(-O1 TARGETS pith_bench_harness)

pith_add_program(bench_sampling
  SOURCES sampling.cpp sample_quality.cpp samplers.cpp textbook_fps.cu
  LIBRARIES pith_bench_harness pith_ops_samplers)

pith_add_program(bench_projection
  SOURCES projection.cpp
  LIBRARIES pith_bench_harness pith_ops_projection)

pith_add_program(bench_pooling
  SOURCES pooling.cpp
  LIBRARIES pith_bench_harness pith_ops_grouping)
pith_compile_quickly(-Og SOURCES samplers.cpp projection.cpp)

pith_add_part(bench scenes
  SOURCES scenes.cpp
  PUBLIC pith_bench_harness pith_ops_neighbours
  PRIVATE pith_ops_fps)
pith_add_program(bench_descriptors
  SOURCES descriptors.cpp
  LIBRARIES pith_bench_scenes)
pith_add_program(bench_grouping
  SOURCES grouping.cpp search_rows.cpp textbook_search.cu
  LIBRARIES pith_bench_scenes pith_ops_grouping)
pith_compile_quickly(-O1 SOURCES descriptors.cpp grouping.cpp scenes.cpp search_rows.cpp)

pith_without_gdal(bench_sampling bench_projection bench_pooling bench_descriptors bench_grouping)

pith_add_program(bench_bandwidth
  SOURCES bandwidth.cpp
  LIBRARIES pith_bench_harness pith_kernels_tensor pith_ops_core)
pith_compile_quickly(-O1 TARGETS bench_bandwidth)

pith_add_program(bench_nets
  SOURCES nets.cpp
  LIBRARIES pith_bench_harness pith_nets_workflows pith_datasets_synthetic_set)
pith_compile_quickly(-O1 TARGETS bench_nets)

pith_add_program(bench_reading
  SOURCES reading.cpp
  LIBRARIES pith_bench_harness pith_datasets_io)
pith_add_program(bench_features
  SOURCES features.cpp
  LIBRARIES pith_bench_harness pith_nets_workflows)
pith_compile_quickly(-Og TARGETS bench_features)

pith_add_program(bench_survey
  SOURCES survey.cpp
  LIBRARIES pith_bench_harness pith_datasets_survey_tiles pith_datasets_synthetic_set)
pith_compile_quickly(-O1 TARGETS bench_survey)

pith_add_program(fit_trees
  SOURCES fit_trees.cpp
  LIBRARIES pith_tools_console pith_nets_workflows)
pith_compile_quickly(-O0 TARGETS fit_trees)
