/// Coordinate reference systems (CRS): their names, units and transformations, by GDAL and PROJ.
///
/// Everything here may be called from many threads, and answers are cached for each system. GDAL is
/// loaded on first use, and never for an empty system. PROJ downloads no grids. A system that
/// cannot be understood counts as unknown and is no error, except in a Transformation.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace pith {

/// A coordinate system in either or both of the forms that LAS knows. Empty where unknown. Where
/// there are both, the WKT rules if it can be parsed, so a reader clears a stale one.
struct CoordinateSystem {
  std::string wkt;
  std::vector<std::uint16_t> geo_keys;  ///< GeoTIFF's key directory, and the values it points to.
  std::vector<double> geo_doubles;
  std::string geo_text;

  [[nodiscard]] bool empty() const { return wkt.empty() && geo_keys.empty(); }
  /// The EPSG code of the horizontal system, where it names one.
  [[nodiscard]] std::optional<int> epsg() const;
  /// A projected or geographic system known by its code alone, as GeoKeys.
  static CoordinateSystem from_epsg(int code);

  /// Equal records. To compare what the records mean, use same_horizontal_system().
  bool operator==(const CoordinateSystem&) const = default;
};

struct LengthUnit {
  std::string name = "metre";  ///< As EPSG spells it: "metre", "foot", "US survey foot".
  double metres = 1;           ///< The length of one unit.
};

/// What a system declares about its axes. A unit that it does not declare is empty.
struct CoordinateUnits {
  bool degrees = false;  ///< x is longitude and y is latitude; `horizontal` is then empty.
  std::optional<LengthUnit> horizontal = {};
  std::optional<LengthUnit> vertical = {};  ///< Most files declare none, and mean `horizontal`.
};

/// The units of a simple, compound or user-defined system. GeoKeys that name a unit overrule the
/// unit of their EPSG code. Programs built without GDAL, such as bench_sampling, find no units.
CoordinateUnits units_of(const CoordinateSystem& crs);

/// For messages: "WGS 84 / UTM zone 32N (EPSG:32632)", or "an unknown coordinate system".
std::string name_of(const CoordinateSystem& crs);

/// The system as the OGC WKT 1 that LAS 1.4 asks for, with its vertical part: `crs.wkt` itself if
/// that can be parsed, and otherwise made from the GeoKeys. Empty if the system is unknown.
std::string to_wkt(const CoordinateSystem& crs);

/// The system as GeoKeys alone, with its vertical part: made from the WKT if that can be parsed,
/// and otherwise the keys that `crs` has. Empty if it is unknown, or GeoKeys cannot express it.
CoordinateSystem to_geo_keys(const CoordinateSystem& crs);

/// Whether a system says where on Earth its coordinates lie, which a Transformation needs. An empty
/// or local system does not, nor do GeoKeys that give only units.
bool is_georeferenced(const CoordinateSystem& crs);

/// Whether x and y mean the same in both, whatever their form, names and vertical parts. Two
/// systems that are not georeferenced are the same only if their records are equal.
bool same_horizontal_system(const CoordinateSystem& a, const CoordinateSystem& b);

/// Converts x and y between two systems. x is always easting or longitude, whichever axis a system
/// lists first. Copies share their state, and several threads may use one at once.
class Transformation {
 public:
  /// Throws bad_data, naming both systems, if either is not georeferenced or PROJ knows no way.
  Transformation(const CoordinateSystem& from, const CoordinateSystem& to);

  /// From a system in degrees to metres east and north of a point, by a transverse Mercator
  /// projection on the system's own ellipsoid. Lengths are true to 1 in 10^6 within 9 km of it.
  static Transformation to_local_metres(const CoordinateSystem& from, double longitude,
                                        double latitude);

  /// Converts in place; the spans have one length. A point that cannot be converted becomes NaN.
  void forward(std::span<double> x, std::span<double> y) const;
  void inverse(std::span<double> x, std::span<double> y) const;

 private:
  struct State;
  explicit Transformation(std::shared_ptr<State> state) : state_(std::move(state)) {}

  std::shared_ptr<State> state_;
};

}  // namespace pith
