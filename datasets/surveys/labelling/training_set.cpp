#include <pith/datasets/surveys/labelling/training_set.hpp>

#include <algorithm>
#include <cmath>
#include <mutex>
#include <optional>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/input.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/staging_folder.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>

namespace pith::survey::labelling {
namespace {

namespace fs = std::filesystem;
using formats::fail;

// Also what a GIS or a file manager leaves beside such a file.
bool is_tree_file(const fs::directory_entry& file) {
  const std::string name = file.path().filename();
  if (name == ".DS_Store" || name == "Thumbs.db") return true;
  const std::size_t dot = name.find_first_not_of("0123456789", 5);
  if (!name.starts_with("tree_") || dot == std::string::npos || file.is_directory()) return false;
  const std::string ending = name.substr(dot);
  return ending == ".laz" || ending == ".tif" || ending == ".tif.aux.xml" || ending == ".copc.laz";
}

MapExtent crown_box(const PointCloud& tree) {
  const std::optional<PointCloud> counted = without_excluded_points(tree);
  const auto [low, high] = (counted ? *counted : tree).bounds();
  return {low[0], low[1], high[0], high[1]};
}

// Empty where a model would refuse the crown: over half of it has no data, or it is of one colour.
std::optional<Image> picture_of(const PointCloud& tree, const Mosaic& orthophotos) {
  const MapExtent box = crown_box(tree);
  if (orthophotos.coverage(box, tree.crs) < 0.5) return std::nullopt;
  Image picture = orthophotos.crop(box, tree.crs);
  std::vector<float>& samples = picture.samples;
  if (2 * std::ranges::count(picture.mask, 1) < std::ssize(picture.mask) ||
      std::equal(samples.begin() + 3, samples.end(), samples.begin())) {
    return std::nullopt;
  }
  // Bytes can hold neither the fractions that a 16-bit photo gives, nor "no data".
  for (std::size_t i = 0; i < samples.size(); ++i) {
    if (picture.mask[i / 3] == 0) samples[i] = NAN;
    if (samples[i] != std::floor(samples[i])) picture.type = ScalarType::f32;
  }
  return picture;
}

void check_pictures(const std::vector<LabelledTree>& trees, const std::vector<char>& has_picture,
                    const Mosaic& orthophotos, const Callback& callback) {
  const std::size_t lacking = std::ranges::count(has_picture, 0);
  if (lacking == 0) return;
  const LabelledTree& first = trees[std::ranges::find(has_picture, 0) - has_picture.begin()];
  if (lacking < trees.size()) {
    return callback.warn(
        fmt::format("{}: does not show {} of the {} trees, such as tree {}; they "
                    "have no image",
                    orthophotos.name(), lacking, trees.size(), first.id));
  }
  formats::bad_data(
      "{}: shows none of the matched trees: it covers {}, and tree {} is at {}; check "
      "that it is of this survey, and its coordinate system",
      orthophotos.name(), to_string(orthophotos.extent(first.cloud.crs)), first.id,
      to_string(crown_box(first.cloud)));
}

std::string manifest_of(const std::vector<LabelledTree>& trees, const std::string& folder,
                        const std::vector<char>& has_picture) {
  const bool with_images = !has_picture.empty();
  std::string text =
      fmt::format("path,species,{}group,plot,tree_id\n", with_images ? "image," : "");
  for (std::size_t t = 0; t < trees.size(); ++t) {
    const LabelledTree& tree = trees[t];
    const std::string file = fmt::format("{}/tree_{}", folder, tree.id);
    text += csv_field(file + ".laz") + ',' + csv_field(tree.species) + ',';
    if (with_images) text += (has_picture[t] != 0 ? csv_field(file + ".tif") : "") + ',';
    text += fmt::format("{},{},{}\n", csv_field(tree.group), csv_field(tree.plot), tree.id);
  }
  return text;
}

}  // namespace

TrainingSetPaths::TrainingSetPaths(const fs::path& manifest_path)
    : manifest(manifest_path),
      trees(fs::path(manifest_path).replace_extension() += "_trees"),
      stems(fs::path(manifest_path).replace_extension() += "_stems.csv") {}

void TrainingSetPaths::check() const {
  if (formats::extension_of(manifest.native()) != ".csv") {
    fail(ErrorCode::invalid_argument, "{}: the output's name must end in .csv", manifest.native());
  }
  check_output_path(manifest);
  check_output_path(stems);
  std::error_code error;
  if (!fs::exists(trees, error)) return;
  const fs::directory_iterator files(trees, error);
  if (error || !std::ranges::all_of(files, is_tree_file)) {
    fail(ErrorCode::io_failure, "{}: holds more than labelled trees; choose another output",
         trees.native());
  }
}

void write_training_set(const TrainingSetPaths& paths, const std::vector<LabelledTree>& trees,
                        const std::string& table_of_stems, const Mosaic* orthophotos, int threads,
                        const Callback& callback) try {
  const StagingFolder staging(fs::absolute(paths.trees).parent_path());
  const fs::path folder = staging.path() / "trees";
  fs::create_directory(folder);
  std::vector<char> has_picture(orthophotos != nullptr ? trees.size() : 0);
  Task task(callback, "writing trees", trees.size());
  std::mutex mutex;
  formats::parallel_for(trees.size(), threads, [&](std::size_t t) {
    fs::path file = folder / fmt::format("tree_{}.laz", trees[t].id);
    write_cloud(file, trees[t].cloud, {.threads = 1});
    if (orthophotos != nullptr) {
      const std::optional<Image> picture = picture_of(trees[t].cloud, *orthophotos);
      if (picture) write_image(file.replace_extension(".tif"), *picture);
      has_picture[t] = picture ? 1 : 0;
    }
    const std::lock_guard lock(mutex);
    task.advance();
  });
  if (orthophotos != nullptr) check_pictures(trees, has_picture, *orthophotos, callback);

  OutputFile manifest(paths.manifest);
  OutputFile stems(paths.stems);
  manifest.write(manifest_of(trees, paths.trees.filename(), has_picture));
  stems.write(table_of_stems);
  paths.check();
  stems.commit();
  if (fs::exists(paths.trees)) fs::rename(paths.trees, staging.path() / "earlier");
  fs::rename(folder, paths.trees);
  manifest.commit();
} catch (const fs::filesystem_error& error) {
  fail(ErrorCode::io_failure, "{}: cannot write: {}", paths.trees.native(), error.code().message());
}

}  // namespace pith::survey::labelling
