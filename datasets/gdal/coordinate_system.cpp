// The questions of core/coordinate_system.hpp, answered from GDAL's definition of a system. GeoKeys
// that hold the answer themselves, as most LAS files' do, are answered without loading GDAL.
#include <pith/datasets/core/coordinate_system.hpp>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/gdal/cache.hpp>
#include <pith/datasets/gdal/definition.hpp>
#include <pith/datasets/gdal/library.hpp>

namespace pith {
namespace {

using gdal::definition_of;
using gdal::GeoKey;
using gdal::GeoKeys;

// The UTM zones on WGS 84 (north and south), ETRS89 and NAD83, which are all in metres.
bool is_utm_zone(int epsg) {
  return (epsg >= 32601 && epsg <= 32660) || (epsg >= 32701 && epsg <= 32760) ||
         (epsg >= 25828 && epsg <= 25837) || (epsg >= 26901 && epsg <= 26923);
}

std::optional<CoordinateUnits> evident_units(const GeoKeys& keys) {
  CoordinateUnits units = gdal::units_named_by(keys);
  if (!units.horizontal && is_utm_zone(keys.epsg().value_or(0))) units.horizontal = LengthUnit{};
  const bool vertical_is_known = units.vertical || keys.code(GeoKey::vertical_system) == 0;
  if (keys.is_projected() && units.horizontal && vertical_is_known) return units;
  return std::nullopt;
}

bool is_geographic_code(int epsg) {
  static auto& cache = *new gdal::Cache<int, bool>;
  return cache.get(epsg, [&] {
    const gdal::Scope gdal;
    OGRSpatialReferenceH system = gdal->OSRNewSpatialReference(nullptr);
    const bool geographic =
        gdal->OSRImportFromEPSG(system, epsg) == OGRERR_NONE && gdal->OSRIsGeographic(system) != 0;
    gdal->OSRRelease(system);
    return geographic;
  });
}

}  // namespace

std::optional<int> CoordinateSystem::epsg() const {
  const std::optional<int> code = wkt.empty() ? std::nullopt : definition_of(*this)->epsg;
  return code ? code : GeoKeys(*this).epsg();
}

CoordinateSystem CoordinateSystem::from_epsg(int code) {
  if (code <= 0 || code >= gdal::kUserDefined) {
    formats::fail(ErrorCode::invalid_argument, "EPSG code {} is outside 1 to 32766", code);
  }
  const bool geographic = !is_utm_zone(code) && is_geographic_code(code);
  GeoKeys keys;
  keys.set(GeoKey::model_type, geographic ? gdal::kGeographicModel : gdal::kProjectedModel);
  keys.set(geographic ? GeoKey::geographic_system : GeoKey::projected_system, code);
  return keys.records();
}

CoordinateUnits units_of(const CoordinateSystem& crs) {
  if (crs.wkt.empty()) {
    if (const auto units = evident_units(GeoKeys(crs))) return *units;
  }
  return definition_of(crs)->units;
}

std::string name_of(const CoordinateSystem& crs) {
  const std::string name = definition_of(crs)->name;
  const std::optional<int> code = crs.epsg();
  if (name.empty()) return code ? fmt::format("EPSG:{}", *code) : "an unknown coordinate system";
  return code ? fmt::format("{} (EPSG:{})", name, *code) : name;
}

std::string to_wkt(const CoordinateSystem& crs) {
  const auto definition = definition_of(crs);
  return definition->from_wkt ? crs.wkt : definition->wkt;
}

CoordinateSystem to_geo_keys(const CoordinateSystem& crs) {
  if (crs.wkt.empty()) return crs;
  const auto definition = definition_of(crs);
  if (!definition->from_wkt) return {"", crs.geo_keys, crs.geo_doubles, crs.geo_text};
  static auto& cache = *new gdal::Cache<std::string, CoordinateSystem>;
  return cache.get(crs.wkt, [&] {
    GeoKeys keys = is_georeferenced(crs) ? GeoKeys::from_wkt(definition->wkt) : GeoKeys();
    // GDAL writes a unit only where the WKT gives its code.
    const auto name_unit = [&](GeoKey key, const std::optional<LengthUnit>& unit) {
      if (unit && gdal::epsg_code_of(*unit) != 0) keys.set(key, gdal::epsg_code_of(*unit));
    };
    name_unit(GeoKey::linear_unit, definition->units.horizontal);
    name_unit(GeoKey::vertical_unit, definition->units.vertical);
    CoordinateSystem result = keys.records();
    return is_georeferenced(result) == is_georeferenced(crs) ? result : CoordinateSystem{};
  });
}

bool is_georeferenced(const CoordinateSystem& crs) {
  return !definition_of(crs)->horizontal_wkt.empty();
}

bool same_horizontal_system(const CoordinateSystem& a, const CoordinateSystem& b) {
  if (a == b) return true;
  return !a.empty() && !b.empty() && gdal::are_equivalent(*definition_of(a), *definition_of(b));
}

}  // namespace pith
