/// Copies between a cloud's columns and the fixed-size records of LAS, binary PLY and NPY.
#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include <pith/datasets/core/attribute.hpp>
#include <pith/datasets/io/input.hpp>

namespace pith {
class OutputFile;
}

namespace pith::formats {

/// Where a value sits in a record. A bit field is part of one byte.
struct Place {
  std::size_t offset = 0;
  int bits = 0;  ///< 0 for a whole value.
  int shift = 0;
  bool big_endian = false;
};

/// Copies `count` records into `columns` from point `first` on; `places` holds one for each column.
void unpack(const char* records, std::size_t stride, std::size_t count,
            std::span<const Place> places, std::span<Attribute> columns, std::size_t first);

/// Fills `columns` from all of `records`, which is part of `input`, in parallel.
void unpack_all(const Input& input, std::string_view records, std::size_t stride,
                std::span<const Place> places, std::span<Attribute> columns);

/// A column on its way into records, as a `type`. If that is the column's own type its stored
/// values are copied, unless `scaled` asks for value(); otherwise value() is rounded and clamped.
struct PackedColumn {
  const Attribute* column = nullptr;
  ScalarType type = ScalarType::f64;
  Place place;
  bool scaled = false;
};

/// Overwrites `records` with those of `count` points from `first` on. Bytes of no column are zero.
void pack(std::span<const PackedColumn> columns, std::size_t first, std::size_t count,
          std::size_t stride, char* records);

/// Writes the records of all `count` points.
void write_records(OutputFile& file, std::size_t count, std::size_t stride,
                   std::span<const PackedColumn> columns);

/// Whether every value() of `column` is exactly a `type`, within `bits` bits if that is not 0.
bool fits(const Attribute& column, ScalarType type, int bits = 0);

/// The value()s of `column` stored as `type`, rounded and clamped, under the same name.
Attribute converted(const Attribute& column, ScalarType type);

}  // namespace pith::formats
