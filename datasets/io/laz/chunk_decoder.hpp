/// Decodes one chunk of a LAZ file into plain LAS records.
#pragma once

#include <cstddef>
#include <memory>
#include <string_view>

#include <pith/datasets/io/laz/items.hpp>

namespace pith::laz {

/// Decodes the points of one chunk that follow its first, which is stored as it is.
class ChunkDecoder {
 public:
  virtual ~ChunkDecoder() = default;

  /// Overwrites `count` records with the next ones.
  virtual void decode(char* records, std::size_t count) = 0;
  /// Throws unless the points have used the chunk up.
  virtual void finish() const = 0;
};

/// `chunk` holds at least one record.
std::unique_ptr<ChunkDecoder> make_chunk_decoder(std::string_view chunk, const Items& items);

}  // namespace pith::laz
