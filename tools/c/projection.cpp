// The C interface: voxel and depth projection.
#include <pith/ops/projection.hpp>
#include <pith/tools/c/boundary.hpp>

namespace pith::c {
namespace {

constexpr pith_voxel_projection_options kVoxels = {.voxel = VoxelProjectionOptions{}.voxel,
                                                   .size = VoxelProjectionOptions{}.size};
const pith_depth_projection_options kDepth = {.size = DepthProjectionOptions{}.size};

VoxelProjectionOptions converted(const pith_voxel_projection_options* options) {
  const pith_voxel_projection_options o = completed(options, kVoxels);
  return {.voxel = o.voxel, .size = o.size, .extent = o.extent};
}

DepthProjectionOptions converted(const pith_depth_projection_options* options) {
  const pith_depth_projection_options o = completed(options, kDepth);
  DepthProjectionOptions result{.size = o.size, .extent = o.extent};
  read_list("views", o.views, o.views_size, result.views, [](pith_view view) {
    return View{view.azimuth, view.elevation};
  });
  return result;
}

}  // namespace
}  // namespace pith::c

using namespace pith::c;

pith_status pith_voxel_projection_options_init(pith_voxel_projection_options* options,
                                               size_t struct_size) {
  return initialise(options, struct_size, kVoxels);
}

pith_status pith_project_voxels(pith_context* context, const pith_clouds* clouds,
                                const pith_voxel_projection_options* options, int32_t* images,
                                size_t images_size, void* scratch, size_t scratch_bytes) {
  return guarded([&] {
    pith::project_voxels(context_of(context), clouds_of(clouds), converted(options),
                         array("images", images, images_size), scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_project_voxels_scratch_bytes(const pith_context* context,
                                              const pith_clouds* clouds,
                                              const pith_voxel_projection_options* options,
                                              size_t* bytes) {
  return measured(bytes, [&] {
    return pith::project_voxels_scratch_bytes(context_of(context), clouds_of(clouds),
                                              converted(options));
  });
}

pith_status pith_depth_projection_options_init(pith_depth_projection_options* options,
                                               size_t struct_size) {
  return initialise(options, struct_size, kDepth);
}

pith_status pith_project_depth(pith_context* context, const pith_clouds* clouds,
                               const pith_depth_projection_options* options, float* depths,
                               int32_t* counts, int32_t* indices, size_t pixels, void* scratch,
                               size_t scratch_bytes) {
  return guarded([&] {
    pith::project_depth(context_of(context), clouds_of(clouds), converted(options),
                        {array("depths", depths, pixels), array("counts", counts, pixels),
                         array("indices", indices, pixels)},
                        scratch_of(scratch, scratch_bytes));
  });
}

pith_status pith_project_depth_scratch_bytes(const pith_context* context, const pith_clouds* clouds,
                                             const pith_depth_projection_options* options,
                                             size_t* bytes) {
  return measured(bytes, [&] {
    return pith::project_depth_scratch_bytes(context_of(context), clouds_of(clouds),
                                             converted(options));
  });
}
