pith_add_layer(datasets)

pith_find_header(libfast-float-dev FAST_FLOAT_INCLUDE_DIR fast_float/fast_float.h)
# These only read and write headers, and the first run of any program waits for them to compile.
set(cold_cloud_sources
  cloud_file.cpp coordinate_system.cpp output_file.cpp waveforms.cpp
  formats/columns.cpp formats/input.cpp formats/npy.cpp formats/ply.cpp
  las/point_format.cpp las/reader.cpp las/writer.cpp laz/chunks.cpp
  text/lookalikes.cpp text/reader.cpp text/sample.cpp)
pith_compile_quickly(-Og SOURCES ${cold_cloud_sources})
pith_compile_quickly(-O1 SOURCES csv.cpp text/writer.cpp)
pith_compile_quickly(-O2 SOURCES text_encoding.cpp text/cells.cpp text/rows.cpp laz/layered.cpp
  laz/pointwise.cpp laz/predictors.cpp)
pith_add_part(datasets clouds PRECOMPILED
  SOURCES
    ${cold_cloud_sources} attribute.cpp csv.cpp point_cloud.cpp text_encoding.cpp
    formats/parallel.cpp formats/records.cpp
    laz/layered.cpp laz/pointwise.cpp laz/predictors.cpp laz/range_decoder.cpp
    text/cells.cpp text/rows.cpp text/writer.cpp
  PUBLIC pith_ops_headers
  PRIVATE OpenMP::OpenMP_CXX)
target_include_directories(pith_datasets_clouds SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})

pith_add_part(datasets synthetic PRECOMPILED
  SOURCES synthetic/growth.cpp synthetic/habit.cpp synthetic_tree.cpp
  PRIVATE pith_ops_headers pith_kernels_headers)

pith_add_part(datasets sets
  SOURCES dataset.cpp dataset_loader.cpp layouts/class_folders.cpp layouts/file_finder.cpp
          layouts/letters.cpp layouts/listing.cpp layouts/manifest.cpp layouts/results.cpp
          layouts/syssifoss.cpp layouts/table.cpp plot.cpp splits.cpp
  PUBLIC pith_datasets_clouds
  PRIVATE pith_kernels_headers OpenMP::OpenMP_CXX)
# Listing files waits for the disk, and is several times quicker to compile this way.
pith_compile_quickly(-Og TARGETS pith_datasets_sets)

pith_find_package(libjpeg-dev JPEG)
pith_find_package(libpng-dev PNG)
pith_find_package(libtiff-dev TIFF 4.5)
pith_add_part(datasets images
  SOURCES image.cpp image_file.cpp images/georeference.cpp images/jpeg.cpp images/png.cpp
          images/tiff.cpp images/tiff_handle.cpp
  PUBLIC pith_datasets_clouds
  PRIVATE JPEG::JPEG PNG::PNG TIFF::TIFF)
pith_compile_quickly(-O1 TARGETS pith_datasets_images)

pith_add_part(datasets synthetic_set
  SOURCES synthetic/cloud.cpp synthetic/photo.cpp synthetic_set.cpp
  PUBLIC pith_datasets_images pith_datasets_synthetic
  PRIVATE pith_kernels_headers)
pith_compile_quickly(-O1 TARGETS pith_datasets_synthetic_set)

pith_find_package(libeigen3-dev Eigen3 NO_MODULE)
pith_find_package(libqhull-dev Qhull CONFIG)
pith_add_part(datasets features
  SOURCES
    features.cpp features/bpnet.cpp features/channel_files.cpp
    features/crown.cpp features/crown_frame.cpp
    features/crown_texture.cpp features/distribution.cpp features/dstcn.cpp features/echoes.cpp
    features/hull.cpp features/mmtscnet.cpp features/multispectral.cpp features/principal_axes.cpp
    features/table.cpp features/tree_points.cpp
  PUBLIC pith_datasets_clouds pith_ops_neighbours
  PRIVATE Qhull::qhull_r $<BUILD_INTERFACE:Eigen3::Eigen>)
pith_compile_quickly(-O2 TARGETS pith_datasets_features)
