/// Compresses a cloud's LAS records into the chunks of a LAZ file.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include <pith/datasets/io/laz/items.hpp>
#include <pith/datasets/io/records.hpp>

namespace pith::laz {

/// The payload of the LASzip record that goes with compress().
std::string laszip_record(const Items& items);

/// What stands in a LAZ file in place of the point records, in pieces: the chunk table's position,
/// the chunks, and the table. The bytes do not depend on `threads`.
///
/// @param points_offset  Where in the file the first piece goes.
std::vector<std::string> compress(std::span<const formats::PackedColumn> columns, std::size_t count,
                                  const Items& items, std::size_t points_offset, int threads);

}  // namespace pith::laz
