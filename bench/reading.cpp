// Times read_cloud() on whole files, from opening them to local float coordinates, and measures
// its peak memory against the size of the cloud that it returns. Also times write_cloud() to LAZ.

#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <memory>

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

bool same_values(const Attribute& a, const Attribute& b) {
  return a.type() == b.type() && a.size() == b.size() &&
         std::equal(a.data(), a.data() + a.size() * size_of(a.type()), b.data());
}

// From the cloud's columns to the finished file. The same cloud as plain LAS is the reference.
Trial write_laz_trial(const fs::path& source, const fs::path& folder, int threads) {
  const auto cloud = std::make_shared<const PointCloud>(read_cloud(source));
  const fs::path laz = folder / "written.laz";
  const auto check = [=] {
    const fs::path las = folder / "written.las";
    write_cloud(las, *cloud);
    const PointCloud expected = read_cloud(las);
    const PointCloud found = read_cloud(laz);
    require(std::ranges::equal(found.coordinates, expected.coordinates, same_values) &&
                std::ranges::equal(found.attributes, expected.attributes, same_values),
            "the LAZ file does not hold the LAS file's records");
    return Figures{{"million_points", static_cast<double>(cloud->size()) / 1e6},
                   {"kilobytes", static_cast<double>(fs::file_size(laz)) / 1e3}};
  };
  const auto write = [=] {
    fs::remove(laz);  // ext4 waits for the disk when a file replaces another.
    write_cloud(laz, *cloud, {.threads = threads});
  };
  return {write, check};
}

class ReadingBenchmark : public Harness {
 public:
  ReadingBenchmark()
      : Harness("bench_reading", "Time reading point-cloud files, and writing LAZ") {}
  ~ReadingBenchmark() override {
    std::error_code ignored;
    if (!scratch_.empty()) fs::remove_all(scratch_, ignored);
  }

  std::vector<tools::Argument> own_arguments() override { return inputs_.arguments({}); }

 private:
  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    const auto cpu = std::find_if(contexts.begin(), contexts.end(), [](Context* context) {
      return context->backend() == Backend::cpu;
    });
    Context* context = cpu != contexts.end() ? *cpu : contexts.front();
    scratch_ = fs::temp_directory_path() / fmt::format("pith-reading-{}", getpid());
    fs::create_directory(scratch_);
    const std::vector<std::string> files =
        inputs_.from_files() ? inputs_.files() : write_synthetic(seed);
    std::vector<Row> rows;
    rows.reserve(files.size());
    for (const fs::path path : files) {
      rows.push_back({"read", "cpu", path.filename(), context,
                      [=] { return read_trial(path, context->threads()); }});
    }
    // The synthetic files all hold one cloud.
    for (const fs::path path : std::span(files).first(inputs_.from_files() ? files.size() : 1)) {
      rows.push_back({"write_laz", "cpu", path.filename(), context,
                      [=, this] { return write_laz_trial(path, scratch_, context->threads()); }});
    }
    return rows;
  }

  std::vector<std::string> write_synthetic(std::uint64_t seed) {
    const Tree tree = inputs_.load(1, seed).front();
    inputs_.save(tree);
    std::vector<double> xyz(tree.points.begin(), tree.points.end());
    for (double& value : xyz) value = std::round(value * 1000) / 1000;
    const PointCloud cloud = PointCloud::from_coordinates(xyz);

    std::vector<std::string> files;
    for (const char* extension : {".las", ".laz", ".ply", ".npy", ".xyz"}) {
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
