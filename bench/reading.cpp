// Times read_cloud() on whole files, from opening them to local float coordinates, and measures
// its peak memory against the size of the cloud that it returns.

#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>

#include <fmt/core.h>

#include <pith/bench/harness.hpp>
#include <pith/bench/inputs.hpp>
#include <pith/datasets/io/cloud_file.hpp>

namespace pith::bench {
namespace {

namespace fs = std::filesystem;

double status_bytes(const std::string& key) {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != key) continue;
  double kibibytes = 0;
  status >> kibibytes;
  return 1024 * kibibytes;
}

// Makes the peak start again from what is in use now, and returns that.
double reset_peak_memory() {
  malloc_trim(0);
  std::ofstream("/proc/self/clear_refs") << 5;
  return status_bytes("VmRSS:");
}

double bytes_in(const PointCloud& cloud) {
  std::size_t per_point = 3 * sizeof(float);
  for (const Attribute& axis : cloud.coordinates) per_point += size_of(axis.type());
  for (const Attribute& attribute : cloud.attributes) per_point += size_of(attribute.type());
  return static_cast<double>(per_point * cloud.size());
}

Trial read_trial(const fs::path& path, int threads) {
  const auto check = [=] {
    const double before = reset_peak_memory();
    const PointCloud cloud = read_cloud(path, {.threads = threads});
    const double peak = status_bytes("VmHWM:") - before;
    require(cloud.points == read_cloud(path, {.threads = 1}).points,
            "the threads change the points");
    return Figures{{"million_points", static_cast<double>(cloud.size()) / 1e6},
                   {"peak_memory_per_cloud", peak / std::max(bytes_in(cloud), 1.0)}};
  };
  return {[=] { read_cloud(path, {.threads = threads}); }, check};
}

class ReadingBenchmark : public Harness {
 public:
  ReadingBenchmark() : Harness("bench_reading", "Time the reading of point-cloud files") {}
  ~ReadingBenchmark() override {
    std::error_code ignored;
    if (!scratch_.empty()) fs::remove_all(scratch_, ignored);
  }

  std::vector<tools::Argument> arguments() override { return inputs_.arguments({}); }

 private:
  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    const auto cpu = std::find_if(contexts.begin(), contexts.end(), [](Context* context) {
      return context->backend() == Backend::cpu;
    });
    Context* context = cpu != contexts.end() ? *cpu : contexts.front();
    std::vector<Row> rows;
    for (const fs::path path : inputs_.from_files() ? inputs_.files() : write_synthetic(seed)) {
      rows.push_back({"read", "cpu", path.filename(), context,
                      [=] { return read_trial(path, context->threads()); }});
    }
    return rows;
  }

  std::vector<std::string> write_synthetic(std::uint64_t seed) {
    const Tree tree = inputs_.load(1, seed).front();
    inputs_.save(tree);
    std::vector<double> xyz(tree.points.begin(), tree.points.end());
    for (double& value : xyz) value = std::round(value * 1000) / 1000;
    const PointCloud cloud = PointCloud::from_coordinates(xyz);

    scratch_ = fs::temp_directory_path() / fmt::format("pith-reading-{}", getpid());
    fs::create_directory(scratch_);
    std::vector<std::string> files;
    for (const char* extension : {".las", ".ply", ".npy", ".xyz"}) {
      write_cloud(files.emplace_back(scratch_ / (tree.name + extension)), cloud);
    }
    return files;
  }

  Inputs inputs_;
  fs::path scratch_;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) { return pith::bench::ReadingBenchmark().main(argc, argv); }
