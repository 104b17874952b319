#include <pith/datasets/surveys/outputs/scratch_file.hpp>

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <string>
#include <system_error>
#include <utility>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/output_file.hpp>

namespace pith::survey {

ScratchFile::ScratchFile(std::filesystem::path output) : output_(std::move(output)) {
  constexpr int kEndingSize = 4;
  std::string name = std::filesystem::absolute(output_).parent_path() / ".pith-XXXXXX.tmp";
  const int descriptor = mkstemps(name.data(), kEndingSize);
  if (descriptor < 0) fail(errno);
  close(descriptor);
  path_ = name;
}

ScratchFile::~ScratchFile() {
  if (descriptor_ >= 0) close(descriptor_);
  unlink(path_.c_str());
}

void ScratchFile::open() {
  if (descriptor_ < 0) descriptor_ = ::open(path_.c_str(), O_RDWR | O_CLOEXEC);
  if (descriptor_ < 0) fail(errno);
}

void ScratchFile::fail(int error) const {
  formats::fail(ErrorCode::io_failure, "{}: cannot write: {}", output_.native(),
                std::generic_category().message(error));
}

std::uint64_t ScratchFile::append(std::string_view bytes) {
  open();
  const std::uint64_t start = size_;
  while (!bytes.empty()) {
    const ssize_t done = pwrite(descriptor_, bytes.data(), bytes.size(), size_);
    if (done < 0 && errno == EINTR) continue;
    if (done < 0) fail(errno);
    bytes.remove_prefix(done);
    size_ += done;
  }
  return start;
}

void ScratchFile::copy_to(OutputFile& file, std::uint64_t start, std::uint64_t size) {
  open();
  std::string block(std::min<std::uint64_t>(size, 1 << 20), '\0');
  while (size > 0) {
    const ssize_t done =
        pread(descriptor_, block.data(), std::min<std::uint64_t>(size, block.size()), start);
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) fail(done < 0 ? errno : EIO);
    file.write(std::string_view(block).substr(0, done));
    start += done;
    size -= done;
  }
}

}  // namespace pith::survey
