/// Reads the variable-length records of a LAS file, before and behind its points (VLRs and EVLRs).
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/coordinate_system.hpp>
#include <pith/datasets/io/las/metadata.hpp>

namespace pith::las {

class VariableRecords {
 public:
  using View = BasicRecord<std::string_view>;

  /// The points are of use without the records, so records that the header counts and the file
  /// lacks are a warning. `file` and `header` must outlive this.
  VariableRecords(std::string_view file, const Header& header, std::vector<std::string>& warnings);

  [[nodiscard]] const std::vector<View>& all() const { return records_; }
  /// The payload of the first such record that has one; otherwise empty.
  [[nodiscard]] std::string_view find(std::string_view user, int id) const;

  /// The byte at which the records behind the points start, or else the file's size.
  [[nodiscard]] std::size_t end_of_points() const { return end_of_points_; }

  /// The descriptors of the `size` extra bytes of each point, from one record or several.
  [[nodiscard]] std::vector<ExtraBytes> extra_bytes(std::size_t size) const;

  /// The coordinate system. Where the WKT and the GeoKeys disagree, the header's WKT bit decides.
  [[nodiscard]] CoordinateSystem coordinate_system(std::vector<std::string>& warnings) const;

  /// Copies of the records that stay true when the points are written to another file, other than
  /// those that a cloud holds in its own way.
  [[nodiscard]] std::vector<Record> to_keep() const;

 private:
  template <class Length>
  std::size_t read(std::string_view area, std::size_t count);

  const Header& header_;
  std::vector<View> records_;
  std::size_t end_of_points_;
};

/// A fixed-size text field without the padding.
inline std::string_view before_zero(std::string_view text) {
  return text.substr(0, text.find('\0'));
}

/// How many bytes of each point a descriptor takes.
std::size_t bytes_taken(const ExtraBytes& extra);

}  // namespace pith::las
