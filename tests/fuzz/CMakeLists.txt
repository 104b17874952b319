# Only in the build that tests/fuzz/run configures.
pith_add_program(fuzz_clouds SOURCES fuzz_clouds.cpp LIBRARIES pith_datasets_io pith_tests_headers)
target_link_options(fuzz_clouds PRIVATE -fsanitize=fuzzer)

pith_add_program(fuzz_manifests SOURCES fuzz_manifests.cpp LIBRARIES pith_datasets_sets pith_tests_headers)
target_link_options(fuzz_manifests PRIVATE -fsanitize=fuzzer)
# GDAL is not instrumented, so time spent in it would find nothing.
set_target_properties(fuzz_clouds fuzz_manifests PROPERTIES PITH_WITHOUT_GDAL ON)

pith_add_program(fuzz_images SOURCES fuzz_images.cpp LIBRARIES pith_datasets_images)
target_link_options(fuzz_images PRIVATE -fsanitize=fuzzer)

find_package(JPEG REQUIRED)
find_package(PNG REQUIRED)
find_package(TIFF REQUIRED)
pith_add_program(make_image_seeds
  SOURCES make_image_seeds.cpp ../datasets/io/images/image_samples.cpp
  LIBRARIES pith_datasets_images pith_tests_headers JPEG::JPEG PNG::PNG TIFF::TIFF)
