/// What one fit leaves on disk. Any number of processes may share these folders.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <pith/nets/scores.hpp>
#include <pith/tools/pith/reproduce/seconds.hpp>

namespace pith::tools::reproduce {

/// An exclusive lock on a file, which the system releases however the process ends. Where the file
/// system has no locks it is always held.
class FileLock {
 public:
  enum class Wait { no, yes };

  FileLock(const std::filesystem::path& file, Wait wait);
  FileLock(const FileLock&) = delete;
  FileLock& operator=(const FileLock&) = delete;
  ~FileLock();

  [[nodiscard]] bool held() const { return held_; }

 private:
  int descriptor_;
  bool held_ = true;
};

/// Makes the folder and any missing parents. Throws io_failure.
void make_folder(const std::filesystem::path& folder);

struct Outcome {
  nets::Confusion confusion;
  Seconds training;    ///< Summed over every process that took part.
  Seconds preparing;   ///< Of one tree, from its file.
  Seconds predicting;  ///< Of one prepared tree.
  int threads = 0;
  std::string backend;
  std::vector<std::string> notices;
};

/// How far an unfinished fit has come.
struct FitProgress {
  Seconds seconds;
  int epochs = 0;
};

/// A run's files appear whole or not at all. A file that is damaged counts as absent.
struct RunFolder {
  std::filesystem::path path;

  [[nodiscard]] std::optional<Outcome> outcome() const;
  void record(const Outcome& outcome) const;

  [[nodiscard]] FitProgress fit_progress() const;
  void record(const FitProgress& progress) const;

  /// Removes what a killed process was writing. The caller must hold the lock.
  void remove_temporary_files() const;
};

}  // namespace pith::tools::reproduce
