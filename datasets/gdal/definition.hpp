/// What GDAL makes of a coordinate system's records, as plain values that threads can share.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include <pith/datasets/core/coordinate_system.hpp>
#include <pith/datasets/gdal/geo_keys.hpp>

namespace pith::gdal {

/// All empty for a system that is not understood.
struct Definition {
  bool from_wkt = false;       ///< Rather than from GeoKeys.
  std::string wkt;             ///< The whole system, in WKT 1 where that can express it.
  std::string horizontal_wkt;  ///< WKT 2; empty unless the system is projected or geographic.
  std::string name;            ///< Of the horizontal system, as is `epsg`.
  std::optional<int> epsg;
  CoordinateUnits units;
  double radians_per_unit = 0;  ///< These three are set for a geographic system.
  double semi_major_axis = 0;
  double semi_minor_axis = 0;
};

/// Cached.
std::shared_ptr<const Definition> definition_of(const CoordinateSystem& crs);

/// Whether two horizontal systems are equivalent, apart from names and the order of axes.
bool are_equivalent(const Definition& a, const Definition& b);

/// The units that keys name outright, apart from those that their systems' codes imply.
CoordinateUnits units_named_by(const GeoKeys& keys);

/// EPSG's code for the metre, the foot or the US survey foot; otherwise 0.
int epsg_code_of(const LengthUnit& unit);

/// A string that differs for any two different records, as a cache's key.
std::string cache_key(const CoordinateSystem& crs);

}  // namespace pith::gdal
