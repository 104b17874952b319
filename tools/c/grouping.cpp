// The C interface: grouping and HybridPool.
#include <pith/ops/grouping.hpp>
#include <pith/ops/hybrid_pool.hpp>
#include <pith/tools/c/boundary.hpp>

namespace pith::c {
namespace {

constexpr pith_grouping kGrouping = {.neighbours = Grouping{}.neighbours,
                                     .channels = Grouping{}.channels};

Grouping converted(const pith_grouping* grouping) {
  check_not_null("grouping", grouping);
  const pith_grouping o = completed(grouping, kGrouping, "grouping");
  return {.points = shape_of(&o.points, "points"),
          .queries = shape_of(&o.queries, "queries"),
          .neighbours = o.neighbours,
          .channels = o.channels,
          .indices = array("indices", o.indices, o.indices_size)};
}

}  // namespace
}  // namespace pith::c

using namespace pith::c;

pith_status pith_grouping_init(pith_grouping* grouping, size_t struct_size) {
  return initialise(grouping, struct_size, kGrouping);
}

pith_status pith_group(pith_context* context, const pith_grouping* grouping, const float* features,
                       size_t features_size, const float* centres, size_t centres_size,
                       float* grouped, size_t grouped_size) {
  return guarded([&] {
    pith::group(context_of(context), converted(grouping),
                array("features", features, features_size), array("centres", centres, centres_size),
                array("grouped", grouped, grouped_size));
  });
}

pith_status pith_group_backward(pith_context* context, const pith_grouping* grouping,
                                const float* grouped_gradient, size_t grouped_gradient_size,
                                float* feature_gradient, size_t feature_gradient_size,
                                float* centre_gradient, size_t centre_gradient_size, void* scratch,
                                size_t scratch_bytes) {
  return guarded([&] {
    pith::group_backward(context_of(context), converted(grouping),
                         array("grouped_gradient", grouped_gradient, grouped_gradient_size),
                         array("feature_gradient", feature_gradient, feature_gradient_size),
                         array("centre_gradient", centre_gradient, centre_gradient_size),
                         scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_group_backward_scratch_bytes(const pith_context* context,
                                              const pith_grouping* grouping, size_t* bytes) {
  return measured(bytes, [&] {
    return pith::group_backward_scratch_bytes(context_of(context), converted(grouping));
  });
}

pith_status pith_hybrid_pool(pith_context* context, const pith_clouds* clouds, int32_t channels,
                             const float* features, size_t features_size, float* pooled,
                             size_t pooled_size, int32_t* argmax, size_t argmax_size, void* scratch,
                             size_t scratch_bytes) {
  return guarded([&] {
    pith::hybrid_pool(context_of(context), shape_of(clouds), channels,
                      array("features", features, features_size),
                      array("pooled", pooled, pooled_size), array("argmax", argmax, argmax_size),
                      scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_hybrid_pool_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                           int32_t channels, size_t* bytes) {
  return measured(bytes, [&] {
    return pith::hybrid_pool_scratch_bytes(context_of(context), shape_of(clouds), channels);
  });
}

pith_status pith_hybrid_pool_backward(pith_context* context, const pith_clouds* clouds,
                                      int32_t channels, const float* pooled_gradient,
                                      size_t pooled_gradient_size, const int32_t* argmax,
                                      size_t argmax_size, float* feature_gradient,
                                      size_t feature_gradient_size) {
  return guarded([&] {
    pith::hybrid_pool_backward(context_of(context), shape_of(clouds), channels,
                               array("pooled_gradient", pooled_gradient, pooled_gradient_size),
                               array("argmax", argmax, argmax_size),
                               array("feature_gradient", feature_gradient, feature_gradient_size));
  });
}
