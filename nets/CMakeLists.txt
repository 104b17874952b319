# One part for each folder. A part may use only the parts above it in this file.
pith_add_layer(nets)

pith_add_part(nets core
  SOURCES
    arrays.cpp calibration.cpp model.cpp scores.cpp setting_spec.cpp settings.cpp tree_summary.cpp
  PUBLIC pith_datasets_io pith_datasets_ranks pith_ops_core)

pith_add_part(nets engine
  SOURCES
    engine/attention.cpp engine/batch_loader.cpp engine/edge_deviation.cpp engine/engine.cpp
    engine/functions.cpp engine/gather.cpp engine/groups.cpp engine/images.cpp engine/losses.cpp
    engine/memory_pool.cpp
    engine/normalise.cpp engine/optimiser.cpp engine/sampler.cpp engine/scale_rows.cpp
    engine/scan.cpp engine/shard.cpp engine/step_graphs.cpp engine/tape.cpp engine/weights.cpp
    engine/precision.cpp engine/worker.cpp
  PUBLIC pith_kernels_headers pith_nets_core
  PRIVATE pith_kernels_tensor pith_ops_fps pith_ops_grouping pith_ops_neighbours pith_ops_samplers)

pith_add_part(nets layers
  SOURCES
    layers/abstraction.cpp layers/backbones.cpp layers/dense.cpp layers/mamba.cpp
    layers/patches.cpp layers/pointmlp.cpp layers/state_dict.cpp layers/vector_attention.cpp
  PUBLIC pith_nets_engine
  PRIVATE pith_kernels_tensor pith_ops_neighbours)

pith_add_part(nets learners
  SOURCES
    learners/forest.cpp learners/genetic.cpp learners/logistic.cpp learners/stepwise.cpp
    learners/table.cpp learners/whitening.cpp
  PUBLIC pith_datasets_features pith_kernels_headers pith_nets_core
  PRIVATE OpenMP::OpenMP_CXX)
pith_compile_quickly(-O1 SOURCES learners/genetic.cpp learners/stepwise.cpp learners/table.cpp)

pith_add_part(nets inputs
  SOURCES
    inputs/colour.cpp inputs/depth_views.cpp inputs/image_input.cpp
    inputs/features.cpp inputs/photo.cpp inputs/points.cpp inputs/resize.cpp inputs/slices.cpp
    inputs/stored_cloud.cpp inputs/voxel_images.cpp
  PUBLIC pith_datasets_images pith_nets_layers pith_nets_learners
  PRIVATE pith_ops_neighbours pith_ops_projection)

pith_add_part(nets training
  SOURCES
    training/feature_classifier.cpp training/feature_fits.cpp training/feature_validation.cpp
    training/augmentation.cpp training/feature_model.cpp training/gradient_trainer.cpp
    training/inference.cpp training/mpi.cpp training/network_model.cpp training/recipe.cpp
  PUBLIC pith_nets_inputs pith_nets_layers
  PRIVATE pith_datasets_sets ${CMAKE_DL_LIBS})

pith_add_part(nets models
  SOURCES
    models/architecture.cpp models/bpnet.cpp models/dgcnn.cpp models/dstcn.cpp models/forest.cpp
    models/logistic.cpp models/mamba3d.cpp models/mmtscnet.cpp models/multiview.cpp
    models/photo.cpp
    models/point_transformer.cpp models/pointmlp.cpp models/pointnet2.cpp models/pointnext.cpp
    models/registry.cpp models/treecont.cpp models/tscmdl.cpp
  PUBLIC pith_nets_training)

pith_find_package(nlohmann-json3-dev nlohmann_json)
pith_add_part(nets files
  SOURCES files/http.cpp files/hub.cpp files/model_file.cpp files/safetensors.cpp
  PUBLIC pith_nets_models
  PRIVATE nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})

pith_add_part(nets tuning
  SOURCES tuning/gaussian_process.cpp tuning/search.cpp tuning/space.cpp
  PUBLIC pith_datasets_features pith_kernels_headers pith_nets_core)

pith_add_part(nets workflows
  SOURCES
    preparer.cpp workflows/evaluate.cpp workflows/examples.cpp workflows/image_weights.cpp
    workflows/map.cpp workflows/predict.cpp
    workflows/train.cpp workflows/training_run.cpp workflows/trials.cpp workflows/tune.cpp
  PUBLIC pith_datasets_survey_tiles pith_datasets_waveforms pith_nets_files pith_nets_tuning
  PRIVATE OpenMP::OpenMP_CXX)
set_source_files_properties(preparer.cpp PROPERTIES
  COMPILE_DEFINITIONS PITH_VERSION="${PROJECT_VERSION}")

# The time is spent in the kernels, and this code is quicker to build when lightly optimised.
foreach(part core engine layers inputs training models files tuning workflows)
  pith_compile_quickly(-O1 TARGETS pith_nets_${part})
endforeach()
pith_compile_quickly(-O3 SOURCES tree_summary.cpp)  # Its loops run for every point of a survey.
