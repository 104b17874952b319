/// GeoTIFF's key directory (OGC 19-008r4), which LAS also uses, and its conversion to and from WKT.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <pith/datasets/core/coordinate_system.hpp>

namespace pith::gdal {

enum class GeoKey : std::uint16_t {
  model_type = 1024,
  geographic_system = 2048,
  projected_system = 3072,
  linear_unit = 3076,
  linear_unit_size = 3077,
  vertical_system = 4096,
  vertical_unit = 4099,
};

inline constexpr int kProjectedModel = 1;
inline constexpr int kGeographicModel = 2;
/// In place of an EPSG code: other keys define the thing.
inline constexpr int kUserDefined = 32767;

class GeoKeys {
 public:
  GeoKeys() = default;
  /// Leaves out the padding and dangling entries that LAS writers produce and GDAL would refuse.
  explicit GeoKeys(const CoordinateSystem& crs);
  /// By GDAL. Empty if it cannot write the system.
  static GeoKeys from_wkt(const std::string& wkt);

  /// A key's short value; 0 if it is absent.
  [[nodiscard]] int code(GeoKey key) const;
  [[nodiscard]] std::optional<double> number(GeoKey key) const;
  void set(GeoKey key, int code);

  [[nodiscard]] bool is_projected() const;
  /// The code of the horizontal system, unless that is user-defined.
  [[nodiscard]] std::optional<int> epsg() const;

  [[nodiscard]] CoordinateSystem records() const;
  /// WKT 2, by GDAL. Empty if the keys define no system.
  [[nodiscard]] std::string to_wkt() const;

 private:
  struct Entry {
    std::uint16_t tag;  ///< The TIFF tag that holds the values, or 0 if `value` is the value.
    std::uint16_t count;
    std::uint16_t value;  ///< Or the index of the first value in that tag.
  };

  std::map<GeoKey, Entry> entries_;
  std::vector<double> doubles_;
  std::string text_;
};

}  // namespace pith::gdal
