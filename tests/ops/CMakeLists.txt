pith_add_part(tests ops
  SOURCES cases.cpp clouds.cpp property.cpp run.cpp
  PUBLIC pith_ops_core pith_kernels_core GTest::gtest
  PRIVATE rapidcheck ${CMAKE_DL_LIBS})
set_source_files_properties(property.cpp PROPERTIES COMPILE_OPTIONS -O0)
target_compile_options(pith_tests_ops PRIVATE -O1)

pith_add_test(test_context ON_DEVICE
  SOURCES context_test.cpp software_fma_test.cpp
  LIBRARIES pith_tests_ops pith_ops_fps)
if(PITH_CUDA)
  target_sources(test_context PRIVATE devices_test.cpp)
endif()

pith_add_test(test_grouping ON_DEVICE
  SOURCES grouping_test.cpp hybrid_pool_test.cpp traffic_test.cpp
  LIBRARIES pith_tests_ops pith_ops_grouping)

pith_add_test(test_projection ON_DEVICE
  SOURCES projection_test.cpp
  LIBRARIES pith_tests_ops pith_ops_projection)

pith_add_test(test_samplers ON_DEVICE
  SOURCES averaging_samplers_test.cpp grid_average_test.cpp kmeans_test.cpp ngfps_test.cpp
          nonuniform_grid_test.cpp picking_samplers_test.cpp random_sample_test.cpp
  LIBRARIES pith_tests_ops pith_ops_samplers)
# Most of the time to compile these short files would go to GoogleMock's headers.
set_target_properties(test_samplers PROPERTIES UNITY_BUILD ON)

pith_add_test(test_neighbours ON_DEVICE
  SOURCES ball_query_test.cpp eigen_descriptors_test.cpp knn_test.cpp
  LIBRARIES pith_tests_ops pith_ops_neighbours)
pith_add_test(test_fps ON_DEVICE
  SOURCES fps_test.cpp tree_fps_test.cpp
  LIBRARIES pith_tests_ops pith_ops_fps)

pith_add_test(test_raster ON_DEVICE
  SOURCES raster_test.cpp
  LIBRARIES pith_tests_ops pith_ops_raster)
