/// Writes a cloud as a NumPy matrix of float64: x, y, z and then the attributes.

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/records.hpp>

namespace pith::formats {

void write_npy(OutputFile& file, const PointCloud& cloud) {
  std::vector<PackedColumn> packed;
  for (const Attribute* column : columns_of(cloud)) {
    if (!fits(*column, ScalarType::f64)) {
      bad_data("\"{}\" holds integers too large for NPY's float64 matrix; write LAS, PLY or CSV",
               column->name);
    }
    packed.push_back({column, ScalarType::f64, {packed.size() * sizeof(double)}, true});
  }

  using namespace std::string_view_literals;
  constexpr std::string_view kStart =
      "\x93NUMPY\x01\x00\x76\x00"sv;  // Version 1.0; 118 bytes more.
  file.write(kStart);
  file.write(fmt::format(
      "{:<117}\n", fmt::format("{{'descr': '<f8', 'fortran_order': False, 'shape': ({}, {}), }}",
                               cloud.size(), packed.size())));
  write_records(file, cloud.size(), packed.size() * sizeof(double), packed);
}

}  // namespace pith::formats
