# Only in the build that tests/fuzz/run configures.
pith_add_program(fuzz_clouds SOURCES fuzz_clouds.cpp LIBRARIES pith_datasets_io pith_tests_headers)
target_link_options(fuzz_clouds PRIVATE -fsanitize=fuzzer)

pith_add_program(fuzz_manifests SOURCES fuzz_manifests.cpp LIBRARIES pith_datasets_sets pith_tests_headers)
target_link_options(fuzz_manifests PRIVATE -fsanitize=fuzzer)
# GDAL is not instrumented, so time spent in it would find nothing.
set_target_properties(fuzz_clouds fuzz_manifests PROPERTIES PITH_WITHOUT_GDAL ON)
