/// Atomic file output: write to a temporary file, then rename it.
#pragma once

#include <cstddef>
#include <cstdio>
#include <filesystem>
#include <functional>
#include <span>
#include <string_view>

namespace pith {

/// A file that appears whole or not at all: it is written under a temporary name beside its
/// destination and renamed by commit(). Without a commit(), any older file stays as it was.
/// A device or a pipe, such as /dev/stdout, is written directly.
class OutputFile {
 public:
  /// @param before_write  Is called before each write(), and can cancel the writing by throwing.
  explicit OutputFile(std::filesystem::path path, std::function<void()> before_write = {});
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  void write(std::span<const std::byte> bytes);
  void write(std::string_view text) { write(std::as_bytes(std::span(text))); }

  /// For libraries that write to a C stream. It stays ours to close.
  [[nodiscard]] std::FILE* stream() const { return stream_; }

  void commit();

 private:
  std::filesystem::path path_;         // As the user gave it.
  std::filesystem::path destination_;  // With symbolic links followed.
  std::filesystem::path temporary_;
  std::FILE* stream_ = nullptr;
  std::function<void()> before_write_;
};

/// Writes a whole file through an OutputFile.
void write_file(const std::filesystem::path& path, std::string_view content);

/// Throws if `path` is a folder, or its folder is missing or read-only. Call it before long work.
void check_output_path(const std::filesystem::path& path);

}  // namespace pith
