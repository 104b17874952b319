// pith sample: thins a cloud to a number of points.
#include <algorithm>

#include <fmt/core.h>

#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/processing/sample_cloud.hpp>
#include <pith/datasets/sets/overwriting.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::tools {
namespace {

class SampleCommand : public Command {
 public:
  SampleCommand() : Command("sample", "Thin a cloud to a number of points") {}

  std::vector<Argument> arguments() override {
    return with_cloud_arguments(
        reading_,
        {{.name = "FILE", .destination = &input_, .help = "A point cloud", .required = true},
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
          .choices = {kSamplerNames.begin(), kSamplerNames.end()}},
         {.name = "--iterations",
          .destination = &iterations_,
          .help = "Rounds of kmeans",
          .positive = true},
         {"--indices", &indices_file_,
          "Also write the picks' indices in FILE, from 0, one a line; for grid and kmeans, of the "
          "point nearest to each mean"}});
  }

  void run(const CommonOptions& common) override {
    check_cloud_output(output_);
    if (!indices_file_.empty()) check_output_path(indices_file_);
    refuse_overwriting({output_, indices_file_}, {input_});
    const PointCloud cloud = read_input_cloud(input_, reading_, common);

    Context context = common.make_context();
    const SampleOptions options{
        .method =
            static_cast<Sampler>(std::ranges::find(kSamplerNames, method_) - kSamplerNames.begin()),
        .count = static_cast<std::int32_t>(std::min<std::size_t>(count_, cloud.size())),
        .iterations = iterations_,
        .seed = common.seed};
    const auto [sample, picks] = sample_cloud(context, cloud, options);
    if (std::ssize(picks) < count_) {
      print_warning(fmt::format("{} has only {} {} points; all are kept", input_, picks.size(),
                                method_ == "grid" ? "distinct" : "usable"));
    }

    write_output_cloud(output_, sample, {.threads = common.threads});
    if (indices_file_.empty()) return;
    std::string lines;
    for (const std::int32_t index : picks) lines += fmt::format("{}\n", index);
    write_file(indices_file_, lines);
  }

 private:
  std::string input_;
  ReadOptions reading_;
  std::string output_;
  std::string indices_file_;
  std::string method_ = "fps";
  std::int64_t count_ = 0;
  std::int32_t iterations_ = KmeansOptions{}.iterations;
};

}  // namespace

std::unique_ptr<Command> make_sample_command() { return std::make_unique<SampleCommand>(); }

}  // namespace pith::tools
