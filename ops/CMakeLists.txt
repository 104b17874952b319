pith_add_layer(ops)

pith_add_part(ops core PRECOMPILED
  SOURCES batch_shape.cpp buffer.cpp checks.cpp clouds.cpp context.cpp dispatch.cpp
  PRIVATE pith_kernels_core)

pith_add_part(ops grouping
  SOURCES grouping.cpp hybrid_pool.cpp
  PUBLIC pith_ops_core
  PRIVATE pith_kernels_grouping)

pith_add_part(ops projection
  SOURCES projection.cpp
  PUBLIC pith_ops_core
  PRIVATE pith_kernels_projection)

pith_add_part(ops samplers PRECOMPILED
  SOURCES grid_average.cpp kmeans.cpp ngfps.cpp nonuniform_grid.cpp random_sample.cpp
  PUBLIC pith_ops_fps
  PRIVATE pith_kernels_samplers)
pith_add_part(ops neighbours
  SOURCES ball_query.cpp eigen_descriptors.cpp knn.cpp
  PUBLIC pith_ops_core
  PRIVATE pith_kernels_neighbours)
pith_add_part(ops fps PRECOMPILED
  SOURCES fps.cpp tree_fps.cpp
  PUBLIC pith_ops_core
  PRIVATE pith_kernels_fps)

# Its header shows types of the kernels, so its users also link pith_kernels_headers.
pith_add_part(ops raster
  SOURCES raster.cpp
  PUBLIC pith_ops_core
  PRIVATE pith_kernels_raster)
