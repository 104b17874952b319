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

  /// Takes backslashes, and accents in either of Unicode's forms. Of an absolute path into a folder
  /// that does not exist, takes the longest tail that does in `folder`. Failing that, gives the
  /// path as written.
  std::filesystem::path find(std::string text);

 private:
  std::optional<std::filesystem::path> existing(const std::filesystem::path& path);

  std::filesystem::path folder_;
  // The entries of each folder that had to be searched, by their decomposed() names.
  std::map<std::filesystem::path, std::map<std::string, std::filesystem::path>> entries_;
};

}  // namespace pith::layouts
