/// Compresses a cloud's LAS records into the chunks of a LAZ file.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include <pith/datasets/io/laz/items.hpp>
#include <pith/datasets/io/records.hpp>

namespace pith::laz {

/// The points in every chunk but the last, as in LASzip and lazrs.
inline constexpr std::uint32_t kChunkPoints = 50'000;

/// The payload of the LASzip record that goes with compress().
std::string laszip_record(const Items& items);

/// The chunks of `count` points. In a file, the chunk table's 64-bit position comes before them,
/// and the table after them. The bytes do not depend on `threads`.
std::vector<std::string> compress(std::span<const formats::PackedColumn> columns, std::size_t count,
                                  const Items& items, int threads);

/// The table of chunks that have these sizes in bytes.
std::string chunk_table(std::span<const std::size_t> sizes);

}  // namespace pith::laz
