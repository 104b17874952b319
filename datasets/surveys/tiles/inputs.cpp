#include <pith/datasets/surveys/tiles/inputs.hpp>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/input.hpp>
#include <pith/datasets/sets/dataset.hpp>
#include <pith/datasets/surveys/tiles/survey_folder.hpp>

namespace pith::survey {
namespace {

namespace fs = std::filesystem;
using formats::bad_data;

// An open file costs a memory mapping or, if it is not LAS, its points.
constexpr std::size_t kMostOpenFiles = 256;
constexpr std::size_t kMostOpenPoints = 4'000'000;
constexpr std::size_t kMostWarnings = 10;

bool has_las_extension(const fs::path& path) {
  const std::string extension = formats::extension_of(path.native());
  return extension == ".las" || extension == ".laz";
}

// The points and the table of a survey, or the trees that `label` cut out.
bool is_output_of_pith(const fs::path& file) {
  const fs::path folder = fs::absolute(file).parent_path();
  const std::string name = folder.filename();
  std::error_code ignored;
  constexpr std::string_view kTrees = "_trees";
  if (name.ends_with(kTrees))
    return fs::exists(
        folder.parent_path() / (name.substr(0, name.size() - kTrees.size()) + "_stems.csv"),
        ignored);
  return name == "points" ? is_survey_folder(folder.parent_path())
                          : file.filename() == "trees.csv" && is_survey_folder(folder);
}

std::string in_lower_case(std::string text) {
  for (char& c : text) c = formats::ascii_lower(c);
  return text;
}

// A name that two files share gets their folder's in front, and then a number.
void name_outputs(std::vector<SurveyFile>& files) {
  std::map<std::string, int> uses;
  for (const SurveyFile& file : files) ++uses[in_lower_case(file.path.stem())];
  std::set<std::string> taken;
  for (SurveyFile& file : files) {
    std::string stem = file.path.stem();
    if (uses[in_lower_case(stem)] > 1)
      stem = fmt::format("{}_{}", fs::absolute(file.path).parent_path().filename().native(), stem);
    file.name = stem;
    for (int n = 2; !taken.insert(in_lower_case(file.name)).second; ++n)
      file.name = fmt::format("{}_{}", stem, n);
  }
}

void check_projected(const PointCloud& head, const Bounds& bounds) {
  if (head.frame.up != 'z')
    formats::fail(ErrorCode::invalid_argument, "`up` must be z for a survey");
  const auto is_tiny = [&](std::size_t axis) {
    const double extent = bounds.max[axis] - bounds.min[axis];
    return extent > 0 && extent < 0.05 && std::abs(bounds.min[axis]) <= 360;
  };
  const bool could_be_degrees = std::abs(bounds.min[0]) <= 360 && std::abs(bounds.min[1]) <= 90;
  if ((head.frame.units.degrees && could_be_degrees) ||
      (is_tiny(0) && is_tiny(1) && bounds.max[2] - bounds.min[2] > 1)) {
    bad_data(
        "{}{}x and y are longitude and latitude; a survey's grid needs a projected coordinate "
        "system, so reproject the file, for example with PDAL",
        head.source, head.source.empty() ? "" : ": ");
  }
}

SurveyFile describe(const fs::path& path, const CloudParts& parts, const PointCloud& head) {
  return {.path = path,
          .name = {},
          .points = parts.size(),
          .parts = parts.count(),
          .declared_bounds = parts.declared_bounds(),
          .units = {1000 * head.frame.horizontal_unit().metres,
                    1000 * head.frame.vertical_unit().metres},
          .kept_open = parts};
}

}  // namespace

std::uint64_t identity_of(const fs::path& path) {
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) {
    std::uint64_t sum = 0;  // Whatever the order of the listing.
    for (const fs::directory_entry& entry : fs::recursive_directory_iterator(path, ignored)) {
      if (entry.is_regular_file(ignored)) sum += identity_of(entry.path());
    }
    return sum;
  }
  return Digest()
      .add(path.filename().native())
      .add(fs::file_size(path, ignored))
      .add(fs::last_write_time(path, ignored).time_since_epoch().count())
      .value();
}

std::string hole_warning(std::string_view error) {
  return fmt::format("{}; the file is left out, which leaves a hole in the survey", error);
}

std::vector<fs::path> list_tiles(const std::vector<std::string>& inputs) {
  std::error_code ignored;
  std::map<fs::path, fs::path> by_real_path;
  for (const fs::path input : inputs) {
    std::vector<fs::path> files = {input};
    if (fs::is_directory(input, ignored)) {
      files = find_cloud_files(input);
      if (!std::ranges::all_of(files, is_output_of_pith)) std::erase_if(files, is_output_of_pith);
      if (std::ranges::any_of(files, has_las_extension))
        std::erase_if(files, [](const fs::path& file) { return !has_las_extension(file); });
      if (files.empty()) bad_data("{}: the folder holds no point cloud", input.native());
    } else if (!fs::exists(input, ignored)) {
      formats::fail(ErrorCode::io_failure, "{}: there is no such file or folder", input.native());
    }
    for (const fs::path& file : files)
      by_real_path.emplace(fs::weakly_canonical(file, ignored), file);
  }
  if (by_real_path.empty()) formats::fail(ErrorCode::invalid_argument, "no input is given");
  std::vector<fs::path> paths;
  paths.reserve(by_real_path.size());
  for (const auto& [real, given] : by_real_path) paths.push_back(given);
  return paths;
}

Inputs::Inputs(const std::vector<fs::path>& paths, const ReadOptions& options, bool skip_bad)
    : keep_all_points(options.interpretation.keep_all_points), options_(options) {
  fs::path first_with_system;
  std::vector<std::size_t> without_system;
  std::vector<std::string> notices;
  std::size_t open_points = 0;
  for (const fs::path& path : paths) {
    std::optional<CloudParts> parts;
    try {
      parts.emplace(path, options);
    } catch (const Error& error) {
      if (!skip_bad || error.code() == ErrorCode::invalid_argument) throw;
      warnings.push_back(hole_warning(error.what()));
      continue;
    }
    const PointCloud head = parts->head();
    SurveyFile& file = files.emplace_back(describe(path, *parts, head));
    open_points += parts->is_las() ? 0 : file.points;
    if (files.size() > kMostOpenFiles || open_points > kMostOpenPoints) file.kept_open.reset();
    points += file.points;
    notices.insert(notices.end(), head.warnings.begin(), head.warnings.end());
    if (file.points == 0) continue;
    check_projected(head, file.declared_bounds);

    if (points == file.points) {
      crs = head.crs;
      units = file.units;
    }
    if (!is_georeferenced(head.crs)) {
      without_system.push_back(files.size() - 1);
    } else if (first_with_system.empty()) {
      first_with_system = path;
      crs = head.crs;
      units = file.units;
    } else if (!same_horizontal_system(crs, head.crs)) {
      bad_data(
          "the tiles are in different coordinate systems: {} is in {}, and {} is in {}; reproject "
          "one, or process them apart",
          first_with_system.native(), name_of(crs), path.native(), name_of(head.crs));
    }
  }
  if (files.empty())
    bad_data("no file can be read: {}", warnings.front().substr(0, warnings.front().rfind(';')));

  if (!first_with_system.empty()) {
    for (const std::size_t i : without_system) {
      files[i].units = units;
      notices.push_back(fmt::format("{}: has no coordinate system, and is taken to be in {}",
                                    files[i].path.native(), name_of(crs)));
    }
  }
  if (const std::size_t count = notices.size(); count > kMostWarnings) {
    notices.resize(kMostWarnings);
    notices.push_back(
        fmt::format("{} more warnings about the files' headers", count - kMostWarnings));
  }
  warnings.insert(warnings.end(), notices.begin(), notices.end());
  name_outputs(files);
  for (SurveyFile& file : files) {
    file.identity = Digest()
                        .add(identity_of(file.path))
                        .add(file.name)
                        .add(std::as_bytes(std::span(&file.units, 1)))
                        .add(keep_all_points ? 1 : 0)
                        .value();
  }
}

Inputs::Inputs(PointCloud cloud) : points(cloud.size()), crs(cloud.crs) {
  const CloudParts parts(std::move(cloud));
  const PointCloud head = parts.head();
  units = files.emplace_back(describe(head.source, parts, head)).units;
  check_projected(head, files.front().declared_bounds);
}

CloudParts Inputs::open(const SurveyFile& file) const {
  return file.kept_open ? *file.kept_open : CloudParts(file.path, options_);
}

}  // namespace pith::survey
