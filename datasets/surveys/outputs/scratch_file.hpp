/// A temporary file for the parts of an output that are too large for memory.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>

namespace pith {
class OutputFile;
}

namespace pith::survey {

/// It lies beside the output, since the system's temporary folder may be small or in memory, and is
/// deleted with this object. Errors name the output.
class ScratchFile {
 public:
  explicit ScratchFile(std::filesystem::path output);
  ~ScratchFile();
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;

  /// Absolute. Another library may make the file anew under this name, before any call below.
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// Returns where the bytes start.
  std::uint64_t append(std::string_view bytes);
  void copy_to(OutputFile& file, std::uint64_t start, std::uint64_t size);

 private:
  void open();
  [[noreturn]] void fail(int error) const;

  std::filesystem::path output_;
  std::filesystem::path path_;
  int descriptor_ = -1;
  std::uint64_t size_ = 0;
};

}  // namespace pith::survey
