/// Writes a cloud as the vertices of a binary PLY file.

#include <algorithm>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/ply/type_names.hpp>
#include <pith/datasets/io/records.hpp>

namespace pith::formats {
namespace {

bool is_colour(const Attribute& column) {
  return column.name == "red" || column.name == "green" || column.name == "blue";
}

// The channels share one depth: a dark channel of 16-bit colours is not written as 8 bits.
bool has_8_bit_colours(const PointCloud& cloud) {
  return std::ranges::all_of(cloud.attributes, [](const Attribute& column) {
    return !is_colour(column) || (is_integer(column.type()) && fits(column, ScalarType::u8));
  });
}

// The type that holds the column's value()s and that the most programs read.
ScalarType ply_type(const Attribute& column) {
  if (column.is_scaled()) return ScalarType::f64;
  if (is_integer(column.type()) && size_of(column.type()) == 8) {
    return fits(column, ScalarType::f64) ? ScalarType::f64 : column.type();
  }
  return fits(column, column.type()) ? column.type() : ScalarType::f64;
}

}  // namespace

void write_ply(OutputFile& file, const PointCloud& cloud) {
  std::string header =
      fmt::format("ply\nformat binary_little_endian 1.0\nelement vertex {}\n", cloud.size());
  const std::vector<std::string> names = column_names(cloud, true);
  const bool single =
      std::all_of(cloud.coordinates.begin(), cloud.coordinates.end(),
                  [](const Attribute& axis) { return ply_type(axis) == ScalarType::f32; });
  const bool byte_colours = has_8_bit_colours(cloud);
  std::vector<PackedColumn> packed;
  std::size_t offset = 0;
  for (const Attribute* column : columns_of(cloud)) {
    const ScalarType type = packed.size() < 3 && !single         ? ScalarType::f64
                            : byte_colours && is_colour(*column) ? ScalarType::u8
                                                                 : ply_type(*column);
    header += fmt::format("property {} {}\n", kPlyTypeNames[static_cast<std::size_t>(type)],
                          names[packed.size()]);
    packed.push_back({column, type, {offset}, !is_integer(type)});
    offset += size_of(type);
  }
  file.write(header + "end_header\n");
  write_records(file, cloud.size(), offset, packed);
}

}  // namespace pith::formats
