/// A hidden folder in which several files are written before they are moved into place.
#pragma once

#include <unistd.h>

#include <atomic>
#include <filesystem>
#include <string>
#include <system_error>

namespace pith {

/// It is removed with whatever it still holds, on success and on failure.
class StagingFolder {
 public:
  /// Throws std::filesystem::filesystem_error.
  explicit StagingFolder(const std::filesystem::path& parent) {
    static std::atomic<unsigned> count = 0;
    do {
      path_ = parent / (".pith-" + std::to_string(getpid()) + "-" + std::to_string(count++));
    } while (!std::filesystem::create_directory(path_));
  }
  StagingFolder(const StagingFolder&) = delete;
  StagingFolder& operator=(const StagingFolder&) = delete;
  ~StagingFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

}  // namespace pith
