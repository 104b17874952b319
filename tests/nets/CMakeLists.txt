pith_add_part(tests layers SOURCES layer_checks.cpp PUBLIC pith_nets_layers pith_tests_ops)
target_compile_options(pith_tests_layers PRIVATE -O0)

pith_add_test(test_layers ON_DEVICE
  SOURCES edge_deviation_test.cpp images_test.cpp layers_test.cpp normalise_test.cpp
          transformer_layers_test.cpp
  LIBRARIES pith_tests_layers)
if(PITH_CUDA)
  target_sources(test_layers PRIVATE gpu_libraries_test.cpp)
endif()
set_source_files_properties(gpu_libraries_test.cpp images_test.cpp precision_test.cpp PROPERTIES
  COMPILE_DEFINITIONS PITH_WITH_CUDNN=$<BOOL:${PITH_CUDNN_MAJOR}>)

pith_add_test(test_models ON_DEVICE
  SOURCES calibration_test.cpp
          learners_test.cpp mmtscnet_test.cpp parity_test.cpp settings_test.cpp training_test.cpp
          tuning_test.cpp
  LIBRARIES pith_nets_workflows pith_datasets_synthetic_set pith_tests_ops)

pith_add_test(test_batches ON_DEVICE
  SOURCES batches_test.cpp ranks_test.cpp
  LIBRARIES pith_nets_workflows pith_datasets_synthetic_set pith_tests_ops)

pith_add_test(test_precision ON_DEVICE
  SOURCES precision_test.cpp
  LIBRARIES pith_nets_workflows pith_datasets_synthetic_set pith_tests_ops)

pith_add_test(test_networks ON_DEVICE
  SOURCES backbones_test.cpp depth_views_test.cpp networks_test.cpp patches_test.cpp photo_test.cpp
  LIBRARIES pith_nets_workflows pith_datasets_synthetic_set pith_tests_ops)
target_compile_definitions(test_networks PRIVATE
  PITH_NETWORKS_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}/networks")
