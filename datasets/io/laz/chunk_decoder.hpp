#pragma once

#include <cstddef>
#include <memory>
#include <string_view>

#include <pith/datasets/io/las/point_format.hpp>

namespace pith::laz {

/// What the records of a file consist of.
struct Items {
  las::PointFormat format;
  std::size_t record_size = 0;
  /// Version 4 of the layered items mends how colours and extra bytes follow the scanner channel.
  bool version4 = false;

  [[nodiscard]] std::size_t extra_bytes() const { return record_size - format.size(); }
};

/// Decodes the points of one chunk that follow its first, which is stored plainly.
class ChunkDecoder {
 public:
  virtual ~ChunkDecoder() = default;

  /// Writes the next `count` records.
  virtual void decode(char* records, std::size_t count) = 0;
  /// Throws unless the points have used the chunk up.
  virtual void finish() const = 0;
};

/// Point formats 0 to 5: one stream, point after point. `chunk` holds at least one record.
std::unique_ptr<ChunkDecoder> make_pointwise_decoder(std::string_view chunk, const Items& items);

/// Point formats 6 to 10: a stream for each field, and none for a field that never changes.
std::unique_ptr<ChunkDecoder> make_layered_decoder(std::string_view chunk, const Items& items);

}  // namespace pith::laz
