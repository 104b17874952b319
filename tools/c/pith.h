/* pith's C interface, for C99 and for any language that can call C. Link with -lpith.
 *
 * Errors.  A function that can fail returns a pith_status, and pith_last_error() says why. Nothing
 *   throws, prints or exits.
 * Arrays.  Each is a pointer and its number of elements, which may exceed what its shape needs.
 *   NULL with a size of 0 leaves out an optional one. An op's arrays are in device memory on CUDA,
 *   and otherwise in host memory; those marked "host" always are. Outputs alias nothing.
 * Options.  A struct that starts with `struct_size` may gain members at its end. Begin with
 *   `pith_NAME_init(&value, sizeof value)`, which sets the defaults. A newer library gives members
 *   that the caller does not know their defaults, and an older one refuses members that it does not
 *   know unless they are zero. NULL in place of `options` means the defaults.
 * Scratch.  An op's working memory, at any alignment, as large as its `_scratch_bytes` says. Given
 *   that, an op on CUDA neither allocates nor waits. With NULL it uses the context's, which grows.
 * Threads.  A context and its models serve one thread at a time. Separate contexts share nothing.
 * Forks.  A child can use the CPU whatever its parent has run, with any context that was idle.
 *
 * The C++ header of each op, in <pith/ops/>, defines its results and limits in full.
 */
#ifndef PITH_PITH_H_
#define PITH_PITH_H_

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(modernize-use-using) */

/* ---- Errors ---- */

typedef enum pith_status {
  PITH_OK = 0,
  PITH_INVALID_ARGUMENT = 1,
  PITH_LIMIT_EXCEEDED = 2,
  PITH_OUT_OF_MEMORY = 3,
  PITH_BACKEND_UNAVAILABLE = 4, /* No device answers, or the library has no CUDA back end. */
  PITH_DEVICE_FAILURE = 5,
  PITH_BAD_DATA = 6, /* A file is damaged, or a tree lacks what a model needs. */
  PITH_IO_FAILURE = 7,
  PITH_INTERNAL_ERROR = 8
} pith_status;

/** One line on this thread's latest failure, or "". It lasts until the thread's next failure. */
const char* pith_last_error(void);

/** The library's version, as in "0.1.0". */
const char* pith_version(void);

/* ---- Contexts ---- */

typedef struct pith_context pith_context;

enum {
  PITH_BACKEND_AUTO = 0, /* CUDA if a device answers, and otherwise the CPU. */
  PITH_BACKEND_REFERENCE = 1,
  PITH_BACKEND_CPU = 2,
  PITH_BACKEND_CUDA = 3
};

typedef struct pith_context_options {
  size_t struct_size;
  int32_t backend; /* PITH_BACKEND_CPU, so that host arrays are right on any machine. */
  int32_t threads; /* 0, for OpenMP's default. */
  void* stream;    /* A cudaStream_t of the context's GPU. The caller owns it. */
} pith_context_options;
pith_status pith_context_options_init(pith_context_options* options, size_t struct_size);

/** On CUDA the context takes the calling thread's current GPU, and keeps to it in every thread. On
 *  failure `*context` is NULL. */
pith_status pith_context_create(const pith_context_options* options, pith_context** context);

/** The same on the GPU of that number, or for -1 on the current one. The back end must be
 *  PITH_BACKEND_CUDA or PITH_BACKEND_AUTO, and NULL options mean CUDA. */
pith_status pith_context_create_on_device(const pith_context_options* options, int32_t device,
                                          pith_context** context);

/** NULL is allowed. Models that were loaded in the context stay usable. */
void pith_context_destroy(pith_context* context);

/** Never PITH_BACKEND_AUTO. */
pith_status pith_context_backend(const pith_context* context, int32_t* backend);

/** The GPU's number, or -1 if the back end is not CUDA. */
pith_status pith_context_device(const pith_context* context, int32_t* device);

/** Waits for the stream. On the host, ops have finished when they return. */
pith_status pith_context_synchronize(const pith_context* context);

/** A batch of clouds. Indices into it are local to their cloud, and -1 means none. */
typedef struct pith_clouds {
  const float* points; /* [total, 3], near the origin. Unused by ops that take `features`. */
  int64_t total;
  int64_t batch;
  const int64_t* offsets; /* [batch + 1], from 0 to `total`; NULL for clouds of one size. */
  int64_t max_size;       /* With offsets: at least the largest cloud's size. 0 means `total`. */
} pith_clouds;

/* ---- Samplers: `indices` is [batch, count], and `points` is [batch, count, 3] ---- */

enum {
  PITH_SAMPLE_PADDING_NONE = 0,  /* Past a cloud's finite points: -1, or NaN. The default. */
  PITH_SAMPLE_PADDING_REPEAT = 1 /* The picks again, in order. */
};

typedef struct pith_fps_options {
  size_t struct_size;
  int32_t count; /* 4096 */
  int32_t padding;
  const int32_t* counts; /* [batch], optional: each cloud's own number of picks. */
  size_t counts_size;
  const int32_t* starts; /* [batch], optional: each cloud's first pick. */
  size_t starts_size;
  float* squared_distances; /* [batch, count], an optional output. */
  size_t squared_distances_size;
} pith_fps_options;
pith_status pith_fps_options_init(pith_fps_options* options, size_t struct_size);

/** Picks points, each the farthest from those before it. */
pith_status pith_farthest_point_sample(pith_context* context, const pith_clouds* clouds,
                                       const pith_fps_options* options, int32_t* indices,
                                       size_t indices_size, void* scratch, size_t scratch_bytes);
pith_status pith_farthest_point_sample_scratch_bytes(const pith_context* context,
                                                     const pith_clouds* clouds,
                                                     const pith_fps_options* options,
                                                     size_t* bytes);

typedef struct pith_tree_fps_options {
  size_t struct_size;
  int32_t count; /* 4096 */
  int32_t padding;
  int32_t strata; /* 50 */
  double alpha;   /* 1 */
  double lambda;  /* 0.8 */
  double epsilon; /* 1e-6 */
} pith_tree_fps_options;
pith_status pith_tree_fps_options_init(pith_tree_fps_options* options, size_t struct_size);

/** FPS in horizontal strata, with quotas that favour the sparse ones. */
pith_status pith_tree_fps(pith_context* context, const pith_clouds* clouds,
                          const pith_tree_fps_options* options, int32_t* indices,
                          size_t indices_size, void* scratch, size_t scratch_bytes);
pith_status pith_tree_fps_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                        const pith_tree_fps_options* options, size_t* bytes);

typedef struct pith_sample_options {
  size_t struct_size;
  int32_t count; /* 4096 */
  int32_t padding;
  uint64_t seed;
} pith_sample_options;
pith_status pith_sample_options_init(pith_sample_options* options, size_t struct_size);

/** Picks uniformly, without replacement. */
pith_status pith_random_sample(pith_context* context, const pith_clouds* clouds,
                               const pith_sample_options* options, int32_t* indices,
                               size_t indices_size);

/** Picks a random point in each of `count` boxes of near-equal population. */
pith_status pith_nonuniform_grid_sample(pith_context* context, const pith_clouds* clouds,
                                        const pith_sample_options* options, int32_t* indices,
                                        size_t indices_size, void* scratch, size_t scratch_bytes);
pith_status pith_nonuniform_grid_sample_scratch_bytes(const pith_context* context,
                                                      const pith_clouds* clouds,
                                                      const pith_sample_options* options,
                                                      size_t* bytes);

/** A non-uniform grid, then FPS. */
pith_status pith_ngfps(pith_context* context, const pith_clouds* clouds,
                       const pith_sample_options* options, int32_t* indices, size_t indices_size,
                       void* scratch, size_t scratch_bytes);
pith_status pith_ngfps_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                     const pith_sample_options* options, size_t* bytes);

typedef struct pith_grid_average_options {
  size_t struct_size;
  int32_t count; /* 4096 */
  int32_t padding;
  int32_t* labels; /* [total], an optional output: the row that each point went into. */
  size_t labels_size;
} pith_grid_average_options;
pith_status pith_grid_average_options_init(pith_grid_average_options* options, size_t struct_size);

/** The means of the occupied cells of a cubic grid. */
pith_status pith_grid_average_sample(pith_context* context, const pith_clouds* clouds,
                                     const pith_grid_average_options* options, float* points,
                                     size_t points_size, void* scratch, size_t scratch_bytes);
pith_status pith_grid_average_sample_scratch_bytes(const pith_context* context,
                                                   const pith_clouds* clouds,
                                                   const pith_grid_average_options* options,
                                                   size_t* bytes);

typedef struct pith_kmeans_options {
  size_t struct_size;
  int32_t count; /* 4096 */
  int32_t padding;
  int32_t iterations; /* 10 */
  uint64_t seed;
  int32_t* labels; /* [total], an optional output: the row that each point went into. */
  size_t labels_size;
} pith_kmeans_options;
pith_status pith_kmeans_options_init(pith_kmeans_options* options, size_t struct_size);

/** The centres of Lloyd's k-means. */
pith_status pith_kmeans_sample(pith_context* context, const pith_clouds* clouds,
                               const pith_kmeans_options* options, float* points,
                               size_t points_size, void* scratch, size_t scratch_bytes);
pith_status pith_kmeans_sample_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                             const pith_kmeans_options* options, size_t* bytes);

/* ---- Neighbours: the queries of cloud b search cloud b ---- */

typedef struct pith_knn_options {
  size_t struct_size;
  int32_t k;                /* 16 */
  float* squared_distances; /* An optional output, shaped like the indices. */
  size_t squared_distances_size;
} pith_knn_options;
pith_status pith_knn_options_init(pith_knn_options* options, size_t struct_size);

/** `indices` is [queries->total, k], by distance and then by index. */
pith_status pith_knn(pith_context* context, const pith_clouds* clouds, const pith_clouds* queries,
                     const pith_knn_options* options, int32_t* indices, size_t indices_size,
                     void* scratch, size_t scratch_bytes);
pith_status pith_knn_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                   const pith_clouds* queries, const pith_knn_options* options,
                                   size_t* bytes);

/** The same for every row of `features`, [total, channels]. `indices` is [total, k]. */
pith_status pith_feature_knn(pith_context* context, const pith_clouds* clouds, int32_t channels,
                             const float* features, size_t features_size,
                             const pith_knn_options* options, int32_t* indices, size_t indices_size,
                             void* scratch, size_t scratch_bytes);
pith_status pith_feature_knn_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                           int32_t channels, const pith_knn_options* options,
                                           size_t* bytes);

typedef struct pith_ball {
  float radius;
  int32_t k; /* The most points to keep. */
} pith_ball;

enum {
  PITH_BALL_SELECTION_FIRST = 0, /* The lowest indices. The default. */
  PITH_BALL_SELECTION_NEAREST = 1
};

enum {
  PITH_BALL_PADDING_NONE = 0, /* -1. The default. */
  PITH_BALL_PADDING_FIRST_HIT = 1
};

typedef struct pith_ball_query_options {
  size_t struct_size;
  const pith_ball* balls; /* Host, up to 8. NULL is one ball, {0.2, 32}. */
  size_t balls_size;
  int32_t selection;
  int32_t padding;
  int32_t* counts; /* [balls, queries->total], an optional output: the points kept. */
  size_t counts_size;
} pith_ball_query_options;
pith_status pith_ball_query_options_init(pith_ball_query_options* options, size_t struct_size);

/** `indices` is one array [queries->total, k] for each ball, end to end. */
pith_status pith_ball_query(pith_context* context, const pith_clouds* clouds,
                            const pith_clouds* queries, const pith_ball_query_options* options,
                            int32_t* indices, size_t indices_size, void* scratch,
                            size_t scratch_bytes);
pith_status pith_ball_query_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                          const pith_clouds* queries,
                                          const pith_ball_query_options* options, size_t* bytes);

enum {
  PITH_DESCRIPTOR_EIGENVALUE1 = 0,
  PITH_DESCRIPTOR_EIGENVALUE2 = 1,
  PITH_DESCRIPTOR_EIGENVALUE3 = 2,
  PITH_DESCRIPTOR_DA1 = 3,
  PITH_DESCRIPTOR_DA2 = 4,
  PITH_DESCRIPTOR_DA3 = 5,
  PITH_DESCRIPTOR_LINEARITY = 6,
  PITH_DESCRIPTOR_PLANARITY = 7,
  PITH_DESCRIPTOR_SPHERICITY = 8,
  PITH_DESCRIPTOR_OMNIVARIANCE = 9,
  PITH_DESCRIPTOR_ANISOTROPY = 10,
  PITH_DESCRIPTOR_EIGENENTROPY = 11,
  PITH_DESCRIPTOR_EIGENVALUE_SUM = 12,
  PITH_DESCRIPTOR_CHANGE_OF_CURVATURE = 13,
  PITH_DESCRIPTOR_NORMAL_X = 14,
  PITH_DESCRIPTOR_NORMAL_Y = 15,
  PITH_DESCRIPTOR_NORMAL_Z = 16,
  PITH_DESCRIPTOR_VERTICALITY = 17,
  PITH_DESCRIPTOR_NEIGHBOUR_COUNT = 18,
  PITH_DESCRIPTOR_MEAN_INTENSITY = 19,
  PITH_DESCRIPTOR_RADIUS = 20
};

enum {
  PITH_NEIGHBOURHOOD_RADIUS = 0,             /* Each of `radii`. The default. */
  PITH_NEIGHBOURHOOD_NEAREST = 1,            /* The `k` nearest. */
  PITH_NEIGHBOURHOOD_LEAST_EIGENENTROPY = 2, /* The best of `radii`. */
  PITH_NEIGHBOURHOOD_LEAST_DA_ENTROPY = 3
};

typedef struct pith_eigen_descriptor_options {
  size_t struct_size;
  const int32_t* descriptors; /* Host, up to 32: the columns. NULL is DA1, DA2 and DA3. */
  size_t descriptors_size;
  const float* radii; /* Host, up to 16. NULL is 0.3. */
  size_t radii_size;
  int32_t neighbourhood;
  int32_t k;                /* 16 */
  int32_t min_neighbours;   /* 5: what a radius needs to compete for the least entropy. */
  const float* intensities; /* [total], for PITH_DESCRIPTOR_MEAN_INTENSITY. */
  size_t intensities_size;
} pith_eigen_descriptor_options;
pith_status pith_eigen_descriptor_options_init(pith_eigen_descriptor_options* options,
                                               size_t struct_size);

/** `values` is [total, radii, descriptors] for PITH_NEIGHBOURHOOD_RADIUS, and otherwise
 *  [total, descriptors]. */
pith_status pith_eigen_descriptors(pith_context* context, const pith_clouds* clouds,
                                   const pith_eigen_descriptor_options* options, float* values,
                                   size_t values_size, void* scratch, size_t scratch_bytes);
pith_status pith_eigen_descriptors_scratch_bytes(const pith_context* context,
                                                 const pith_clouds* clouds,
                                                 const pith_eigen_descriptor_options* options,
                                                 size_t* bytes);

/* ---- Grouping and pooling: gradients are overwritten, not added to ---- */

typedef struct pith_grouping {
  size_t struct_size;
  pith_clouds points; /* The clouds that the features belong to. */
  pith_clouds queries;
  int32_t neighbours;     /* 1 */
  int32_t channels;       /* 3 */
  const int32_t* indices; /* [queries.total, neighbours] */
  size_t indices_size;
} pith_grouping;
pith_status pith_grouping_init(pith_grouping* grouping, size_t struct_size);

/** grouped[q, j] = features[indices[q, j]] - centres[q], or zeros where the index is -1.
 *  `features` is [points.total, channels], the optional `centres` [queries.total, channels], and
 *  `grouped` [queries.total, neighbours, channels]. */
pith_status pith_group(pith_context* context, const pith_grouping* grouping, const float* features,
                       size_t features_size, const float* centres, size_t centres_size,
                       float* grouped, size_t grouped_size);

/** Each gradient is shaped like its array above, and `centre_gradient` is optional. */
pith_status pith_group_backward(pith_context* context, const pith_grouping* grouping,
                                const float* grouped_gradient, size_t grouped_gradient_size,
                                float* feature_gradient, size_t feature_gradient_size,
                                float* centre_gradient, size_t centre_gradient_size, void* scratch,
                                size_t scratch_bytes);
pith_status pith_group_backward_scratch_bytes(const pith_context* context,
                                              const pith_grouping* grouping, size_t* bytes);

/** Each cloud's means and then maxima of `features`, [total, channels]. `pooled` is
 *  [batch, 2, channels], and `argmax` [batch, channels]. */
pith_status pith_hybrid_pool(pith_context* context, const pith_clouds* clouds, int32_t channels,
                             const float* features, size_t features_size, float* pooled,
                             size_t pooled_size, int32_t* argmax, size_t argmax_size, void* scratch,
                             size_t scratch_bytes);
pith_status pith_hybrid_pool_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                           int32_t channels, size_t* bytes);

/** Each gradient is shaped like its array above. */
pith_status pith_hybrid_pool_backward(pith_context* context, const pith_clouds* clouds,
                                      int32_t channels, const float* pooled_gradient,
                                      size_t pooled_gradient_size, const int32_t* argmax,
                                      size_t argmax_size, float* feature_gradient,
                                      size_t feature_gradient_size);

/* ---- Projections ---- */

typedef struct pith_voxel_projection_options {
  size_t struct_size;
  float voxel;     /* 0.04 */
  int32_t size;    /* 224: an image's side. */
  float extent;    /* The least length that an image spans; 0 for the cloud's own. */
  uint32_t unused; /* Keeps later members out of what would be padding. */
} pith_voxel_projection_options;
pith_status pith_voxel_projection_options_init(pith_voxel_projection_options* options,
                                               size_t struct_size);

/** Counts occupied voxels from the front and from above. `images` is [batch, 2, size, size]. */
pith_status pith_project_voxels(pith_context* context, const pith_clouds* clouds,
                                const pith_voxel_projection_options* options, int32_t* images,
                                size_t images_size, void* scratch, size_t scratch_bytes);
pith_status pith_project_voxels_scratch_bytes(const pith_context* context,
                                              const pith_clouds* clouds,
                                              const pith_voxel_projection_options* options,
                                              size_t* bytes);

/** In degrees. {0, 0} is the frontal view, from +x, and {270, 90} the top-down view. */
typedef struct pith_view {
  float azimuth;
  float elevation;
} pith_view;

typedef struct pith_depth_projection_options {
  size_t struct_size;
  const pith_view* views; /* Host, up to 64. NULL is the four sides, the top and the bottom. */
  size_t views_size;
  int32_t size; /* 224: an image's side. */
  float extent; /* The least length that an image spans; 0 for the cloud's own. */
} pith_depth_projection_options;
pith_status pith_depth_projection_options_init(pith_depth_projection_options* options,
                                               size_t struct_size);

/** Each pixel's nearest depth, its number of points and its nearest point. The three outputs are
 *  [batch, views, size, size], and each has room for `pixels` elements. */
pith_status pith_project_depth(pith_context* context, const pith_clouds* clouds,
                               const pith_depth_projection_options* options, float* depths,
                               int32_t* counts, int32_t* indices, size_t pixels, void* scratch,
                               size_t scratch_bytes);
pith_status pith_project_depth_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                             const pith_depth_projection_options* options,
                                             size_t* bytes);

/* ---- Models: on every back end, all arrays are on the host and calls wait for their result ----
 */

typedef struct pith_model pith_model;

/** Loads a file from `pith train`, to run in `context`. On failure `*model` is NULL. */
pith_status pith_model_load(pith_context* context, const char* path, pith_model** model);

/** NULL is allowed. */
void pith_model_destroy(pith_model* model);

/** The `*count` species, in UTF-8 and in the order of the probabilities. The model owns them. */
pith_status pith_model_classes(const pith_model* model, const char* const** names, size_t* count);

/** One value for each point. Names are those of LAS, as `pith info` lists them: "intensity". */
typedef struct pith_attribute {
  const char* name;
  const double* values;
  size_t values_size;
} pith_attribute;

typedef struct pith_tree {
  size_t struct_size;
  const double* points; /* [n, 3], in metres with z up. Map coordinates lose no precision. */
  size_t points_size;   /* Exactly 3 n. */
  const pith_attribute* attributes;
  size_t attributes_size;
  const char* image_path; /* Optional: a picture of the crown, or an orthophoto that holds it. */
} pith_tree;
pith_status pith_tree_init(pith_tree* tree, size_t struct_size);

/** Each species' probability for one tree. */
pith_status pith_model_predict(pith_model* model, const pith_tree* tree, float* probabilities,
                               size_t probabilities_size);

/** The same for a LAS, LAZ, PLY, NPY or text file of one tree. If `image_path` is NULL, the
 *  image is the one with the file's name, if any: oak.tif for oak.laz. */
pith_status pith_model_predict_file(pith_model* model, const char* path, const char* image_path,
                                    float* probabilities, size_t probabilities_size);

/** Why to doubt the model's latest prediction, a line for each reason: what the reader left out,
 *  or how the tree is unlike those that the model learned from. Usually "". It lasts until the
 *  model's next prediction. */
const char* pith_model_warnings(const pith_model* model);

/* NOLINTEND(modernize-use-using) */

#ifdef __cplusplus
}
#endif

#endif /* PITH_PITH_H_ */
