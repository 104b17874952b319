// bench_descriptors: eigen-descriptors of every point, in each kind of neighbourhood.
#include <algorithm>
#include <cmath>
#include <memory>

#include <fmt/core.h>

#include <pith/bench/harness.hpp>
#include <pith/bench/scenes.hpp>
#include <pith/kernels/point.hpp>
#include <pith/ops/eigen_descriptors.hpp>

namespace pith::bench {
namespace {

using Options = EigenDescriptorOptions;

constexpr double kTolerance = 1e-4;
constexpr std::int64_t kWholeCheckPoints = 4096;
constexpr std::int64_t kProbes = 64;
constexpr double kProbePairs = 4e7;

struct Workload {
  std::string name;
  Neighbourhood neighbourhood;
  std::vector<float> radii;

  // The count is last.
  [[nodiscard]] Options options() const {
    using enum Descriptor;
    return {{linearity, planarity, sphericity, neighbour_count}, neighbourhood, radii};
  }
};

const std::vector<float> kSevenRadii = {0.3F, 0.5F, 0.7F, 0.9F, 1.1F, 1.3F, 1.5F};
const std::vector<Workload> kWorkloads = {
    {"radius_0.3", Neighbourhood::radius, {0.3F}},
    {"nearest_16", Neighbourhood::nearest, {}},
    {"radius_1.5", Neighbourhood::radius, {1.5F}},
    {"seven_radii", Neighbourhood::radius, kSevenRadii},
};

// A call with its buffers.
class Call {
 public:
  Call(Context& context, const Tree& tree, Options options)
      : context_(context),
        options_(std::move(options)),
        width_(options_.descriptors.size() * std::max<std::size_t>(options_.radii.size(), 1)),
        points_(context, tree.points),
        scratch_(context,
                 eigen_descriptors_scratch_bytes(context, Clouds::single(points_), options_)),
        values_(context, tree.size() * width_) {}

  void operator()() {
    eigen_descriptors(context_, Clouds::single(points_), options_, values_, scratch_.span());
  }

  [[nodiscard]] std::vector<float> values() const { return download(context_, values_); }
  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] std::size_t scratch_bytes() const { return scratch_.size(); }

 private:
  Context& context_;
  Options options_;
  std::size_t width_;
  Buffer<float> points_;
  Buffer<std::byte> scratch_;
  Buffer<float> values_;
};

// The points that a probe's descriptors depend on, itself among them, by index.
std::vector<std::int32_t> surroundings(const Tree& tree, std::int32_t probe,
                                       const Options& options) {
  const kernels::Point centre = kernels::load_point(tree.points.data(), probe);
  if (!kernels::is_finite(centre)) return {probe};
  std::vector<float> distances(tree.size());
  for (std::int64_t i = 0; i < tree.size(); ++i) {
    const float distance = squared_distance(kernels::load_point(tree.points.data(), i), centre);
    distances[i] = std::isnan(distance) ? INFINITY : distance;
  }
  float reach = 0;
  if (options.neighbourhood == Neighbourhood::nearest) {
    std::vector<float> order = distances;
    std::ranges::nth_element(order, order.begin() + options.k);
    reach = order[options.k];
  } else {
    reach = options.radii.back() * options.radii.back();
  }
  std::vector<std::int32_t> near;
  for (std::int32_t i = 0; i < tree.size(); ++i) {
    if (distances[i] <= reach) near.push_back(i);
  }
  return near;
}

double largest_error(std::span<const float> values, std::span<const float> expected) {
  double largest = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    largest = std::max<double>(largest, std::abs(values[i] - expected[i]));
  }
  return largest;
}

// The reference's time grows with the square of a cloud's size. On a large one it therefore checks
// evenly spaced probes, each in its own surroundings, from the sparsest up until the budget is
// spent.
double error_against(Context& reference, const Tree& tree, const Options& options,
                     std::span<const float> values) {
  const auto expected_of = [&](const Tree& part) {
    Call call(reference, part, options);
    call();
    return call.values();
  };
  if (tree.size() <= kWholeCheckPoints) return largest_error(values, expected_of(tree));

  std::vector<std::pair<std::int32_t, std::vector<std::int32_t>>> probes;
  for (std::int64_t p = 0; p < kProbes; ++p) {
    const auto probe = static_cast<std::int32_t>(p * tree.size() / kProbes);
    probes.emplace_back(probe, surroundings(tree, probe, options));
  }
  std::ranges::sort(probes, {}, [](const auto& probe) { return probe.second.size(); });
  const std::size_t width = values.size() / tree.size();
  double largest = 0;
  double pairs = 0;
  for (const auto& [probe, near] : probes) {
    const std::vector<float> expected = expected_of(tree.subset("", near));
    const std::size_t place = std::ranges::find(near, probe) - near.begin();
    largest = std::max(largest, largest_error(values.subspan(probe * width, width),
                                              std::span(expected).subspan(place * width)));
    pairs += static_cast<double>(near.size() * near.size() * (options.radii.size() + 1));
    if (pairs > kProbePairs) break;
  }
  return largest;
}

class DescriptorBench : public Harness {
 public:
  DescriptorBench()
      : Harness("bench_descriptors",
                "Checks the eigen-descriptors against the reference, then times them") {}

  std::vector<tools::Argument> own_arguments() override { return inputs_.arguments({}); }

 private:
  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    scenes_ = Scenes(inputs_, seed);
    std::vector<Row> rows;
    const auto add = [&](const Tree& tree, const Workload& workload) {
      for (Context* context : contexts) {
        if (context == contexts.front() && tree.size() > kWholeCheckPoints) continue;
        rows.push_back({"descriptors", std::string(name_of(context->backend())),
                        tree.name + "/" + workload.name, context, [=, &tree, &workload] {
                          return prepare(*context, *contexts.front(), tree, workload.options());
                        }});
      }
    };
    for (const Workload& workload : kWorkloads) add(scenes_.stage, workload);
    for (const Tree& scan : scenes_.scans) {
      for (const Workload& workload : kWorkloads) add(scan, workload);
    }
    add(scenes_.stand, kWorkloads.front());
    return rows;
  }

  static Trial prepare(Context& context, Context& reference, const Tree& tree,
                       const Options& options) {
    const auto call = std::make_shared<Call>(context, tree, options);
    const auto check = [=, &context, &reference, &tree] {
      const std::vector<float> values = call->values();
      require(std::ranges::all_of(values, [](float v) { return std::isfinite(v); }),
              "a value is not finite");
      const double error =
          &context == &reference ? 0 : error_against(reference, tree, options, values);
      require(error <= kTolerance, fmt::format("a value is {:g} from the reference's", error));
      double neighbours = 0;
      for (std::size_t end = call->width(); end <= values.size(); end += call->width()) {
        neighbours += values[end - 1];
      }
      const auto points = static_cast<double>(tree.size());
      return Figures{{"error", error},
                     {"neighbours", neighbours / points},
                     {"scratch_per_point", static_cast<double>(call->scratch_bytes()) / points}};
    };
    return {[call] { (*call)(); }, check};
  }

  Inputs inputs_;
  Scenes scenes_;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) { return pith::bench::DescriptorBench().main(argc, argv); }
