pith_add_layer(tests)

pith_find_package("libgtest-dev libgmock-dev" GTest)
pith_find_package(librapidcheck-dev rapidcheck)

# Declares a GoogleTest program and its CTest entry. With CUDA, ON_DEVICE adds a second entry for
# the tests whose names hold "cuda": on the GPU if there is one, and otherwise on the executor.
function(pith_add_test target)
  cmake_parse_arguments(PARSE_ARGV 1 arg "ON_DEVICE" "" "SOURCES;LIBRARIES")
  pith_add_program(${target} SOURCES ${arg_SOURCES}
    LIBRARIES ${arg_LIBRARIES} pith_tests_headers GTest::gmock GTest::gtest_main)
  # Tests spend their time in the libraries, and their own code is quicker to build unoptimised.
  target_compile_options(${target} PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-O0>)
  if(NOT arg_ON_DEVICE)
    add_test(NAME ${target} COMMAND ${target} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    return()
  endif()
  add_test(NAME ${target} COMMAND ${target} --gtest_filter=-*cuda*
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  if(PITH_CUDA)
    add_test(NAME ${target}_cuda
             COMMAND ${PROJECT_SOURCE_DIR}/tests/on-device $<TARGET_FILE:${target}> --gtest_filter=*cuda*
             WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    set_tests_properties(${target}_cuda PROPERTIES ENVIRONMENT PITH_BUILD_DIR=${PROJECT_BINARY_DIR})
  endif()
endfunction()

if(PITH_CUDA)
  add_subdirectory(executor)
endif()
add_subdirectory(ops)
if(NOT PITH_TESTS)
  return()
endif()
add_subdirectory(datasets)
add_subdirectory(nets)
if(PITH_CUDA)
  add_subdirectory(bench)
endif()
pith_add_test(progress_test SOURCES tools/progress_test.cpp LIBRARIES pith_tools_console)
if(PITH_C_API)
  add_subdirectory(tools/c)
endif()
if(PITH_FUZZ)
  add_subdirectory(fuzz)
endif()

# The programs are tested from outside, by pytest, in the environment that tools/run makes.
set(PITH_TEST_PYTHON ${PROJECT_BINARY_DIR}/venv/bin/python CACHE FILEPATH
    "A Python with the packages of tests/requirements.txt")
# `tools/run tests` configures again to find new files; checking at every build would print a line.
file(GLOB_RECURSE python_tests RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_test.py)
if(NOT PITH_PYTHON)
  list(FILTER python_tests EXCLUDE REGEX "^python/")
endif()
foreach(file IN LISTS python_tests)
  add_test(NAME ${file} COMMAND ${PITH_TEST_PYTHON} -B -m pytest -q -p no:cacheprovider tests/${file}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${file} PROPERTIES ENVIRONMENT PITH_BUILD_DIR=${PROJECT_BINARY_DIR}
                       SKIP_REGULAR_EXPRESSION "(^|\n)[0-9]+ skipped in")
endforeach()
