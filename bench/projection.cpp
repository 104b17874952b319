// bench_projection: voxel projection and depth images, of one cloud and of a batch.
#include <algorithm>
#include <numeric>

#include <fmt/core.h>

#include <pith/bench/comparison.hpp>
#include <pith/bench/inputs.hpp>
#include <pith/ops/projection.hpp>

namespace pith::bench {
namespace {

constexpr int kSyntheticTrees = 4;

class ProjectionBench : public Harness {
 public:
  ProjectionBench()
      : Harness("bench_projection",
                "Checks the projections against the reference, then times them") {}

  std::vector<tools::Argument> own_arguments() override {
    return inputs_.arguments({{.name = "--size",
                               .destination = &size_,
                               .help = "An image's side in pixels",
                               .positive = true},
                              {.name = "--batch",
                               .destination = &batch_,
                               .help = "Clouds in the batch rows; 1 leaves them out",
                               .positive = true}});
  }

 private:
  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    trees_ = inputs_.load(std::min(kSyntheticTrees, batch_), seed);
    std::vector<Row> rows;
    const auto add = [&](const std::string& workload, std::span<const Tree> trees,
                         std::int64_t batch) {
      add_rows(rows, contexts, voxels(workload, trees, batch));
      add_rows(rows, contexts, depths(workload, trees, batch));
    };
    for (const Tree& tree : std::span(trees_).first(inputs_.from_files() ? trees_.size() : 1)) {
      inputs_.save(tree);
      add(fmt::format("{}/{}", tree.name, tree.size()), {&tree, 1}, 1);
    }
    if (batch_ > 1) add(fmt::format("batch_of_{}", batch_), trees_, batch_);
    return rows;
  }

  [[nodiscard]] Comparison voxels(const std::string& workload, std::span<const Tree> trees,
                                  std::int64_t batch) const {
    const auto prepare = [=, options = VoxelProjectionOptions{.size = size_}](Arrays& arrays) {
      const Clouds clouds = arrays.keep(TreeBatch(arrays.context(), trees, batch)).clouds();
      const auto scratch =
          arrays.scratch(project_voxels_scratch_bytes(arrays.context(), clouds, options));
      const auto images = arrays.output<std::int32_t>(batch * 2 * options.size * options.size);
      return [=, &arrays] { project_voxels(arrays.context(), clouds, options, images, scratch); };
    };
    const auto figures = [](const Arrays& arrays, const Values& images) {
      return Figures{{"voxels", std::accumulate(images.begin(), images.end(), 0.0) / 2},
                     {"scratch_kib", static_cast<double>(arrays.scratch_bytes()) / 1024}};
    };
    return {"voxels", workload, prepare, figures};
  }

  [[nodiscard]] Comparison depths(const std::string& workload, std::span<const Tree> trees,
                                  std::int64_t batch) const {
    const auto prepare = [=, options = DepthProjectionOptions{.size = size_}](Arrays& arrays) {
      const Clouds clouds = arrays.keep(TreeBatch(arrays.context(), trees, batch)).clouds();
      const auto scratch =
          arrays.scratch(project_depth_scratch_bytes(arrays.context(), clouds, options));
      const std::int64_t pixels = batch * std::ssize(options.views) * options.size * options.size;
      const DepthImages images{arrays.output<float>(pixels), arrays.output<std::int32_t>(pixels),
                               arrays.output<std::int32_t>(pixels)};
      return [=, &arrays] { project_depth(arrays.context(), clouds, options, images, scratch); };
    };
    return {"depth", workload, prepare, {}};
  }

  std::int32_t size_ = 224;
  std::int32_t batch_ = 8;
  Inputs inputs_;
  std::vector<Tree> trees_;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) { return pith::bench::ProjectionBench().main(argc, argv); }
