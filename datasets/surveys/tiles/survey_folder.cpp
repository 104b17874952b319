// The record is text: on each line a key and its values, between tabs.
#include <pith/datasets/surveys/tiles/survey_folder.hpp>

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <fstream>
#include <sstream>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/output_file.hpp>

namespace pith::survey {
namespace {

namespace fs = std::filesystem;

constexpr const char* kRecord = ".pith-survey";
constexpr const char* kWork = ".pith-work";
constexpr std::array kOutputs = {"trees.csv", "trees.gpkg", "terrain.tif", "canopy.tif",
                                 "report.html"};

void make_folder(const fs::path& path) {
  std::error_code error;
  fs::create_directories(path, error);
  if (!fs::is_directory(path, error)) {
    formats::fail(
        ErrorCode::io_failure, "{}: cannot make the folder: {}", path.native(),
        fs::exists(path, error) ? "a file has that name" : "its parent cannot be written");
  }
}

std::string on_one_line(std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return c == '\t' || c == '\n'; }, ' ');
  return text;
}

// What a killed run was writing.
void remove_temporary_files(const fs::path& folder) {
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, ignored)) {
    const std::string name = entry.path().filename();
    if (name.starts_with(".pith-") && name.find(".tmp") != std::string::npos)
      fs::remove(entry.path(), ignored);
  }
}

}  // namespace

std::optional<SurveyRecord> read_record(const fs::path& folder) {
  std::ifstream file(folder / kRecord);
  if (!file) return std::nullopt;
  SurveyRecord record;
  for (std::string line; std::getline(file, line);) {
    std::istringstream cells(line);
    std::string key;
    std::string value;
    std::string second;
    std::getline(std::getline(std::getline(cells, key, '\t'), value, '\t'), second);
    const std::int64_t number =
        std::strtoll(key == "species" ? second.c_str() : value.c_str(), nullptr, 10);
    if (key == "signature") record.signature = value;
    if (key == "trees") record.result.trees = number;
    if (key == "points") record.result.points = number;
    if (key == "units") record.units = value;
    if (key == "ground") record.result.ground = value;
    if (key == "species") record.result.species.emplace_back(value, number);
    if (key == "file") record.point_files.push_back(fs::path(value).filename());
    if (key == "setting") record.settings.emplace_back(value, second);
    if (key == "warning") record.warnings.push_back(value);
  }
  return record;
}

bool is_survey_folder(const fs::path& folder) {
  std::error_code ignored;
  if (fs::exists(folder / kRecord, ignored) || fs::exists(folder / kWork, ignored)) return true;
  // A copy may lack the hidden files.
  std::ifstream table(folder / "trees.csv");
  std::string header;
  return std::getline(table, header) && header.starts_with("tree_id,x,y,z,height,crown_area,");
}

void refuse_foreign_files(const fs::path& folder, const std::vector<std::string>& point_files) {
  if (is_survey_folder(folder)) return;
  std::vector<fs::path> names(kOutputs.begin(), kOutputs.end());
  for (const std::string& name : point_files) names.push_back(fs::path("points") / name);
  for (const fs::path& name : names) {
    std::error_code ignored;
    if (!fs::exists(folder / name, ignored)) continue;
    formats::fail(
        ErrorCode::invalid_argument,
        "{}: pith did not write this file, and would replace it; choose another output folder",
        (folder / name).native());
  }
}

bool is_finished_survey(const fs::path& folder) {
  std::error_code ignored;
  if (fs::exists(folder / "trees.csv", ignored) && fs::exists(folder / "trees.gpkg", ignored) &&
      fs::is_directory(folder / "points", ignored))
    return true;
  if (fs::is_directory(folder / kWork, ignored) && fs::is_directory(folder / "points", ignored)) {
    formats::bad_data(
        "{}: the run that writes this folder has not finished; run it again with `resume`",
        folder.native());
  }
  return false;
}

SurveyFolder::SurveyFolder(fs::path path, bool shared) : path_(std::move(path)) {
  if (path_.empty()) formats::fail(ErrorCode::invalid_argument, "the output name is empty");
  make_folder(path_);
  for (const char* name : kOutputs) check_output_path(path_ / name);
  // Some network file systems have no locks, and the run then goes on without one.
  lock_ = open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (lock_ >= 0 && flock(lock_, (shared ? LOCK_SH : LOCK_EX) | LOCK_NB) != 0 &&
      errno == EWOULDBLOCK) {
    close(lock_);
    formats::fail(ErrorCode::io_failure, "{}: another run is writing to this folder",
                  path_.native());
  }
}

SurveyFolder::~SurveyFolder() {
  if (lock_ >= 0) close(lock_);
}

fs::path SurveyFolder::work() const { return path_ / kWork; }

bool SurveyFolder::has_work() const { return fs::exists(work()); }

void SurveyFolder::begin() const {
  make_folder(work());
  make_folder(path_ / "points");
}

void SurveyFolder::discard_work() const {
  std::error_code ignored;
  fs::remove_all(work(), ignored);
  remove_temporary_files(path_);
  remove_temporary_files(path_ / "points");
}

void SurveyFolder::withdraw_results() const {
  std::error_code ignored;
  fs::remove(path_ / "trees.csv", ignored);
}

void SurveyFolder::finish(const SurveyRecord& record) const {
  for (const std::string& name : read_record(path_).value_or(SurveyRecord{}).point_files) {
    std::error_code ignored;
    if (std::ranges::count(record.point_files, name) == 0)
      fs::remove(path_ / "points" / name, ignored);
  }
  std::string text =
      fmt::format("signature\t{}\ntrees\t{}\npoints\t{}\nground\t{}\n", record.signature,
                  record.result.trees, record.result.points, on_one_line(record.result.ground));
  if (!record.units.empty()) text += fmt::format("units\t{}\n", on_one_line(record.units));
  for (const auto& [name, count] : record.result.species)
    text += fmt::format("species\t{}\t{}\n", on_one_line(name), count);
  for (const std::string& name : record.point_files)
    text += fmt::format("file\t{}\n", on_one_line(name));
  for (const auto& [name, value] : record.settings)
    text += fmt::format("setting\t{}\t{}\n", on_one_line(name), on_one_line(value));
  for (const std::string& warning : record.warnings)
    text += fmt::format("warning\t{}\n", on_one_line(warning));
  write_file(path_ / kRecord, text);
  discard_work();
}

}  // namespace pith::survey
