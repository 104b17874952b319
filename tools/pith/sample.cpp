// pith sample: thins a cloud to a number of points.
#include <algorithm>

#include <fmt/core.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/ops/buffer.hpp>
#include <pith/ops/knn.hpp>
#include <pith/ops/sampling.hpp>
#include <pith/tools/pith/averaged_cloud.hpp>
#include <pith/tools/pith/commands.hpp>
#include <pith/tools/pith/input_cloud.hpp>
#include <pith/tools/pith/overwriting.hpp>
#include <pith/tools/pith/warning.hpp>

namespace pith::tools {
namespace {

class SampleCommand : public Command {
 public:
  SampleCommand() : Command("sample", "Thin a cloud to a number of points") {}

  std::vector<Argument> arguments() override {
    return {
        {.name = "FILE", .destination = &input_, .help = "A point cloud", .required = true},
        {.name = "-o,--output",
         .destination = &output_,
         .help = "The sample; the extension sets its format",
         .required = true},
        {.name = "--points",
         .destination = &count_,
         .help = "Points to keep",
         .required = true,
         .positive = true},
        {.name = "--method",
         .destination = &method_,
         .help = "The sampler",
         .choices = {"fps", "tree-fps", "ngfps", "random", "grid", "nonuniform-grid", "kmeans"}},
        {.name = "--iterations",
         .destination = &iterations_,
         .help = "Rounds of kmeans",
         .positive = true},
        {"--indices", &indices_file_,
         "Also write the picks' indices in FILE, from 0, one a line; for grid and kmeans, of the "
         "point nearest to each mean"},
    };
  }

  void run(const CommonOptions& common) override {
    check_cloud_output(output_);
    if (!indices_file_.empty()) check_output_path(indices_file_);
    refuse_overwriting({output_, indices_file_}, {input_});
    const PointCloud cloud = read_input_cloud(input_, common);

    Context context = common.make_context();
    const Buffer<float> points(context, cloud.points);
    const auto count = static_cast<std::int32_t>(std::min<std::size_t>(count_, cloud.size()));
    const Job job{context, cloud, Clouds::single(points), count, common.seed};
    const auto [sample, picks] =
        method_ == "grid" || method_ == "kmeans" ? average(job) : pick(job);
    if (std::ssize(picks) < count_) {
      print_warning(fmt::format("{} has only {} {} points; all are kept", input_, picks.size(),
                                method_ == "grid" ? "distinct" : "usable"));
    }

    write_cloud(output_, sample);
    if (indices_file_.empty()) return;
    std::string lines;
    for (const std::int32_t index : picks) lines += fmt::format("{}\n", index);
    write_file(indices_file_, lines);
  }

 private:
  struct Job {
    Context& context;
    const PointCloud& cloud;
    Clouds clouds;
    std::int32_t count;
    std::uint64_t seed;
  };

  struct Result {
    PointCloud sample;
    std::vector<std::int32_t> picks;
  };

  [[nodiscard]] Result pick(const Job& job) const {
    const auto& [context, cloud, clouds, count, seed] = job;
    Buffer<std::int32_t> indices(context, count);
    if (method_ == "tree-fps") {
      tree_fps(context, clouds, {.count = count}, indices);
    } else if (method_ == "ngfps") {
      ngfps(context, clouds, {.count = count, .seed = seed}, indices);
    } else if (method_ == "random") {
      random_sample(context, clouds, {.count = count, .seed = seed}, indices);
    } else if (method_ == "nonuniform-grid") {
      nonuniform_grid_sample(context, clouds, {.count = count, .seed = seed}, indices);
    } else {
      farthest_point_sample(context, clouds, {.count = count}, indices);
    }
    std::vector<std::int32_t> picks = download(context, indices);
    std::erase(picks, -1);
    return {select(cloud, picks), picks};
  }

  [[nodiscard]] Result average(const Job& job) const {
    const auto& [context, cloud, clouds, count, seed] = job;
    Buffer<float> means(context, 3 * static_cast<std::size_t>(count));
    Buffer<std::int32_t> labels(context, cloud.size());
    if (method_ == "grid") {
      grid_average_sample(context, clouds, {.count = count, .labels = labels}, means);
    } else {
      kmeans_sample(context, clouds,
                    {.count = count, .iterations = iterations_, .seed = seed, .labels = labels},
                    means);
    }
    Buffer<std::int32_t> nearest(context, count);
    knn(context, clouds, Clouds::single(means), {.k = 1}, nearest);
    std::vector<std::int32_t> picks = download(context, nearest);
    std::erase(picks, -1);  // Padding is NaN, which has no neighbour, and comes last.
    const std::vector<float> points = download(context, means.span().first(3 * picks.size()));
    return {averaged_cloud(cloud, points, picks, download(context, labels)), picks};
  }

  std::string input_;
  std::string output_;
  std::string indices_file_;
  std::string method_ = "fps";
  std::int64_t count_ = 0;
  std::int32_t iterations_ = KmeansOptions{}.iterations;
};

}  // namespace

std::unique_ptr<Command> make_sample_command() { return std::make_unique<SampleCommand>(); }

}  // namespace pith::tools
