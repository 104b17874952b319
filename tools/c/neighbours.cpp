// The C interface: kNN, ball query and eigen-descriptors.
#include <pith/ops/ball_query.hpp>
#include <pith/ops/eigen_descriptors.hpp>
#include <pith/ops/knn.hpp>
#include <pith/tools/c/boundary.hpp>

namespace pith::c {
namespace {

static_assert(PITH_DESCRIPTOR_RADIUS + 1 == kDescriptorCount);

constexpr pith_knn_options kKnn = {.k = KnnOptions{}.k};
constexpr pith_ball_query_options kBallQuery = {};
const pith_eigen_descriptor_options kDescriptors = {
    .k = EigenDescriptorOptions{}.k, .min_neighbours = EigenDescriptorOptions{}.min_neighbours};

KnnOptions converted(const pith_knn_options* options) {
  const pith_knn_options o = completed(options, kKnn);
  return {.k = o.k,
          .squared_distances =
              array("squared_distances", o.squared_distances, o.squared_distances_size)};
}

BallQueryOptions converted(const pith_ball_query_options* options) {
  const pith_ball_query_options o = completed(options, kBallQuery);
  BallQueryOptions result{.selection = choice("selection", o.selection, BallSelection::nearest),
                          .padding = choice("padding", o.padding, BallPadding::first_hit),
                          .counts = array("counts", o.counts, o.counts_size)};
  read_list("balls", o.balls, o.balls_size, result.balls, [](pith_ball ball) {
    return Ball{ball.radius, ball.k};
  });
  return result;
}

EigenDescriptorOptions converted(const pith_eigen_descriptor_options* options) {
  const pith_eigen_descriptor_options o = completed(options, kDescriptors);
  EigenDescriptorOptions result{
      .neighbourhood = choice("neighbourhood", o.neighbourhood, Neighbourhood::least_da_entropy),
      .k = o.k,
      .min_neighbours = o.min_neighbours,
      .intensities = array("intensities", o.intensities, o.intensities_size)};
  read_list("descriptors", o.descriptors, o.descriptors_size, result.descriptors,
            [](std::int32_t value) { return choice("a descriptor", value, Descriptor::radius); });
  read_list("radii", o.radii, o.radii_size, result.radii, [](float radius) { return radius; });
  return result;
}

}  // namespace
}  // namespace pith::c

using namespace pith::c;

pith_status pith_knn_options_init(pith_knn_options* options, size_t struct_size) {
  return initialise(options, struct_size, kKnn);
}

pith_status pith_knn(pith_context* context, const pith_clouds* clouds, const pith_clouds* queries,
                     const pith_knn_options* options, int32_t* indices, size_t indices_size,
                     void* scratch, size_t scratch_bytes) {
  return guarded([&] {
    pith::knn(context_of(context), clouds_of(clouds), clouds_of(queries, "queries"),
              converted(options), array("indices", indices, indices_size),
              scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_knn_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                   const pith_clouds* queries, const pith_knn_options* options,
                                   size_t* bytes) {
  return measured(bytes, [&] {
    return pith::knn_scratch_bytes(context_of(context), clouds_of(clouds),
                                   clouds_of(queries, "queries"), converted(options));
  });
}

pith_status pith_feature_knn(pith_context* context, const pith_clouds* clouds, int32_t channels,
                             const float* features, size_t features_size,
                             const pith_knn_options* options, int32_t* indices, size_t indices_size,
                             void* scratch, size_t scratch_bytes) {
  return guarded([&] {
    pith::feature_knn(context_of(context), shape_of(clouds),
                      array("features", features, features_size), channels, converted(options),
                      array("indices", indices, indices_size), scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_feature_knn_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                           int32_t channels, const pith_knn_options* options,
                                           size_t* bytes) {
  return measured(bytes, [&] {
    return pith::feature_knn_scratch_bytes(context_of(context), shape_of(clouds), channels,
                                           converted(options));
  });
}

pith_status pith_ball_query_options_init(pith_ball_query_options* options, size_t struct_size) {
  return initialise(options, struct_size, kBallQuery);
}

pith_status pith_ball_query(pith_context* context, const pith_clouds* clouds,
                            const pith_clouds* queries, const pith_ball_query_options* options,
                            int32_t* indices, size_t indices_size, void* scratch,
                            size_t scratch_bytes) {
  return guarded([&] {
    pith::ball_query(context_of(context), clouds_of(clouds), clouds_of(queries, "queries"),
                     converted(options), array("indices", indices, indices_size),
                     scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_ball_query_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                          const pith_clouds* queries,
                                          const pith_ball_query_options* options, size_t* bytes) {
  return measured(bytes, [&] {
    return pith::ball_query_scratch_bytes(context_of(context), clouds_of(clouds),
                                          clouds_of(queries, "queries"), converted(options));
  });
}

pith_status pith_eigen_descriptor_options_init(pith_eigen_descriptor_options* options,
                                               size_t struct_size) {
  return initialise(options, struct_size, kDescriptors);
}

pith_status pith_eigen_descriptors(pith_context* context, const pith_clouds* clouds,
                                   const pith_eigen_descriptor_options* options, float* values,
                                   size_t values_size, void* scratch, size_t scratch_bytes) {
  return guarded([&] {
    pith::eigen_descriptors(context_of(context), clouds_of(clouds), converted(options),
                            array("values", values, values_size),
                            scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_eigen_descriptors_scratch_bytes(const pith_context* context,
                                                 const pith_clouds* clouds,
                                                 const pith_eigen_descriptor_options* options,
                                                 size_t* bytes) {
  return measured(bytes, [&] {
    return pith::eigen_descriptors_scratch_bytes(context_of(context), clouds_of(clouds),
                                                 converted(options));
  });
}
