#include <charconv>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/core/point_cloud.hpp>

namespace pith {
namespace {

constexpr std::uint16_t kModelTypeKey = 1024;
constexpr std::uint16_t kGeographicKey = 2048;
constexpr std::uint16_t kProjectedKey = 3072;
constexpr std::uint16_t kProjectedModel = 1;
constexpr std::uint16_t kUserDefined = 32767;

std::optional<int> epsg_of_keys(const std::vector<std::uint16_t>& keys) {
  int geographic = 0;
  int projected = 0;
  bool is_projected = false;
  // After a header of four come entries of four: key, where its value is (0: here), count, value.
  for (std::size_t i = 4; i + 4 <= keys.size(); i += 4) {
    if (keys[i + 1] != 0) continue;
    if (keys[i] == kModelTypeKey) is_projected = keys[i + 3] == kProjectedModel;
    if (keys[i] == kGeographicKey) geographic = keys[i + 3];
    if (keys[i] == kProjectedKey) projected = keys[i + 3];
  }
  const int code = is_projected || projected != 0 ? projected : geographic;
  return code > 0 && code < kUserDefined ? std::optional(code) : std::nullopt;
}

// Datums and units carry codes too: the system's own is a direct child of its node.
std::optional<int> epsg_of_wkt(std::string_view wkt) {
  for (const std::string_view node : {"PROJCS[", "PROJCRS[", "GEOGCS[", "GEOGCRS["}) {
    const std::size_t start = wkt.find(node);
    if (start == std::string_view::npos) continue;
    int depth = 1;
    bool quoted = false;
    for (std::size_t i = start + node.size(); i < wkt.size() && depth > 0; ++i) {
      if (wkt[i] == '"') quoted = !quoted;
      if (quoted) continue;
      if (wkt[i] == ']') --depth;
      if (wkt[i] != '[' || ++depth != 2 || !wkt.substr(i).starts_with("[\"EPSG\"")) continue;
      const std::size_t digits = wkt.find_first_of("0123456789]", i);
      if (digits == std::string_view::npos) break;
      int code = 0;
      std::from_chars(wkt.data() + digits, wkt.data() + wkt.size(), code);
      if (code > 0) return code;
    }
    break;
  }
  return std::nullopt;
}

}  // namespace

std::optional<int> CoordinateSystem::epsg() const {
  const std::optional<int> code = epsg_of_wkt(wkt);
  return code ? code : epsg_of_keys(geo_keys);
}

CoordinateSystem CoordinateSystem::from_epsg(int code) {
  if (code <= 0 || code >= kUserDefined) {
    formats::fail(ErrorCode::invalid_argument, "EPSG code {} is outside 1 to 32766", code);
  }
  CoordinateSystem crs;
  crs.geo_keys = {1,
                  1,
                  0,
                  2,
                  kModelTypeKey,
                  0,
                  1,
                  kProjectedModel,
                  kProjectedKey,
                  0,
                  1,
                  static_cast<std::uint16_t>(code)};
  return crs;
}

}  // namespace pith
