pith_add_program(cloud_probe SOURCES io/cloud_probe.cpp LIBRARIES pith_datasets_io)
target_compile_options(cloud_probe PRIVATE -O0)

pith_add_test(cloud_formats_test
  SOURCES core/point_cloud_test.cpp io/cloud_file_test.cpp io/cloud_parts_test.cpp
          io/ptx_test.cpp io/text_test.cpp io/units_test.cpp
  LIBRARIES pith_datasets_io)

pith_add_test(coordinate_system_test
  SOURCES gdal/coordinate_system_test.cpp
  LIBRARIES pith_datasets_core)

pith_add_test(local_files_test
  SOURCES gdal/local_files_test.cpp
  LIBRARIES pith_datasets_images pith_gdal_headers)

# libgdal-dev brings these three, with which the test writes its inputs.
if(PITH_GDAL_FOUND)
  pith_find_package(libjpeg-dev JPEG)
  pith_find_package(libpng-dev PNG)
  pith_find_package(libtiff-dev TIFF)
  pith_add_test(image_file_test
    SOURCES io/images/image_file_test.cpp io/images/image_samples.cpp io/images/mosaic_test.cpp
    LIBRARIES pith_datasets_images JPEG::JPEG PNG::PNG TIFF::TIFF)
endif()

pith_add_test(dataset_test
  SOURCES
    sets/dataset_loader_test.cpp sets/dataset_test.cpp sets/manifest_test.cpp sets/splits_test.cpp
    surveys/excluded_points_test.cpp surveys/plot_test.cpp surveys/single_tree_test.cpp
    synthetic/synthetic_set_test.cpp
  LIBRARIES pith_datasets_sets pith_datasets_synthetic_set pith_kernels_headers)

pith_add_test(features_test
  SOURCES features/known_shapes_test.cpp features/tree_features_test.cpp
  LIBRARIES pith_datasets_features pith_datasets_synthetic pith_kernels_headers)

pith_add_test(synthetic_tree_test
  SOURCES synthetic/synthetic_tree_test.cpp
  LIBRARIES pith_datasets_synthetic pith_ops_headers)

pith_add_program(outputs_probe
  SOURCES surveys/outputs/outputs_probe.cpp LIBRARIES pith_datasets_survey_outputs)
target_compile_options(outputs_probe PRIVATE -O1)

pith_add_test(survey_steps_test
  SOURCES surveys/steps_test.cpp
  LIBRARIES pith_datasets_survey_steps)
