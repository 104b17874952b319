/// An input file's bytes, memory-mapped or read, and the limits on what a reader may allocate.
#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

namespace pith::formats {

/// A file's bytes, with what a reader may spend on them.
struct Input {
  std::string_view bytes;
  std::shared_ptr<const void> owner;  ///< Keeps `bytes` alive; null if the caller does.
  bool mapped = false;
  std::string path;
  int threads = 1;
  std::size_t memory_limit = 0;  ///< For the decoded cloud; 0 is the machine's memory.

  /// Maps a large file and reads a small one or a pipe. An error does not name the file.
  static Input open(const std::string& path);

  /// The same input with other content, such as its text decoded.
  [[nodiscard]] Input with_bytes(std::string content) const;

  /// Says that `part` will not be needed soon, so a large file never sits in memory beside its
  /// cloud. The bytes stay readable.
  void release(std::string_view part) const;

  /// Refuses a cloud past the limits before anything is allocated for it.
  void check_size(std::size_t points, std::size_t attributes, std::size_t bytes_per_point) const;
};

/// The last extension of `path` with its dot, in lower case.
std::string extension_of(std::string_view path);

}  // namespace pith::formats
