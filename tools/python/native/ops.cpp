// Each function takes its arrays ready-made, outputs last, and None for an optional one.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include <nanobind/stl/vector.h>

#include <pith/ops/ball_query.hpp>
#include <pith/ops/channel_grouping.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/dispatch.hpp>
#include <pith/ops/eigen_descriptors.hpp>
#include <pith/ops/grouping.hpp>
#include <pith/ops/hybrid_pool.hpp>
#include <pith/ops/knn.hpp>
#include <pith/ops/projection.hpp>
#include <pith/ops/sampling.hpp>
#include <pith/tools/python/native/call.hpp>

namespace pith::python {
namespace {

using nb::handle;
using std::int32_t;
using Link = const nb::tuple&;
using Batch = const nb::tuple&;
using Optional = const nb::args&;  // Unlike a named argument, these may be None.

SamplePadding padding(bool repeat) { return repeat ? SamplePadding::repeat : SamplePadding::none; }

/// For the ops that take one batch, their options and one output.
template <typename Options, typename T>
void run_on(Call& call, Batch batch, const Options& options, handle output,
            void (*op)(Context&, const Clouds&, const Options&, std::span<T>, Scratch),
            std::size_t (*scratch_bytes)(const Context&, const Clouds&, const Options&)) {
  const Clouds clouds = call.clouds(batch);
  const auto values = call.span<T>(output);
  call.run([&](Scratch scratch) { op(call.context(), clouds, options, values, scratch); },
           [&] { return scratch_bytes(call.context(), clouds, options); });
}

/// The same for the ops that also take queries.
template <typename Options, typename Op, typename ScratchBytes>
void search(Call& call, Batch batch, Batch query_batch, const Options& options, handle output,
            Op op, ScratchBytes scratch_bytes) {
  const Clouds clouds = call.clouds(batch);
  const Clouds queries = query_batch.is(batch) ? clouds : call.clouds(query_batch);
  const auto indices = call.span<int32_t>(output);
  call.run([&](Scratch scratch) { op(call.context(), clouds, queries, options, indices, scratch); },
           [&] { return scratch_bytes(call.context(), clouds, queries, options); });
}

void bind_samplers(nb::module_& module) {
  module.def("farthest_point_sample", [](Link link, Batch batch, int32_t count, bool repeat,
                                         handle indices, Optional optional) {
    Call call(link);
    const FpsOptions options{count, call.span<const int32_t>(optional[0]),
                             call.span<const int32_t>(optional[1]), padding(repeat),
                             call.span<float>(optional[2])};
    run_on(call, batch, options, indices, farthest_point_sample,
           farthest_point_sample_scratch_bytes);
  });
  module.def("tree_fps", [](Link link, Batch batch, int32_t count, bool repeat, int32_t strata,
                            double alpha, double lambda, double epsilon, handle indices) {
    Call call(link);
    run_on(call, batch, TreeFpsOptions{count, strata, alpha, lambda, epsilon, padding(repeat)},
           indices, tree_fps, tree_fps_scratch_bytes);
  });
  module.def("ngfps", [](Link link, Batch batch, int32_t count, bool repeat, std::uint64_t seed,
                         handle indices) {
    Call call(link);
    run_on(call, batch, NgfpsOptions{count, seed, padding(repeat)}, indices, ngfps,
           ngfps_scratch_bytes);
  });
  module.def("nonuniform_grid_sample", [](Link link, Batch batch, int32_t count, bool repeat,
                                          std::uint64_t seed, handle indices) {
    Call call(link);
    run_on(call, batch, NonuniformGridOptions{count, seed, padding(repeat)}, indices,
           nonuniform_grid_sample, nonuniform_grid_sample_scratch_bytes);
  });
  module.def("random_sample", [](Link link, Batch batch, int32_t count, bool repeat,
                                 std::uint64_t seed, handle indices) {
    Call call(link);
    const Clouds clouds = call.clouds(batch);
    const auto picks = call.span<int32_t>(indices);
    call.run([&] { random_sample(call.context(), clouds, {count, seed, padding(repeat)}, picks); });
  });
  module.def("grid_average_sample", [](Link link, Batch batch, int32_t count, bool repeat,
                                       handle means, Optional labels) {
    Call call(link);
    const GridAverageOptions options{count, padding(repeat), call.span<int32_t>(labels[0])};
    run_on(call, batch, options, means, grid_average_sample, grid_average_sample_scratch_bytes);
  });
  module.def("kmeans_sample",
             [](Link link, Batch batch, int32_t count, bool repeat, int32_t iterations,
                std::uint64_t seed, handle means, Optional labels) {
               Call call(link);
               const KmeansOptions options{count, iterations, seed, padding(repeat),
                                           call.span<int32_t>(labels[0])};
               run_on(call, batch, options, means, kmeans_sample, kmeans_sample_scratch_bytes);
             });
}

void bind_searches(nb::module_& module) {
  module.def("knn", [](Link link, Batch batch, Batch queries, int32_t k, handle indices,
                       Optional distances) {
    Call call(link);
    search(call, batch, queries, KnnOptions{k, call.span<float>(distances[0])}, indices, knn,
           knn_scratch_bytes);
  });
  module.def("feature_knn", [](Link link, Batch batch, int32_t channels, int32_t k, handle indices,
                               Optional distances) {
    Call call(link);
    const BatchShape clouds = call.shape(batch);
    const auto features = call.span<const float>(batch[0]);
    const auto found = call.span<int32_t>(indices);
    const KnnOptions options{k, call.span<float>(distances[0])};
    call.run(
        [&](Scratch scratch) {
          feature_knn(call.context(), clouds, features, channels, options, found, scratch);
        },
        [&] { return feature_knn_scratch_bytes(call.context(), clouds, channels, options); });
  });
  module.def("ball_query", [](Link link, Batch batch, Batch queries,
                              const std::vector<double>& radii, const std::vector<int32_t>& ks,
                              bool nearest, bool pad, handle indices, Optional counts) {
    Call call(link);
    BallQueryOptions options{{},
                             nearest ? BallSelection::nearest : BallSelection::first,
                             pad ? BallPadding::first_hit : BallPadding::none,
                             call.span<int32_t>(counts[0])};
    for (std::size_t i = 0; i < radii.size(); ++i) {
      options.balls.push_back({static_cast<float>(radii[i]), ks.at(i)});
      detail::check_positive("radius", options.balls.back().radius);
    }
    search(call, batch, queries, options, indices, ball_query, ball_query_scratch_bytes);
  });
  module.def("eigen_descriptors", [](Link link, Batch batch, const std::vector<int>& descriptors,
                                     int neighbourhood, const std::vector<double>& radii, int32_t k,
                                     int32_t min_neighbours, handle values, Optional intensities) {
    Call call(link);
    EigenDescriptorOptions options{.descriptors = {},
                                   .neighbourhood = static_cast<Neighbourhood>(neighbourhood),
                                   .radii = {radii.begin(), radii.end()},
                                   .k = k,
                                   .min_neighbours = min_neighbours,
                                   .intensities = call.span<const float>(intensities[0])};
    for (const int d : descriptors) options.descriptors.push_back(static_cast<Descriptor>(d));
    for (const float radius : options.radii) detail::check_positive("radius", radius);
    run_on(call, batch, options, values, eigen_descriptors, eigen_descriptors_scratch_bytes);
  });

  nb::list names;
  for (int d = 0; d < kDescriptorCount; ++d) names.append(to_str(name_of(Descriptor(d))));
  module.attr("DESCRIPTORS") = nb::tuple(names);
  module.attr("MAX_NEIGHBOURS") = kMaxNeighbours;
}

Grouping grouping_of(Call& call, Batch points, Batch queries, int32_t neighbours,
                     int32_t channels) {
  return {call.shape(points), call.shape(queries), neighbours, channels,
          call.span<const int32_t>(queries[0])};
}

void bind_grouping(nb::module_& module) {
  module.def("group", [](Link link, Batch points, Batch queries, int32_t neighbours,
                         int32_t channels, handle output, Optional centres) {
    Call call(link);
    const Grouping grouping = grouping_of(call, points, queries, neighbours, channels);
    const auto features = call.span<const float>(points[0]);
    const auto origins = call.span<const float>(centres[0]);
    const auto grouped = call.span<float>(output);
    call.run([&] { group(call.context(), grouping, features, origins, grouped); });
  });
  // With no centres the op only moves bits, so a double can travel as two floats.
  module.def("group_doubles", [](Link link, Batch points, Batch queries, int32_t neighbours,
                                 int32_t channels, handle output) {
    Call call(link);
    const Grouping grouping = grouping_of(call, points, queries, neighbours, 2 * channels);
    const auto halves = [&](handle array) {
      const auto values = call.span<double>(array);
      return std::span(reinterpret_cast<float*>(values.data()), 2 * values.size());
    };
    const auto features = halves(points[0]);
    const auto grouped = halves(output);
    call.run([&] { group(call.context(), grouping, features, {}, grouped); });
  });
  module.def("group_backward", [](Link link, Batch points, Batch queries, int32_t neighbours,
                                  int32_t channels, handle gradient, Optional outputs) {
    Call call(link);
    const Grouping grouping = grouping_of(call, points, queries, neighbours, channels);
    const auto grouped = call.span<const float>(gradient);
    const auto features = call.span<float>(outputs[0]);
    const auto centres = call.span<float>(outputs[1]);
    call.run(
        [&](Scratch scratch) {
          group_backward(call.context(), grouping, grouped, features, centres, scratch);
        },
        [&] { return group_backward_scratch_bytes(call.context(), grouping); });
  });
  module.def("group_channels", [](Link link, int32_t clouds, int32_t channels, int32_t points,
                                  int32_t queries, int32_t neighbours, handle indices, handle input,
                                  handle output, bool backward) {
    Call call(link);
    const Grouping grouping{BatchShape::equal(clouds, points), BatchShape::equal(clouds, queries),
                            neighbours, channels, call.span<const int32_t>(indices)};
    const auto from = call.span<const float>(input);
    const auto to = call.span<float>(output);
    call.run([&] {
      (backward ? detail::group_channels_backward : detail::group_channels)(call.context(),
                                                                            grouping, from, to);
    });
  });
  module.def(
      "hybrid_pool", [](Link link, Batch batch, int32_t channels, handle output, handle indices) {
        Call call(link);
        const BatchShape clouds = call.shape(batch);
        const auto features = call.span<const float>(batch[0]);
        const auto pooled = call.span<float>(output);
        const auto argmax = call.span<int32_t>(indices);
        call.run(
            [&](Scratch scratch) {
              hybrid_pool(call.context(), clouds, channels, features, pooled, argmax, scratch);
            },
            [&] { return hybrid_pool_scratch_bytes(call.context(), clouds, channels); });
      });
  module.def("hybrid_pool_backward", [](Link link, Batch batch, int32_t channels, handle gradient,
                                        handle indices, handle output) {
    Call call(link);
    const BatchShape clouds = call.shape(batch);
    const auto pooled = call.span<const float>(gradient);
    const auto argmax = call.span<const int32_t>(indices);
    const auto features = call.span<float>(output);
    call.run(
        [&] { hybrid_pool_backward(call.context(), clouds, channels, pooled, argmax, features); });
  });
}

void bind_projections(nb::module_& module) {
  module.def("project_voxels",
             [](Link link, Batch batch, int32_t size, double voxel, double extent, handle images) {
               Call call(link);
               const VoxelProjectionOptions options{static_cast<float>(voxel), size,
                                                    static_cast<float>(extent)};
               run_on(call, batch, options, images, project_voxels, project_voxels_scratch_bytes);
             });
  module.def("project_depth", [](Link link, Batch batch, const std::vector<double>& angles,
                                 int32_t size, double extent, handle depths, handle counts,
                                 handle indices) {
    Call call(link);
    DepthProjectionOptions options{{}, size, static_cast<float>(extent)};
    for (std::size_t i = 0; i + 1 < angles.size(); i += 2) {
      options.views.push_back({static_cast<float>(angles[i]), static_cast<float>(angles[i + 1])});
    }
    const Clouds clouds = call.clouds(batch);
    const DepthImages images{call.span<float>(depths), call.span<int32_t>(counts),
                             call.span<int32_t>(indices)};
    call.run(
        [&](Scratch scratch) { project_depth(call.context(), clouds, options, images, scratch); },
        [&] { return project_depth_scratch_bytes(call.context(), clouds, options); });
  });

  nb::list views;
  for (const View view : DepthProjectionOptions().views) {
    views.append(nb::make_tuple(view.azimuth, view.elevation));
  }
  module.attr("VIEWS") = nb::tuple(views);
}

/// Checks offsets that are on the host.
std::int64_t largest_cloud(Link link, handle array, std::int64_t total, const char* name) {
  Call call(link);
  const auto offsets = call.span<const std::int64_t>(array);
  const auto clouds = BatchShape::ragged(offsets, total, std::min(total, Clouds::kLimit));
  const kernels::Batch batch = detail::checked_shape(call.context(), clouds, name);
  std::int64_t largest = 0;
  for (int32_t b = 0; b < batch.clouds; ++b)
    largest = std::max<std::int64_t>(largest, batch.size(b));
  return largest;
}

/// The least of each coordinate over the finite points, as the file readers take it.
void find_origin(std::span<const double> points, std::span<double> origin) {
  constexpr double kNone = std::numeric_limits<double>::infinity();
  std::ranges::fill(origin, kNone);
  for (std::size_t i = 0; i < points.size(); i += origin.size()) {
    const auto point = points.subspan(i, origin.size());
    if (!std::ranges::all_of(point, [](double value) { return std::isfinite(value); })) continue;
    for (std::size_t axis = 0; axis < origin.size(); ++axis)
      origin[axis] = std::min(origin[axis], point[axis]);
  }
  std::ranges::replace(origin, kNone, 0.0);
}

/// Subtracts each cloud's origin in double, on the host, and returns the largest finite difference.
/// With `find`, the origins are an output.
double recentre(Link link, Batch batch, int32_t channels, handle origin_array, bool find,
                handle output) {
  Call call(link);
  const kernels::Batch clouds = detail::checked_shape(call.context(), call.shape(batch));
  const auto points = call.span<const double>(batch[0]);
  const auto origins = call.span<double>(origin_array);
  const auto local = call.span<float>(output);
  detail::check_holds("origins", origins.size(), {clouds.clouds, channels});
  const auto width = static_cast<std::size_t>(channels);
  double extent = 0;
  call.run([&] {
    for (int32_t b = 0; b < clouds.clouds; ++b) {
      const std::size_t first = width * clouds.begin(b);
      const auto own = points.subspan(first, width * clouds.size(b));
      const auto origin = origins.subspan(width * b, width);
      if (find) find_origin(own, origin);
      for (std::size_t i = 0; i < own.size(); i += width) {
        for (std::size_t axis = 0; axis < width; ++axis) {
          const double difference = own[i + axis] - origin[axis];
          local[first + i + axis] = static_cast<float>(difference);
          if (difference > extent && std::isfinite(difference)) extent = difference;
        }
      }
    }
  });
  return extent;
}

}  // namespace

void bind_ops(nb::module_& module) {
  module.attr("MAX_POINTS") = Clouds::kLimit;
  module.def("largest_cloud", largest_cloud);
  module.def("is_capturing", [](Link link) { return Call(link).is_capturing(); });
  module.def("recentre", recentre);
  bind_samplers(module);
  bind_searches(module);
  bind_grouping(module);
  bind_projections(module);
}

}  // namespace pith::python
