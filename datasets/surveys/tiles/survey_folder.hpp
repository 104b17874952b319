/// The output folder of a survey: its lock, its work folder, and the record of a finished run.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace pith::survey {

struct SurveyResult {
  std::int64_t trees = 0;
  std::int64_t points = 0;
  std::string ground;  ///< Where the ground came from, in words.
  /// With a model: each class and its number of trees, and then "unknown" if there are any.
  std::vector<std::pair<std::string, std::int64_t>> species;
};

/// What a finished folder remembers of its run.
struct SurveyRecord {
  std::string signature;  ///< Of the inputs and the settings.
  SurveyResult result;
  std::string units;  ///< As the user gave them; empty if the files' own were taken.
  std::vector<std::string> point_files;  ///< Their names in points/.
  /// Those of the segmentation, for the report of a later species map.
  std::vector<std::pair<std::string, std::string>> settings;
  std::vector<std::string> warnings;
};

/// Empty if the folder has none.
std::optional<SurveyRecord> read_record(const std::filesystem::path& folder);

/// Whether a run has begun or finished in the folder.
bool is_survey_folder(const std::filesystem::path& folder);

/// Throws invalid_argument if another program's file has the name of an output.
///
/// @param point_files  The names in points/.
void refuse_foreign_files(const std::filesystem::path& folder,
                          const std::vector<std::string>& point_files);

/// Whether a run has finished in the folder. Throws bad_data if one has begun and not finished.
bool is_finished_survey(const std::filesystem::path& folder);

/// The folder, made if need be, and locked against other runs while this lives.
class SurveyFolder {
 public:
  /// @param shared  Whether other jobs of the same run may use it meanwhile.
  SurveyFolder(std::filesystem::path path, bool shared);
  ~SurveyFolder();
  SurveyFolder(const SurveyFolder&) = delete;
  SurveyFolder& operator=(const SurveyFolder&) = delete;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::filesystem::path work() const;

  [[nodiscard]] bool has_work() const;
  /// Makes the work folder, if need be.
  void begin() const;
  void discard_work() const;
  /// Call it before the first output is replaced: until finish(), the folder is not a finished one.
  void withdraw_results() const;
  /// Stores the record, and removes the work folder and the point files of an earlier run's inputs.
  void finish(const SurveyRecord& record) const;

 private:
  std::filesystem::path path_;
  int lock_ = -1;
};

}  // namespace pith::survey
