// Memory-maps large files, and reads small files and pipes.
#include <pith/datasets/io/input.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <system_error>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/core/pages.hpp>
#include <pith/datasets/core/point_cloud.hpp>

namespace pith::formats {
namespace {

constexpr std::size_t kMapFrom = std::size_t{1} << 18;
// A stream has no size to check beforehand, and /dev/zero has no end.
constexpr std::size_t kMaxStreamBytes = std::size_t{1} << 31;

[[noreturn]] void cannot_read(int error) {
  fail(ErrorCode::io_failure, "cannot read: {}", std::generic_category().message(error));
}

std::string read_to_end(int descriptor, std::size_t expected_size) {
  std::string content(expected_size + 1, '\0');
  std::size_t size = 0;
  while (true) {
    if (size == content.size()) {
      if (size >= kMaxStreamBytes) {
        fail(ErrorCode::limit_exceeded, "a stream may hold 2 GiB; save this one as a file");
      }
      content.resize(std::min(2 * size + 65536, kMaxStreamBytes));
    }
    const ssize_t got = read(descriptor, content.data() + size, content.size() - size);
    if (got == 0) break;
    if (got < 0 && errno != EINTR) cannot_read(errno);
    if (got > 0) size += static_cast<std::size_t>(got);
  }
  content.resize(size);
  return content;
}

}  // namespace

Input Input::open(const std::string& path) {
  const int descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) cannot_read(errno);
  const auto close_descriptor = [](const int* open) { close(*open); };
  const std::unique_ptr<const int, decltype(close_descriptor)> closer(&descriptor);

  struct stat status {};
  if (fstat(descriptor, &status) != 0) cannot_read(errno);
  if (S_ISDIR(status.st_mode)) fail(ErrorCode::io_failure, "is a folder, not a file");
  const std::size_t size = S_ISREG(status.st_mode) ? static_cast<std::size_t>(status.st_size) : 0;

  Input input;
  input.path = path;
  void* map =
      size < kMapFrom ? MAP_FAILED : mmap(nullptr, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
  if (map == MAP_FAILED) return input.with_bytes(read_to_end(descriptor, size));
  input.owner = std::shared_ptr<void>(map, [size](void* start) { munmap(start, size); });
  input.bytes = {static_cast<const char*>(map), size};
  input.mapped = true;
  return input;
}

Input Input::with_bytes(std::string content) const {
  const auto held = std::make_shared<const std::string>(std::move(content));
  return {*held, held, false, path, threads, memory_limit};
}

void Input::release(std::string_view part) const {
  if (mapped) advise(part.data(), part.size(), MADV_DONTNEED);
}

void Input::check_size(std::size_t points, std::size_t attributes,
                       std::size_t bytes_per_point) const {
  if (points > kMaxCloudPoints) {
    fail(ErrorCode::limit_exceeded, "{} points; the limit is {}", points, kMaxCloudPoints);
  }
  if (attributes > kMaxAttributes) {
    fail(ErrorCode::limit_exceeded, "{} attributes; the limit is {}", attributes, kMaxAttributes);
  }
  const std::size_t needed = points * (bytes_per_point + 3 * sizeof(float));
  const std::size_t limit = memory_limit != 0
                                ? memory_limit
                                : static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES)) * page_size();
  if (needed > limit) {
    fail(ErrorCode::limit_exceeded, "{} points need {} MiB of memory; the limit is {} MiB", points,
         needed >> 20, limit >> 20);
  }
}

std::string extension_of(std::string_view path) {
  const std::size_t dot = path.find_last_of("./");
  if (dot == std::string_view::npos || path[dot] != '.') return {};
  std::string extension(path.substr(dot));
  for (char& c : extension) c = ascii_lower(c);
  return extension;
}

}  // namespace pith::formats
