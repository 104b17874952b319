// Each tile's returns are a linked list of blocks in the file.
#include <pith/datasets/waveforms/return_store.hpp>

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string>
#include <system_error>
#include <utility>

#include <pith/datasets/core/failure.hpp>

namespace pith::waveforms {
namespace {

constexpr std::uint64_t kNoBlock = UINT64_MAX;

/// A block's returns follow it.
struct BlockHeader {
  std::uint64_t previous;
  std::uint64_t count;
};

}  // namespace

ReturnStore::ReturnStore() {
  const char* chosen = std::getenv("TMPDIR");
  // Unlike /tmp, /var/tmp is seldom held in memory.
  const char* usual = access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
  folder_ = chosen != nullptr && *chosen != '\0' ? chosen : usual;
  std::string name = folder_ / "pith-waveforms-XXXXXX";
  descriptor_ = mkostemp(name.data(), O_CLOEXEC);
  if (descriptor_ < 0) fail(errno);
  unlink(name.c_str());
}

ReturnStore::~ReturnStore() { close(descriptor_); }

void ReturnStore::append(std::span<const std::byte> bytes) {
  while (!bytes.empty()) {
    const ssize_t done = write(descriptor_, bytes.data(), bytes.size());
    if (done < 0 && errno == EINTR) continue;
    if (done < 0) fail(errno);
    bytes = bytes.subspan(done);
    size_ += done;
  }
}

void ReturnStore::append(const Tile& tile, std::span<const Return> returns) {
  std::uint64_t& last = last_blocks_.try_emplace(tile, kNoBlock).first->second;
  const BlockHeader header{std::exchange(last, size_), returns.size()};
  append(std::as_bytes(std::span(&header, 1)));
  append(std::as_bytes(returns));
}

void ReturnStore::read(std::uint64_t at, std::span<std::byte> bytes) const {
  while (!bytes.empty()) {
    const ssize_t done = pread(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(at));
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) fail(done == 0 ? EIO : errno);
    bytes = bytes.subspan(done);
    at += done;
  }
}

void ReturnStore::for_each_block(const Tile& tile,
                                 const std::function<void(std::span<const Return>)>& visit) const {
  const auto last = last_blocks_.find(tile);
  if (last == last_blocks_.end()) return;
  std::vector<Return> returns;
  BlockHeader header{};
  for (std::uint64_t at = last->second; at != kNoBlock; at = header.previous) {
    read(at, std::as_writable_bytes(std::span(&header, 1)));
    returns.resize(header.count);
    read(at + sizeof(header), std::as_writable_bytes(std::span(returns)));
    visit(returns);
  }
}

void ReturnStore::fail(int error) const {
  formats::fail(
      ErrorCode::io_failure,
      "{}: cannot keep the waveforms in a temporary file: {}; TMPDIR names another folder",
      folder_.string(), std::generic_category().message(error));
}

}  // namespace pith::waveforms
