// bench_sampling's rows for the samplers other than FPS and Tree-FPS.
#include <pith/bench/samplers.hpp>

#include <fmt/core.h>

#include <pith/bench/comparison.hpp>
#include <pith/bench/sample_quality.hpp>
#include <pith/ops/sampling.hpp>

namespace pith::bench {
namespace {

void sample_randomly(Context& context, const Clouds& clouds, const RandomSampleOptions& options,
                     std::span<std::int32_t> indices, Scratch /*scratch*/) {
  random_sample(context, clouds, options, indices);
}

std::size_t no_scratch(const Context& /*context*/, const Clouds& /*clouds*/,
                       const RandomSampleOptions& /*options*/) {
  return 0;
}

/// `T` is float for a sampler that makes points, and an index for one that picks them.
template <typename Options, typename T>
Comparison compare(const char* op, const Tree& tree, Options options,
                   void (*sample)(Context&, const Clouds&, const Options&, std::span<T>, Scratch),
                   std::size_t (*scratch_bytes)(const Context&, const Clouds&, const Options&)) {
  constexpr bool kMakesPoints = std::is_same_v<T, float>;
  options.padding = SamplePadding::repeat;
  const auto prepare = [=, &tree](Arrays& arrays) {
    const Clouds clouds = Clouds::single(arrays.input(tree.points));
    const auto output = arrays.output<T>(std::int64_t{options.count} * (kMakesPoints ? 3 : 1));
    const auto scratch = arrays.scratch(scratch_bytes(arrays.context(), clouds, options));
    return [=, &arrays] { sample(arrays.context(), clouds, options, output, scratch); };
  };
  const auto figures = [&tree](const Arrays& arrays, const Values& values) {
    const std::vector<float> points =
        kMakesPoints
            ? std::vector<float>(values.begin(), values.end())
            : tree.subset("", std::vector<std::int32_t>(values.begin(), values.end())).points;
    return Figures{{"covering_radius", covering_radius(tree.points, points)},
                   {"lowest_third", lowest_third_share(tree.points, points)},
                   {"scratch_per_point", static_cast<double>(arrays.scratch_bytes()) /
                                             static_cast<double>(tree.size())}};
  };
  return {op, fmt::format("{}/{}->{}", tree.name, tree.size(), options.count), prepare, figures};
}

}  // namespace

void add_sampler_rows(std::vector<Row>& rows, const std::vector<Context*>& contexts,
                      const Tree& tree, std::int32_t count, std::uint64_t seed) {
  for (const Comparison& comparison :
       {compare("random", tree, RandomSampleOptions{count, seed}, sample_randomly, no_scratch),
        compare("grid", tree, GridAverageOptions{count}, grid_average_sample,
                grid_average_sample_scratch_bytes),
        compare("nonuniform_grid", tree, NonuniformGridOptions{count, seed}, nonuniform_grid_sample,
                nonuniform_grid_sample_scratch_bytes),
        compare("kmeans", tree, KmeansOptions{.count = count, .seed = seed}, kmeans_sample,
                kmeans_sample_scratch_bytes),
        compare("ngfps", tree, NgfpsOptions{count, seed}, ngfps, ngfps_scratch_bytes)}) {
    add_rows(rows, contexts, comparison);
  }
}

}  // namespace pith::bench
