pith_add_layer(nets)

pith_add_part(nets engine
  SOURCES
    arrays.cpp
    engine/edge_deviation.cpp
    engine/images.cpp
    engine/engine.cpp engine/functions.cpp engine/gather.cpp engine/memory_pool.cpp
    engine/groups.cpp engine/scan.cpp layers/mamba.cpp layers/vector_attention.cpp
    engine/normalise.cpp engine/optimiser.cpp engine/tape.cpp engine/weights.cpp
    engine/weighting.cpp layers/dense.cpp
  PUBLIC pith_ops_core pith_kernels_headers pith_datasets_headers
  PRIVATE pith_kernels_tensor pith_ops_grouping)

pith_add_part(nets learners
  SOURCES
    learners/forest.cpp learners/genetic.cpp learners/logistic.cpp learners/stepwise.cpp
    learners/table.cpp learners/whitening.cpp
  PUBLIC pith_nets_engine pith_datasets_features
  PRIVATE OpenMP::OpenMP_CXX)
pith_compile_quickly(-O1 SOURCES learners/genetic.cpp learners/stepwise.cpp learners/table.cpp)

pith_add_part(nets models
  SOURCES
    inputs/photo.cpp
    inputs/points.cpp layers/patches.cpp network.cpp settings.cpp
    layers/backbones.cpp layers/torchvision.cpp
    training/descent.cpp training/recipe.cpp
    feature_model.cpp inputs/features.cpp inputs/slices.cpp
    models/bpnet.cpp models/dstcn.cpp models/forest.cpp models/logistic.cpp
    models/photo.cpp
    inputs/kept_cloud.cpp inputs/voxel_images.cpp models/mmtscnet.cpp training/augmentation.cpp
    layers/abstraction.cpp models/dgcnn.cpp models/pointnet2.cpp models/pointnext.cpp
    layers/pointmlp.cpp models/pointmlp.cpp models/tscmdl.cpp
    models/registry.cpp
    models/mamba3d.cpp models/point_transformer.cpp
    models/treecont.cpp
  PUBLIC pith_nets_engine pith_nets_learners pith_datasets_images
  PRIVATE pith_kernels_tensor pith_ops_fps pith_ops_neighbours pith_ops_projection pith_ops_samplers)

pith_find_package(nlohmann-json3-dev nlohmann_json)
pith_add_part(nets training
  SOURCES files/model_file.cpp files/safetensors.cpp preparer.cpp scores.cpp workflows/training_run.cpp
          prediction.cpp
          tuning/gaussian_process.cpp tuning/search.cpp tuning/space.cpp
  PUBLIC pith_nets_models
  PRIVATE nlohmann_json::nlohmann_json OpenMP::OpenMP_CXX)
set_source_files_properties(preparer.cpp PROPERTIES
  COMPILE_DEFINITIONS PITH_VERSION="${PROJECT_VERSION}")

# The time is spent in the kernels, and this code is quicker to build when lightly optimised.
foreach(part engine models training)
  pith_compile_quickly(-O1 TARGETS pith_nets_${part})
endforeach()
