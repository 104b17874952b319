# The executor's own tests. They hold compute_80 PTX alone, whatever card the machine has. Their
# host code is quicker to build unoptimised, and one of them needs assert().
set(CMAKE_CUDA_ARCHITECTURES 80-virtual)
set(CMAKE_CUDA_FLAGS_RELEASE "")
set(CMAKE_CXX_FLAGS_RELEASE "")

pith_add_program(test_executor
  SOURCES devices_test.cu execution_test.cu faults_test.cu global_races_test.cu
          instructions_test.cu library_algorithms.cu library_test.cpp waits_test.cu
  LIBRARIES pith_tests_headers GTest::gtest_main ${CMAKE_DL_LIBS})
# One test calls a function that the executor lacks, which must not stop the program from starting.
target_link_options(test_executor PRIVATE LINKER:-z,lazy)
pith_add_program(resource_hogs SOURCES resource_hogs.cu)
add_dependencies(test_executor pith_executor resource_hogs)

add_test(NAME test_executor
         COMMAND ${PROJECT_SOURCE_DIR}/tests/executor/on-executor $<TARGET_FILE:test_executor>)
set_tests_properties(test_executor PROPERTIES ENVIRONMENT PITH_BUILD_DIR=${PROJECT_BINARY_DIR})
