/// Resolves the paths in a manifest.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <utility>

namespace pith::layouts {

bool is_present(const std::filesystem::path& path);

/// Finds the files of a manifest that may have been written on another machine.
class FileFinder {
 public:
  explicit FileFinder(std::filesystem::path folder) : folder_(std::move(folder)) {}

  /// Accepts backslashes, and composed or decomposed accents. For an absolute path into a missing
  /// folder, returns the longest tail of the path that exists in `folder`. If none does, returns
  /// the path as written.
  std::filesystem::path find(std::string text);

 private:
  std::optional<std::filesystem::path> existing(const std::filesystem::path& path);

  std::filesystem::path folder_;
  // The entries of each folder that had to be searched, by their decomposed() names.
  std::map<std::filesystem::path, std::map<std::string, std::filesystem::path>> entries_;
};

}  // namespace pith::layouts
