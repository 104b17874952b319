/// Reads the compressed points of a LAZ file, by its chunk table.
#pragma once

#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include <pith/datasets/io/input.hpp>
#include <pith/datasets/io/laz/items.hpp>
#include <pith/datasets/io/records.hpp>

namespace pith::laz {

/// The compressed points of a LAZ or COPC file: chunks that decode independently.
class Chunks {
 public:
  /// Reads the chunk table and checks it against the file and its header.
  Chunks(const formats::Input& input, std::string_view laz_record, std::size_t points_offset,
         las::PointFormat format, std::size_t record_size, std::size_t header_count);

  [[nodiscard]] std::size_t point_count() const { return point_count_; }

  [[nodiscard]] std::size_t largest_chunk() const;

  /// A regular grid shrinks a thousandfold, so a small file's claim to a huge cloud may be true.
  /// This decodes such a file once without keeping anything, before memory is spent on it.
  void verify_if_implausible() const;

  /// Fills `columns` with `count` points from `first` on, as formats::unpack() would from the plain
  /// records. With no columns it only checks the chunks that hold those points.
  void decode(std::size_t first, std::size_t count, std::span<const formats::Place> places,
              std::span<Attribute> columns, int threads) const;

 private:
  struct Chunk {
    std::string_view bytes;
    std::size_t first;
    std::size_t count;
  };

  void read_table(std::size_t points_offset, std::uint32_t chunk_size, std::size_t header_count);
  void decode_chunk(const Chunk& chunk, std::size_t first, std::size_t end,
                    std::span<const formats::Place> places, std::span<Attribute> columns) const;

  const formats::Input& input_;
  Items items_;
  std::vector<Chunk> chunks_;
  std::size_t point_count_ = 0;
};

}  // namespace pith::laz
