/// The returns of flight strips, with their waveforms' samples, in a temporary file. Memory holds
/// only one file position for each tile of the map.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <span>
#include <vector>

namespace pith::waveforms {

/// A square of the map, by column and row.
using Tile = std::array<std::int64_t, 2>;

struct Return {
  std::array<double, 3> position;  ///< In metres.
  std::uint64_t samples_at;        ///< Where the samples are in the store.
  std::uint64_t samples_size;      ///< In bytes.
  std::uint32_t descriptor;
  float location_ps;  ///< When the return's own echo comes in the waveform.
};

/// The file has no name, so nothing stays behind however the process ends. Several threads may read
/// at once, while none appends.
class ReturnStore {
 public:
  ReturnStore();
  ~ReturnStore();
  ReturnStore(const ReturnStore&) = delete;
  ReturnStore& operator=(const ReturnStore&) = delete;

  [[nodiscard]] bool empty() const { return last_blocks_.empty(); }
  /// Where the next bytes will go.
  [[nodiscard]] std::uint64_t size() const { return size_; }

  void append(std::span<const std::byte> bytes);
  void append(const Tile& tile, std::span<const Return> returns);

  void read(std::uint64_t at, std::span<std::byte> bytes) const;
  /// Visits what each append() gave the tile, from the last call to the first.
  void for_each_block(const Tile& tile,
                      const std::function<void(std::span<const Return>)>& visit) const;

 private:
  [[noreturn]] void fail(int error) const;

  std::filesystem::path folder_;
  int descriptor_ = -1;
  std::uint64_t size_ = 0;
  std::map<Tile, std::uint64_t> last_blocks_;
};

}  // namespace pith::waveforms
