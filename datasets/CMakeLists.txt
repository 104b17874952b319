# One part for each folder. A part may use only the parts above it in this file.
pith_add_layer(datasets)

pith_add_part(datasets core PRECOMPILED
  SOURCES
    core/attribute.cpp core/metric_frame.cpp core/parallel.cpp core/point_cloud.cpp
    core/waveforms.cpp
  PUBLIC pith_ops_headers)
pith_compile_quickly(-Og SOURCES core/metric_frame.cpp core/waveforms.cpp)

pith_add_part(datasets ranks SOURCES core/ranks.cpp PUBLIC pith_ops_headers)
pith_compile_quickly(-Og TARGETS pith_datasets_ranks)

# core/coordinate_system.hpp has two implementations, and each program or shared library links one.
pith_add_part(datasets gdal
  SOURCES
    gdal/coordinate_system.cpp gdal/definition.cpp gdal/geo_keys.cpp gdal/library.cpp
    gdal/local_files.cpp gdal/transformation.cpp
  PRIVATE pith_gdal_headers pith_ops_headers ${CMAKE_DL_LIBS})
add_library(pith_datasets_gdal_absent STATIC gdal/absent.cpp)
pith_compile_options(pith_datasets_gdal_absent)
target_link_libraries(pith_datasets_gdal_absent PRIVATE pith_datasets_headers pith_ops_headers)
pith_compile_quickly(-Og TARGETS pith_datasets_gdal pith_datasets_gdal_absent)
set(is_linked $<NOT:$<STREQUAL:$<TARGET_PROPERTY:TYPE>,STATIC_LIBRARY>>)
set(suffix $<$<BOOL:$<TARGET_PROPERTY:PITH_WITHOUT_GDAL>>:_absent>)
target_link_libraries(pith_datasets_core INTERFACE $<${is_linked}:pith_datasets_gdal${suffix}>)

pith_find_header(libfast-float-dev FAST_FLOAT_INCLUDE_DIR fast_float/fast_float.h)
# Apart from io, so that a program that only reads clouds need not wait for the writers to compile.
pith_add_part(datasets readers PRECOMPILED
  SOURCES
    io/cloud_file.cpp io/columns.cpp io/csv.cpp io/input.cpp io/output_file.cpp io/records.cpp
    io/text_encoding.cpp io/units.cpp
    io/las/point_format.cpp io/las/reader.cpp io/las/variable_records.cpp
    io/laz/chunk_decoder.cpp io/laz/chunks.cpp io/laz/items.cpp io/laz/models.cpp
    io/laz/range_decoder.cpp
    io/npy/reader.cpp io/ply/reader.cpp
    io/text/cells.cpp io/text/lookalikes.cpp io/text/ptx.cpp io/text/reader.cpp
    io/text/rows.cpp io/text/sample.cpp
  PUBLIC pith_datasets_core)
target_include_directories(pith_datasets_readers SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})
# These only read and write headers, and the first run of any program waits for them to compile.
pith_compile_quickly(-Og SOURCES
  io/cloud_file.cpp io/columns.cpp io/input.cpp io/output_file.cpp
  io/las/point_format.cpp io/las/reader.cpp io/las/variable_records.cpp io/laz/chunks.cpp
  io/laz/items.cpp io/npy/reader.cpp io/ply/reader.cpp
  io/text/lookalikes.cpp io/text/ptx.cpp io/text/reader.cpp io/text/sample.cpp io/units.cpp)
pith_compile_quickly(-O1 SOURCES io/csv.cpp)
pith_compile_quickly(-O2 SOURCES
  io/text_encoding.cpp io/laz/chunk_decoder.cpp io/text/cells.cpp io/text/rows.cpp)

pith_add_part(datasets io PRECOMPILED
  SOURCES
    io/added_attribute.cpp io/cloud_output.cpp io/cloud_parts.cpp
    io/las/point_layout.cpp io/las/writer.cpp io/laz/encoder.cpp io/laz/range_encoder.cpp
    io/npy/writer.cpp io/ply/writer.cpp io/text/writer.cpp
  PUBLIC pith_datasets_readers)
pith_compile_quickly(-Og SOURCES
  io/added_attribute.cpp io/cloud_output.cpp io/cloud_parts.cpp io/las/writer.cpp
  io/npy/writer.cpp io/ply/writer.cpp)
pith_compile_quickly(-O1 SOURCES io/text/writer.cpp)
pith_compile_quickly(-O2 SOURCES io/las/point_layout.cpp io/laz/encoder.cpp)

# Apart from io, so that a program that reads only clouds can do without GDAL.
pith_add_part(datasets images
  SOURCES
    io/images/image.cpp io/images/image_file.cpp io/images/image_writer.cpp io/images/mosaic.cpp
    io/images/raster.cpp
  PUBLIC pith_datasets_io
  PRIVATE pith_datasets_gdal pith_gdal_headers)
pith_compile_quickly(-O1 TARGETS pith_datasets_images)

pith_add_part(datasets surveys
  SOURCES surveys/excluded_points.cpp surveys/plot.cpp surveys/single_tree.cpp
  PUBLIC pith_datasets_io)
pith_compile_quickly(-O1 TARGETS pith_datasets_surveys)

# The report's page is built in, so that an installed program has it.
set(page_files "")
foreach(file page.html page.css map.js)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS surveys/outputs/report/${file})
  file(READ surveys/outputs/report/${file} text)
  string(MAKE_C_IDENTIFIER ${file} name)
  string(APPEND page_files "constexpr std::string_view ${name} = R\"page(${text})page\";\n")
endforeach()
file(CONFIGURE OUTPUT report_page/page_files.inc CONTENT "@page_files@" @ONLY)
pith_add_part(datasets survey_outputs
  SOURCES
    surveys/outputs/geotiff.cpp surveys/outputs/qgis_style.cpp surveys/outputs/raster_tiles.cpp
    surveys/outputs/report.cpp surveys/outputs/scratch_file.cpp surveys/outputs/stored_trees.cpp
    surveys/outputs/tree_layers.cpp surveys/outputs/tree_table.cpp
    surveys/outputs/report/canopy_picture.cpp surveys/outputs/report/crown_sample.cpp
    surveys/outputs/report/markup.cpp surveys/outputs/report/tree_counts.cpp
  PUBLIC pith_datasets_io
  PRIVATE pith_datasets_gdal pith_gdal_headers pith_kernels_headers)
target_include_directories(pith_datasets_survey_outputs PRIVATE
  ${CMAKE_CURRENT_BINARY_DIR}/report_page)
pith_compile_quickly(-O1 SOURCES
  surveys/outputs/qgis_style.cpp surveys/outputs/report.cpp surveys/outputs/scratch_file.cpp
  surveys/outputs/stored_trees.cpp surveys/outputs/tree_layers.cpp surveys/outputs/tree_table.cpp
  surveys/outputs/report/crown_sample.cpp surveys/outputs/report/markup.cpp
  surveys/outputs/report/tree_counts.cpp)

find_path(PITH_UTF8PROC_INCLUDE_DIR utf8proc.h)
find_library(PITH_UTF8PROC_LIBRARY utf8proc)
add_library(pith_utf8proc INTERFACE)
if(PITH_UTF8PROC_INCLUDE_DIR AND PITH_UTF8PROC_LIBRARY)
  target_include_directories(pith_utf8proc SYSTEM INTERFACE ${PITH_UTF8PROC_INCLUDE_DIR})
  target_link_libraries(pith_utf8proc INTERFACE ${PITH_UTF8PROC_LIBRARY})
else()
  pith_report_missing_when_built(pith_utf8proc utf8proc)
endif()
pith_add_part(datasets sets
  SOURCES
    sets/dataset.cpp sets/dataset_loader.cpp sets/overwriting.cpp sets/reading_warnings.cpp
    sets/splits.cpp
    sets/layouts/class_folders.cpp sets/layouts/code_page.cpp sets/layouts/file_finder.cpp
    sets/layouts/listing.cpp sets/layouts/manifest.cpp sets/layouts/results.cpp
    sets/layouts/syssifoss.cpp sets/layouts/table.cpp sets/layouts/unicode.cpp
  PUBLIC pith_datasets_ranks pith_datasets_surveys
  PRIVATE pith_kernels_headers pith_utf8proc OpenMP::OpenMP_CXX)
# Listing files waits for the disk, and is several times quicker to compile this way.
pith_compile_quickly(-Og TARGETS pith_datasets_sets)

pith_add_part(datasets survey_steps
  SOURCES
    surveys/steps/canopy.cpp surveys/steps/crowns.cpp surveys/steps/dalponte.cpp
    surveys/steps/fill_holes.cpp surveys/steps/ground_filters.cpp surveys/steps/ground_source.cpp
    surveys/steps/isolated_points.cpp surveys/steps/outline.cpp surveys/steps/raster_ops.cpp
    surveys/steps/steep_slopes.cpp
    surveys/steps/terrain.cpp surveys/steps/tops.cpp
  PUBLIC pith_ops_raster pith_kernels_headers
  PRIVATE OpenMP::OpenMP_CXX)

pith_add_part(datasets survey_tiles
  SOURCES
    surveys/ground.cpp surveys/segment.cpp surveys/tiles/bins.cpp surveys/tiles/block_notes.cpp
    surveys/tiles/classify_trees.cpp surveys/tiles/find_trees.cpp
    surveys/tiles/given_trees.cpp surveys/tiles/lowest_points.cpp surveys/tiles/tallies.cpp
    surveys/tiles/height_rasters.cpp
    surveys/tiles/inputs.cpp surveys/tiles/plan.cpp surveys/tiles/point_index.cpp
    surveys/tiles/point_results.cpp surveys/tiles/sections.cpp surveys/tiles/survey_folder.cpp
    surveys/tiles/survey_run.cpp surveys/tiles/terrain_block.cpp surveys/tiles/tree_ids.cpp
    surveys/tiles/tree_outputs.cpp surveys/tiles/tree_tile.cpp
  PUBLIC pith_datasets_sets pith_datasets_survey_outputs pith_datasets_survey_steps
  PRIVATE pith_datasets_gdal pith_gdal_headers)
set_property(SOURCE surveys/tiles/sections.cpp PROPERTY
  COMPILE_DEFINITIONS PITH_VERSION="${PROJECT_VERSION}")
pith_compile_quickly(-O2 TARGETS pith_datasets_survey_tiles)
pith_compile_quickly(-O1 SOURCES
  surveys/ground.cpp surveys/segment.cpp surveys/tiles/block_notes.cpp surveys/tiles/inputs.cpp
  surveys/tiles/plan.cpp surveys/tiles/sections.cpp surveys/tiles/survey_folder.cpp
  surveys/tiles/survey_run.cpp surveys/tiles/tree_outputs.cpp)

pith_add_part(datasets labelling
  SOURCES
    surveys/labelling/field_numbers.cpp surveys/labelling/field_plots.cpp
    surveys/labelling/label.cpp surveys/labelling/matching.cpp surveys/labelling/plot_shift.cpp
    surveys/labelling/segmented_survey.cpp surveys/labelling/stem_columns.cpp
    surveys/labelling/stem_sizes.cpp surveys/labelling/stem_table.cpp surveys/labelling/stems.cpp
    surveys/labelling/training_set.cpp
  PUBLIC pith_datasets_survey_tiles pith_datasets_images
  PRIVATE pith_datasets_gdal pith_gdal_headers)
pith_compile_quickly(-O1 TARGETS pith_datasets_labelling)

pith_add_part(datasets waveforms
  SOURCES
    waveforms/joining.cpp waveforms/return_store.cpp waveforms/strips.cpp
    waveforms/wanted_space.cpp
  PUBLIC pith_datasets_sets
  PRIVATE pith_ops_neighbours)
pith_compile_quickly(-Og SOURCES waveforms/joining.cpp waveforms/return_store.cpp)
pith_compile_quickly(-O1 SOURCES waveforms/strips.cpp waveforms/wanted_space.cpp)

pith_find_package(libeigen3-dev Eigen3 NO_MODULE)
pith_find_package(libqhull-dev Qhull CONFIG)
pith_add_part(datasets features
  SOURCES
    features/bpnet.cpp features/channel_files.cpp features/crown.cpp features/crown_frame.cpp
    features/crown_texture.cpp features/distribution.cpp features/dstcn.cpp features/echoes.cpp
    features/features.cpp features/hull.cpp features/mmtscnet.cpp features/multispectral.cpp
    features/principal_axes.cpp features/table.cpp features/tree_points.cpp
  PUBLIC pith_datasets_surveys pith_ops_neighbours
  PRIVATE pith_kernels_neighbours Qhull::qhull_r $<BUILD_INTERFACE:Eigen3::Eigen>)
pith_compile_quickly(-O2 SOURCES
  features/bpnet.cpp features/channel_files.cpp features/dstcn.cpp features/echoes.cpp
  features/features.cpp features/hull.cpp features/mmtscnet.cpp features/multispectral.cpp
  features/principal_axes.cpp features/table.cpp)

pith_add_part(datasets processing
  SOURCES
    processing/describe_cloud.cpp processing/draw_cloud.cpp processing/feature_table.cpp
    processing/sample_cloud.cpp
  PUBLIC pith_datasets_features pith_datasets_images pith_datasets_waveforms
  PRIVATE pith_ops_fps pith_ops_projection pith_ops_samplers)
pith_compile_quickly(-O1 TARGETS pith_datasets_processing)

pith_add_part(datasets synthetic PRECOMPILED
  SOURCES synthetic/growth.cpp synthetic/habit.cpp synthetic/synthetic_tree.cpp
  PRIVATE pith_ops_headers pith_kernels_headers)

# Apart from synthetic, so that the benchmarks need no GDAL.
pith_add_part(datasets synthetic_set
  SOURCES
    synthetic/set/cloud.cpp synthetic/set/photo.cpp synthetic/set/synthetic_set.cpp
    synthetic/survey/airborne_scan.cpp synthetic/survey/orthophoto.cpp synthetic/survey/stand.cpp
    synthetic/survey/synthetic_survey.cpp
  PUBLIC pith_datasets_images pith_datasets_synthetic
  PRIVATE pith_kernels_headers)
pith_compile_quickly(-O1 TARGETS pith_datasets_synthetic_set)
