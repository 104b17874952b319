// The C interface: farthest point sampling and the other samplers.
#include <pith/ops/sampling.hpp>
#include <pith/tools/c/boundary.hpp>

namespace pith::c {
namespace {

constexpr pith_fps_options kFps = {.count = FpsOptions{}.count};
constexpr pith_tree_fps_options kTreeFps = {.count = TreeFpsOptions{}.count,
                                            .strata = TreeFpsOptions{}.strata,
                                            .alpha = TreeFpsOptions{}.alpha,
                                            .lambda = TreeFpsOptions{}.lambda,
                                            .epsilon = TreeFpsOptions{}.epsilon};
constexpr pith_sample_options kSample = {.count = RandomSampleOptions{}.count};
constexpr pith_grid_average_options kGridAverage = {.count = GridAverageOptions{}.count};
constexpr pith_kmeans_options kKmeans = {.count = KmeansOptions{}.count,
                                         .iterations = KmeansOptions{}.iterations};

SamplePadding padding_of(std::int32_t padding) {
  return choice("padding", padding, SamplePadding::repeat);
}

FpsOptions converted(const pith_fps_options* options) {
  const pith_fps_options o = completed(options, kFps);
  return {.count = o.count,
          .counts = array("counts", o.counts, o.counts_size),
          .starts = array("starts", o.starts, o.starts_size),
          .padding = padding_of(o.padding),
          .squared_distances =
              array("squared_distances", o.squared_distances, o.squared_distances_size)};
}

TreeFpsOptions converted(const pith_tree_fps_options* options) {
  const pith_tree_fps_options o = completed(options, kTreeFps);
  return {.count = o.count,
          .strata = o.strata,
          .alpha = o.alpha,
          .lambda = o.lambda,
          .epsilon = o.epsilon,
          .padding = padding_of(o.padding)};
}

template <typename Options>
Options seeded(const pith_sample_options* options) {
  const pith_sample_options o = completed(options, kSample);
  return {.count = o.count, .seed = o.seed, .padding = padding_of(o.padding)};
}

GridAverageOptions converted(const pith_grid_average_options* options) {
  const pith_grid_average_options o = completed(options, kGridAverage);
  return {.count = o.count,
          .padding = padding_of(o.padding),
          .labels = array("labels", o.labels, o.labels_size)};
}

KmeansOptions converted(const pith_kmeans_options* options) {
  const pith_kmeans_options o = completed(options, kKmeans);
  return {.count = o.count,
          .iterations = o.iterations,
          .seed = o.seed,
          .padding = padding_of(o.padding),
          .labels = array("labels", o.labels, o.labels_size)};
}

}  // namespace
}  // namespace pith::c

using namespace pith::c;

pith_status pith_fps_options_init(pith_fps_options* options, size_t struct_size) {
  return initialise(options, struct_size, kFps);
}

pith_status pith_farthest_point_sample(pith_context* context, const pith_clouds* clouds,
                                       const pith_fps_options* options, int32_t* indices,
                                       size_t indices_size, void* scratch, size_t scratch_bytes) {
  return guarded([&] {
    pith::farthest_point_sample(context_of(context), clouds_of(clouds), converted(options),
                                array("indices", indices, indices_size),
                                scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_farthest_point_sample_scratch_bytes(const pith_context* context,
                                                     const pith_clouds* clouds,
                                                     const pith_fps_options* options,
                                                     size_t* bytes) {
  return measured(bytes, [&] {
    return pith::farthest_point_sample_scratch_bytes(context_of(context), clouds_of(clouds),
                                                     converted(options));
  });
}

pith_status pith_tree_fps_options_init(pith_tree_fps_options* options, size_t struct_size) {
  return initialise(options, struct_size, kTreeFps);
}

pith_status pith_tree_fps(pith_context* context, const pith_clouds* clouds,
                          const pith_tree_fps_options* options, int32_t* indices,
                          size_t indices_size, void* scratch, size_t scratch_bytes) {
  return guarded([&] {
    pith::tree_fps(context_of(context), clouds_of(clouds), converted(options),
                   array("indices", indices, indices_size), scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_tree_fps_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                        const pith_tree_fps_options* options, size_t* bytes) {
  return measured(bytes, [&] {
    return pith::tree_fps_scratch_bytes(context_of(context), clouds_of(clouds), converted(options));
  });
}

pith_status pith_sample_options_init(pith_sample_options* options, size_t struct_size) {
  return initialise(options, struct_size, kSample);
}

pith_status pith_random_sample(pith_context* context, const pith_clouds* clouds,
                               const pith_sample_options* options, int32_t* indices,
                               size_t indices_size) {
  return guarded([&] {
    pith::random_sample(context_of(context), clouds_of(clouds),
                        seeded<pith::RandomSampleOptions>(options),
                        array("indices", indices, indices_size));
  });
}

pith_status pith_nonuniform_grid_sample(pith_context* context, const pith_clouds* clouds,
                                        const pith_sample_options* options, int32_t* indices,
                                        size_t indices_size, void* scratch, size_t scratch_bytes) {
  return guarded([&] {
    pith::nonuniform_grid_sample(
        context_of(context), clouds_of(clouds), seeded<pith::NonuniformGridOptions>(options),
        array("indices", indices, indices_size), scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_nonuniform_grid_sample_scratch_bytes(const pith_context* context,
                                                      const pith_clouds* clouds,
                                                      const pith_sample_options* options,
                                                      size_t* bytes) {
  return measured(bytes, [&] {
    return pith::nonuniform_grid_sample_scratch_bytes(context_of(context), clouds_of(clouds),
                                                      seeded<pith::NonuniformGridOptions>(options));
  });
}

pith_status pith_ngfps(pith_context* context, const pith_clouds* clouds,
                       const pith_sample_options* options, int32_t* indices, size_t indices_size,
                       void* scratch, size_t scratch_bytes) {
  return guarded([&] {
    pith::ngfps(context_of(context), clouds_of(clouds), seeded<pith::NgfpsOptions>(options),
                array("indices", indices, indices_size), scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_ngfps_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                     const pith_sample_options* options, size_t* bytes) {
  return measured(bytes, [&] {
    return pith::ngfps_scratch_bytes(context_of(context), clouds_of(clouds),
                                     seeded<pith::NgfpsOptions>(options));
  });
}

pith_status pith_grid_average_options_init(pith_grid_average_options* options, size_t struct_size) {
  return initialise(options, struct_size, kGridAverage);
}

pith_status pith_grid_average_sample(pith_context* context, const pith_clouds* clouds,
                                     const pith_grid_average_options* options, float* points,
                                     size_t points_size, void* scratch, size_t scratch_bytes) {
  return guarded([&] {
    pith::grid_average_sample(context_of(context), clouds_of(clouds), converted(options),
                              array("points", points, points_size),
                              scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_grid_average_sample_scratch_bytes(const pith_context* context,
                                                   const pith_clouds* clouds,
                                                   const pith_grid_average_options* options,
                                                   size_t* bytes) {
  return measured(bytes, [&] {
    return pith::grid_average_sample_scratch_bytes(context_of(context), clouds_of(clouds),
                                                   converted(options));
  });
}

pith_status pith_kmeans_options_init(pith_kmeans_options* options, size_t struct_size) {
  return initialise(options, struct_size, kKmeans);
}

pith_status pith_kmeans_sample(pith_context* context, const pith_clouds* clouds,
                               const pith_kmeans_options* options, float* points,
                               size_t points_size, void* scratch, size_t scratch_bytes) {
  return guarded([&] {
    pith::kmeans_sample(context_of(context), clouds_of(clouds), converted(options),
                        array("points", points, points_size), scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_kmeans_sample_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                             const pith_kmeans_options* options, size_t* bytes) {
  return measured(bytes, [&] {
    return pith::kmeans_sample_scratch_bytes(context_of(context), clouds_of(clouds),
                                             converted(options));
  });
}
