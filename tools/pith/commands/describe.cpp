// pith describe: adds eigen-descriptors to each point of a cloud.
#include <algorithm>
#include <cmath>
#include <cstdlib>

#include <fmt/core.h>

#include <pith/datasets/processing/describe_cloud.hpp>
#include <pith/datasets/sets/overwriting.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/pith/commands/arguments.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/console/console.hpp>

namespace pith::tools {
namespace {

template <typename T>
void add_once(std::vector<T>& values, T value) {
  if (std::ranges::find(values, value) == values.end()) values.push_back(value);
}

std::string all_names() {
  std::string names;
  for (int d = 0; d < kDescriptorCount; ++d) {
    names += fmt::format("{}{}", d > 0 ? ", " : "", name_of(static_cast<Descriptor>(d)));
  }
  return names;
}

Descriptor descriptor_named(const std::string& name) {
  for (int d = 0; d < kDescriptorCount; ++d) {
    if (same_name(name, name_of(static_cast<Descriptor>(d)))) return static_cast<Descriptor>(d);
  }
  detail::reject(fmt::format("--features: \"{}\" is not one of {}", name, all_names()));
}

float radius_of(const std::string& text) {
  char* end = nullptr;
  const float radius = std::strtof(text.c_str(), &end);
  if (*end != '\0' || !std::isfinite(radius) || radius <= 0) {
    detail::reject(fmt::format("--radius: {} is not a number above 0", text));
  }
  return radius;
}

class DescribeCommand : public Command {
 public:
  DescribeCommand() : Command("describe", "Add eigen-descriptors to each point of a cloud") {}

  std::vector<Argument> arguments() override {
    return with_cloud_arguments(
        reading_,
        {{.name = "FILE", .destination = &input_, .help = "A point cloud", .required = true},
         {.name = "-o,--output",
          .destination = &output_,
          .help = "The cloud with a new attribute for each feature; the extension sets its format",
          .required = true},
         {.name = "--radius",
          .destination = &radii_,
          .help = "Of the neighbourhood (0.3), or several, as in 0.2,0.4",
          .comma_separated = true},
         {.name = "--knn",
          .destination = &k_,
          .help = "Use this many nearest points instead, the point itself included",
          .positive = true,
          .excludes = "--radius"},
         {.name = "--least-entropy",
          .destination = &entropy_,
          .help = "Keep each point's radius of least entropy, of the eigenvalues or of DA1-DA3",
          .choices = {"eigen", "da"},
          .excludes = "--knn"},
         {.name = "--features",
          .destination = &features_,
          .help = "Any of " + all_names() + "; by default all that apply",
          .comma_separated = true}});
  }

  void run(const CommonOptions& common) override {
    EigenDescriptorOptions options = neighbourhood();
    for (const std::string& name : features_) add_once(options.descriptors, descriptor_named(name));
    check_cloud_output(output_);
    refuse_overwriting({output_}, {input_});
    Context context = common.make_context();
    check_limits(context, options);

    PointCloud cloud = read_input_cloud(input_, reading_, common);
    for (const std::string& warning : add_descriptors(context, cloud, options))
      print_warning(warning);
    write_output_cloud(output_, cloud, {.threads = common.threads});
  }

 private:
  [[nodiscard]] EigenDescriptorOptions neighbourhood() const {
    EigenDescriptorOptions options{.descriptors = {}};
    if (k_ > 0) {
      options.neighbourhood = Neighbourhood::nearest;
      options.k = k_;
    }
    if (!radii_.empty()) options.radii.clear();
    for (const std::string& text : radii_) add_once(options.radii, radius_of(text));
    if (entropy_.empty()) return options;
    if (options.radii.size() < 2) {
      detail::reject("--least-entropy needs radii to choose from, as in --radius 0.3,0.5,0.7");
    }
    options.neighbourhood =
        entropy_ == "da" ? Neighbourhood::least_da_entropy : Neighbourhood::least_eigenentropy;
    return options;
  }

  // Before the file is read, and as bad usage: these limits are on the options, not on the data.
  static void check_limits(const Context& context, EigenDescriptorOptions options) {
    options.descriptors = {Descriptor::radius};
    try {
      eigen_descriptors_scratch_bytes(context, {}, options);
    } catch (const Error& error) {
      detail::reject(error.what());
    }
  }

  std::string input_;
  ReadOptions reading_;
  std::string output_;
  std::vector<std::string> radii_;
  std::int32_t k_ = 0;
  std::string entropy_;
  std::vector<std::string> features_;
};

}  // namespace

std::unique_ptr<Command> make_describe_command() { return std::make_unique<DescribeCommand>(); }

}  // namespace pith::tools
