/// The LASzip record, which says how a file's points are compressed. LAZ cuts a point record into
/// "items", such as the core fields, the colour and the extra bytes, each with its own predictor.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include <pith/datasets/io/las/point_format.hpp>

namespace pith::laz {

#pragma pack(push, 1)
/// The start of the record. `item_count` ItemRecords follow.
struct LaszipRecord {
  std::uint16_t compressor = 0;
  std::uint16_t coder = 0;  ///< 0 is the range coder, and there is no other.
  std::uint8_t version_major = 0;
  std::uint8_t version_minor = 0;
  std::uint16_t version_revision = 0;
  std::uint32_t options = 0;
  std::uint32_t chunk_size = 0;  ///< In points; all ones if the chunk table gives each chunk's.
  std::int64_t special_record_count = -1;
  std::int64_t special_records_offset = -1;
  std::uint16_t item_count = 0;
};
static_assert(sizeof(LaszipRecord) == 34);
#pragma pack(pop)

struct ItemRecord {
  std::uint16_t type;
  std::uint16_t size;
  std::uint16_t version;
};

/// What the point records of a file consist of.
struct Items {
  las::PointFormat format;
  std::size_t record_size = 0;
  /// Version 4 of the layered items mends how colours and extra bytes follow the scanner channel.
  bool version4 = false;

  [[nodiscard]] std::size_t extra_bytes() const { return record_size - format.size(); }
  /// LASzip's numbers for pointwise and for layered chunks.
  [[nodiscard]] std::uint16_t compressor() const { return format.extended ? 3 : 2; }
  /// The items in the order of the record, with the versions that pith reads and writes.
  [[nodiscard]] std::vector<ItemRecord> list() const;
};

}  // namespace pith::laz
