#include <pith/datasets/io/output_file.hpp>

#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <system_error>
#include <utility>

#include <pith/datasets/core/failure.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void cannot_write(const fs::path& path, const std::string& cause) {
  formats::fail(ErrorCode::io_failure, "{}: cannot write: {}", path.native(), cause);
}

[[noreturn]] void cannot_write(const fs::path& path, int error) {
  cannot_write(path, std::generic_category().message(error));
}

// Renaming over these would replace a device, or the file behind a shell's redirection.
bool is_stream(const fs::path& path) {
  std::error_code ignored;
  return fs::is_other(fs::status(path, ignored)) || path == "/dev/stdout" || path == "/dev/stderr";
}

fs::path follow_links(const fs::path& path) {
  std::error_code error;
  fs::path target = fs::is_symlink(path, error) ? fs::canonical(path, error) : path;
  return error ? path : target;
}

}  // namespace

void check_output_path(const fs::path& path) {
  if (path.empty()) formats::fail(ErrorCode::invalid_argument, "the output name is empty");
  if (is_stream(path)) return;
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) cannot_write(path, "it is a folder");
  const fs::path target = follow_links(path);
  const fs::path folder = target.has_parent_path() ? target.parent_path() : ".";
  if (!fs::is_directory(folder, ignored)) {
    cannot_write(path, fmt::format("there is no folder {}", folder.native()));
  }
  if (access(folder.c_str(), W_OK | X_OK) != 0) cannot_write(path, errno);
  if (access(target.c_str(), W_OK) != 0 && errno != ENOENT) cannot_write(path, errno);
}

OutputFile::OutputFile(fs::path path, std::function<void()> before_write)
    : path_(std::move(path)), before_write_(std::move(before_write)) {
  check_output_path(path_);
  if (is_stream(path_)) {
    destination_ = temporary_ = path_;
    stream_ = std::fopen(path_.c_str(), "ab");
  } else {
    static std::atomic<unsigned> counter = 0;
    destination_ = follow_links(path_);
    do {
      temporary_ = destination_.parent_path() / fmt::format(".pith-{}-{}.tmp", getpid(), counter++);
      stream_ = std::fopen(temporary_.c_str(), "wbx");
    } while (stream_ == nullptr && errno == EEXIST);
  }
  if (stream_ == nullptr) cannot_write(path_, errno);
  struct stat older {};
  if (temporary_ != destination_ && stat(destination_.c_str(), &older) == 0) {
    fchmod(fileno(stream_), older.st_mode & 0777);
  }
}

OutputFile::~OutputFile() {
  if (stream_ != nullptr) std::fclose(stream_);
  if (temporary_ != destination_) std::remove(temporary_.c_str());
}

void OutputFile::write(std::span<const std::byte> bytes) {
  if (bytes.empty()) return;
  if (before_write_) before_write_();
  if (std::fwrite(bytes.data(), 1, bytes.size(), stream_) != bytes.size()) {
    cannot_write(path_, errno);
  }
}

void OutputFile::commit() {
  const bool failed_earlier = std::ferror(stream_) != 0;
  if (std::fclose(std::exchange(stream_, nullptr)) != 0) cannot_write(path_, errno);
  if (failed_earlier) cannot_write(path_, EIO);
  if (temporary_ == destination_) return;
  if (std::rename(temporary_.c_str(), destination_.c_str()) != 0) cannot_write(path_, errno);
  temporary_ = destination_;
}

void write_file(const fs::path& path, std::string_view content) {
  OutputFile file(path);
  file.write(content);
  file.commit();
}

}  // namespace pith
