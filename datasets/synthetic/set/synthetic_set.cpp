// Writes a synthetic data set in a temporary folder, and moves it into place when it is complete.
#include <pith/datasets/synthetic/set/synthetic_set.hpp>

#include <fmt/core.h>

#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/images/image_file.hpp>
#include <pith/datasets/io/staging_folder.hpp>
#include <pith/kernels/random.hpp>
#include <pith/ops/error.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kPrefix = "synthetic_";
constexpr std::int32_t kMaxTrees = 100'000;

void check_range(std::string_view name, std::int64_t value, std::int64_t most) {
  if (value >= 1 && value <= most) return;
  throw Error(ErrorCode::invalid_argument,
              fmt::format("{} is {}; it must be from 1 to {}", name, value, most));
}

// The species' folders that an earlier run wrote.
std::vector<fs::path> earlier_set(const fs::path& folder, std::int32_t species) {
  std::vector<fs::path> earlier;
  for (const std::string_view name : synthetic_species()) {
    const bool is_needed = species-- > 0;
    if (!fs::exists(folder / name)) continue;
    bool is_ours = fs::is_directory(fs::symlink_status(folder / name));
    for (auto it = is_ours ? fs::directory_iterator(folder / name) : fs::directory_iterator();
         is_ours && it != fs::directory_iterator(); ++it) {
      const fs::path extension = it->path().extension();
      is_ours = it->is_regular_file() && (extension == ".las" || extension == ".tif") &&
                it->path().filename().string().starts_with(fmt::format("{}{}_", kPrefix, name));
    }
    if (is_ours) {
      earlier.push_back(folder / name);
    } else if (is_needed) {
      throw Error(ErrorCode::io_failure,
                  fmt::format("{}: holds more than synthetic trees; choose another folder",
                              (folder / name).string()));
    }
  }
  return earlier;
}

void write_tree(const fs::path& folder, const SyntheticSetOptions& set, int species, int tree) {
  constexpr double kSpacing = 40;
  const SyntheticTreeOptions options{species, set.points, kernels::Random(set.seed).bits(tree),
                                     set.three_channels};
  // As large as UTM's, so that a program that mishandles map coordinates shows it.
  const std::array<double, 3> foot{500'000 + kSpacing * species, 5'000'000 + kSpacing * tree, 300};
  const std::string_view name = synthetic_species()[species];
  fs::path path = folder / name / fmt::format("{}{}_{:04}.las", kPrefix, name, tree + 1);
  write_cloud(path, synthetic_cloud(options, foot, set.waveforms));
  if (set.images) write_image(path.replace_extension(".tif"), synthetic_photo(options, foot));
  if (set.on_tree) set.on_tree();
}

void write_trees(const fs::path& folder, const SyntheticSetOptions& set) {
  for (const std::string_view name : synthetic_species().first(set.species)) {
    fs::create_directories(folder / name);
  }
  formats::parallel_for(set.species * set.trees, set.threads, [&](std::size_t i) {
    write_tree(folder, set, static_cast<int>(i) % set.species, static_cast<int>(i) / set.species);
  });
}

}  // namespace

void write_synthetic_set(const fs::path& folder, const SyntheticSetOptions& options) {
  check_range("species", options.species, static_cast<std::int64_t>(synthetic_species().size()));
  check_range("trees", options.trees, kMaxTrees);
  check_range("points", options.points, kMaxSyntheticPoints);
  try {
    fs::create_directories(folder);
    earlier_set(folder, options.species);  // Fails before the work rather than after it.
    const StagingFolder staging(folder);
    write_trees(staging.path(), options);
    for (const fs::path& old : earlier_set(folder, options.species)) fs::remove_all(old);
    for (const std::string_view name : synthetic_species().first(options.species)) {
      fs::rename(staging.path() / name, folder / name);
    }
  } catch (const fs::filesystem_error& error) {
    throw Error(ErrorCode::io_failure,
                fmt::format("{}: {}", folder.string(), error.code().message()));
  }
}

}  // namespace pith
