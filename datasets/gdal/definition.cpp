#include <pith/datasets/gdal/definition.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/gdal/cache.hpp>
#include <pith/datasets/gdal/library.hpp>

namespace pith::gdal {
namespace {

struct CommonUnit {
  int epsg;
  const char* name;
  double metres;
};

constexpr std::array<CommonUnit, 3> kCommonUnits{
    {{9001, "metre", 1}, {9002, "foot", 0.3048}, {9003, "US survey foot", 1200.0 / 3937}}};

// The two feet differ by 2 in 10^6, and files round them to seven digits or more.
bool same_length(double a, double b) { return std::abs(a - b) <= 5e-7 * b; }

std::optional<LengthUnit> length_unit(const char* name, double metres) {
  if (!(metres > 0) || !std::isfinite(metres)) return std::nullopt;
  for (const CommonUnit& unit : kCommonUnits) {
    if (same_length(metres, unit.metres)) return LengthUnit{unit.name, unit.metres};
  }
  return LengthUnit{name != nullptr ? name : "unit", metres};
}

std::optional<LengthUnit> length_unit(int epsg) {
  if (epsg <= 0 || epsg >= kUserDefined) return std::nullopt;
  for (const CommonUnit& unit : kCommonUnits) {
    if (epsg == unit.epsg) return LengthUnit{unit.name, unit.metres};
  }
  static auto& cache = *new Cache<int, std::optional<LengthUnit>>;
  return cache.get(epsg, [&] {
    const ProjContext context = offline_proj_context();
    const char* name = nullptr;
    const char* category = nullptr;
    double metres = 0;
    const bool found =
        functions().proj_uom_get_info_from_database(
            context.get(), "EPSG", std::to_string(epsg).c_str(), &name, &metres, &category) != 0;
    return found && std::string_view(category) == "linear" ? length_unit(name, metres)
                                                           : std::nullopt;
  });
}

using System = std::unique_ptr<void, decltype(Functions::OSRRelease)>;

System parse(const Scope& gdal, std::string wkt) {
  System system(gdal->OSRNewSpatialReference(nullptr), gdal->OSRRelease);
  char* text = wkt.data() + std::min(wkt.find_first_not_of(" \t\r\n"), wkt.size());
  if (*text == 0 || gdal->OSRImportFromWkt(system.get(), &text) != OGRERR_NONE) system.reset();
  return system;
}

// The first node of that keyword, with its brackets; empty if there is none.
std::string_view node_in(std::string_view wkt, std::string_view keyword) {
  const std::size_t start = wkt.find(keyword);
  int depth = 0;
  bool quoted = false;
  for (std::size_t i = start; i < wkt.size(); ++i) {
    quoted ^= wkt[i] == '"';
    if (!quoted && wkt[i] == '[') ++depth;
    if (!quoted && wkt[i] == ']' && --depth == 0) return wkt.substr(start, i + 1 - start);
  }
  return {};
}

// Some LAS writers misplace a compound system's brackets, or put its WKT in quotes.
System parse_parts(const Scope& gdal, std::string_view wkt) {
  const std::string_view horizontal = node_in(wkt, "PROJCS");
  const std::string_view vertical = node_in(wkt, "VERT_CS");
  System system = parse(gdal, fmt::format(R"(COMPD_CS["unknown",{},{}])", horizontal, vertical));
  return system ? std::move(system) : parse(gdal, std::string(horizontal));
}

// Without its database PROJ knows no EPSG code, and feet would pass for metres.
void require_database(const Scope& gdal) {
  const System system(gdal->OSRNewSpatialReference(nullptr), gdal->OSRRelease);
  if (gdal->OSRImportFromEPSG(system.get(), 4326) == OGRERR_NONE) return;
  formats::fail(ErrorCode::backend_unavailable,
                "PROJ cannot read its database of coordinate systems; check the environment "
                "variables PROJ_DATA and PROJ_LIB ({})",
                gdal.error());
}

std::optional<LengthUnit> unit_of(const Scope& gdal, const System& system, const char* node) {
  char* name = nullptr;
  const double metres = gdal->OSRGetTargetLinearUnits(system.get(), node, &name);
  // GDAL's stand-in where the records give no unit.
  if (metres == 1 && (name == nullptr || std::string_view(name) == "unknown")) return std::nullopt;
  return length_unit(name, metres);
}

System horizontal_part(const Scope& gdal, const System& system) {
  System part(gdal->OSRClone(system.get()), gdal->OSRRelease);
  gdal->OSRStripVertical(part.get());
  gdal->OSRDemoteTo2D(part.get(), nullptr);
  return part;
}

Definition define(const Scope& gdal, const System& system) {
  Definition result;
  result.wkt = export_wkt(system.get(), "WKT1");
  if (result.wkt.empty()) result.wkt = export_wkt(system.get(), "WKT2");
  if (gdal->OSRIsVertical(system.get()) != 0) {
    result.units.vertical = unit_of(gdal, system, "VERT_CS");
  }

  const System horizontal = horizontal_part(gdal, system);
  OGRSpatialReferenceH handle = horizontal.get();
  const bool projected = gdal->OSRIsProjected(handle) != 0;
  result.units.degrees = gdal->OSRIsGeographic(handle) != 0;
  if (projected || gdal->OSRIsLocal(handle) != 0) {
    result.units.horizontal = unit_of(gdal, horizontal, nullptr);
  }
  if (const char* name = gdal->OSRGetName(handle)) result.name = name;
  if (!projected && !result.units.degrees) return result;

  result.horizontal_wkt = export_wkt(handle, "WKT2");
  // Some scanners' software adds a height axis to a projection, and removing it also drops the
  // code.
  const bool lost_code = projected && gdal->OSRGetAuthorityCode(handle, nullptr) == nullptr;
  OGRSpatialReferenceH named = lost_code ? system.get() : handle;
  const char* node = lost_code ? "PROJCS" : nullptr;
  const char* authority = gdal->OSRGetAuthorityName(named, node);
  const char* code = gdal->OSRGetAuthorityCode(named, node);
  if (authority != nullptr && code != nullptr && std::string_view(authority) == "EPSG") {
    const long number = std::strtol(code, nullptr, 10);
    if (number > 0 && number != kUserDefined) result.epsg = static_cast<int>(number);
  }
  if (result.units.degrees) {
    result.radians_per_unit = gdal->OSRGetAngularUnits(handle, nullptr);
    result.semi_major_axis = gdal->OSRGetSemiMajor(handle, nullptr);
    result.semi_minor_axis = gdal->OSRGetSemiMinor(handle, nullptr);
  }
  return result;
}

bool overrules(const std::optional<LengthUnit>& named, const std::optional<LengthUnit>& implied) {
  return named && !(implied && same_length(named->metres, implied->metres));
}

std::string unit_node(const LengthUnit& unit) {
  return fmt::format(R"(UNIT["{}",{}])", unit.name, unit.metres);
}

// GDAL drops a unit key that has no system beside it, and a vertical unit that differs from its
// system's. Both are usual in LAS, where heights in feet come as NAVD88, a system in metres.
Definition define(const Scope& gdal, const GeoKeys& keys) {
  const CoordinateUnits named = units_named_by(keys);
  const System system = parse(gdal, keys.to_wkt());
  Definition result = system ? define(gdal, system) : Definition{};

  std::string horizontal;
  if (!result.horizontal_wkt.empty()) {
    horizontal = export_wkt(horizontal_part(gdal, system).get(), "WKT1");
  } else if (named.horizontal) {
    horizontal = fmt::format(R"(LOCAL_CS["unknown",{}])", unit_node(*named.horizontal));
  }
  const std::optional<LengthUnit> vertical =
      named.vertical ? named.vertical : result.units.vertical;
  const bool keeps_gdals =
      !result.horizontal_wkt.empty() && !overrules(named.vertical, result.units.vertical);
  if (!keeps_gdals) {
    std::string wkt = horizontal;
    if (vertical) {
      const char* datum = system ? gdal->OSRGetAttrValue(system.get(), "VERT_DATUM", 0) : nullptr;
      wkt = fmt::format(R"(VERT_CS["height",VERT_DATUM["{}",2005],{},AXIS["Up",UP]])",
                        datum != nullptr ? datum : "unknown", unit_node(*vertical));
      if (!horizontal.empty()) wkt = fmt::format(R"(COMPD_CS["unknown",{},{}])", horizontal, wkt);
    }
    result.wkt = wkt;
    result.units.vertical = vertical;
  }
  if (result.horizontal_wkt.empty()) result.name.clear();
  if (!result.units.degrees && (named.horizontal || result.horizontal_wkt.empty())) {
    result.units.horizontal = named.horizontal;
  }
  return result;
}

}  // namespace

std::shared_ptr<const Definition> definition_of(const CoordinateSystem& crs) {
  static auto& cache = *new Cache<std::string, std::shared_ptr<const Definition>>;
  return cache.get(cache_key(crs), [&] {
    auto result = std::make_shared<Definition>();
    if (crs.empty()) return result;
    const Scope gdal;
    require_database(gdal);
    System system = parse(gdal, crs.wkt);
    if (!system && crs.geo_keys.empty()) system = parse_parts(gdal, crs.wkt);
    *result = system ? define(gdal, system) : define(gdal, GeoKeys(crs));
    result->from_wkt = system != nullptr;
    return result;
  });
}

bool are_equivalent(const Definition& a, const Definition& b) {
  if (a.horizontal_wkt.empty() || b.horizontal_wkt.empty()) return false;
  // WKT 1 may leave out the axes of a system that lists northing first.
  if (a.epsg && a.epsg == b.epsg && !overrules(a.units.horizontal, b.units.horizontal)) return true;
  static auto& cache = *new Cache<std::string, bool>;
  return cache.get(a.horizontal_wkt + b.horizontal_wkt, [&] {
    const Scope gdal;
    const System first = parse(gdal, a.horizontal_wkt);
    const System second = parse(gdal, b.horizontal_wkt);
    const std::array<const char*, 3> options{"IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES",
                                             "CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS",
                                             nullptr};
    return first && second && gdal->OSRIsSameEx(first.get(), second.get(), options.data()) != 0;
  });
}

CoordinateUnits units_named_by(const GeoKeys& keys) {
  const int horizontal = keys.code(GeoKey::linear_unit);
  return {
      .horizontal = horizontal == kUserDefined
                        ? length_unit(nullptr, keys.number(GeoKey::linear_unit_size).value_or(0))
                        : length_unit(horizontal),
      .vertical = length_unit(keys.code(GeoKey::vertical_unit))};
}

int epsg_code_of(const LengthUnit& unit) {
  const auto* found = std::ranges::find(kCommonUnits, unit.metres, &CommonUnit::metres);
  return found != kCommonUnits.end() ? found->epsg : 0;
}

std::string cache_key(const CoordinateSystem& crs) {
  const auto bytes = [](const auto& values) {
    return std::string_view(reinterpret_cast<const char*>(values.data()),
                            std::span(values).size_bytes());
  };
  return fmt::format("{} {} {} {} {}{}{}{}", crs.wkt.size(), crs.geo_keys.size(),
                     crs.geo_doubles.size(), crs.geo_text.size(), crs.wkt, bytes(crs.geo_keys),
                     bytes(crs.geo_doubles), crs.geo_text);
}

}  // namespace pith::gdal
