pith_add_test(test_c ON_DEVICE
  SOURCES boundary_test.cpp ops_test.cpp
  LIBRARIES pith::c pith::ops pith_tests_ops)

# Apart from the others, so that the `threads` preset builds no more than it needs.
pith_add_test(test_c_threads
  SOURCES model_test.cpp
  LIBRARIES pith::c pith_nets_workflows pith_datasets_synthetic_set)
