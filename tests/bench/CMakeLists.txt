pith_add_test(test_fps_counts ON_DEVICE
  SOURCES fps_counts_test.cpp ${PROJECT_SOURCE_DIR}/bench/textbook_fps.cu
  LIBRARIES pith_tests_ops pith_ops_fps pith_bench_headers)

pith_add_test(test_grouping_counts ON_DEVICE
  SOURCES grouping_counts_test.cpp original_grouping.cu
  LIBRARIES pith_tests_ops pith_ops_fps pith_ops_grouping pith_ops_neighbours)
