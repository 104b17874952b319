// GDAL converts GeoKeys only as part of a GeoTIFF, so they pass through a one-pixel TIFF in memory.
#include <pith/datasets/gdal/geo_keys.hpp>

#include <algorithm>
#include <bit>
#include <cstring>
#include <span>

#include <pith/datasets/gdal/library.hpp>

namespace pith::gdal {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr std::uint16_t kDirectoryTag = 34735;
constexpr std::uint16_t kDoublesTag = 34736;
constexpr std::uint16_t kTextTag = 34737;

enum TiffType : std::uint16_t { kAscii = 2, kShort = 3, kLong = 4, kDouble = 12 };

struct TiffField {
  std::uint16_t tag;
  TiffType type;
  std::uint32_t count;
  std::uint32_t value;  // Up to four bytes of values, or else their offset in the file.
};

template <class Value>
void append(std::string& bytes, const Value* values, std::size_t count) {
  bytes.append(reinterpret_cast<const char*>(values), count * sizeof(Value));
}

std::string tiff_with(const CoordinateSystem& crs) {
  // Width, height, bits, black is zero, and the one strip's offset and size.
  std::vector<TiffField> fields{{256, kLong, 1, 1},  {257, kLong, 1, 1}, {258, kShort, 1, 8},
                                {262, kShort, 1, 1}, {273, kLong, 1, 8}, {279, kLong, 1, 1}};
  std::string bytes("II*\0\0\0\0\0", 8);
  const auto add = [&](std::uint16_t tag, TiffType type, const auto& values) {
    if (values.empty()) return;
    fields.push_back({tag, type, static_cast<std::uint32_t>(values.size()),
                      static_cast<std::uint32_t>(bytes.size())});
    append(bytes, values.data(), values.size());
  };
  add(kDirectoryTag, kShort, crs.geo_keys);
  add(kDoublesTag, kDouble, crs.geo_doubles);
  add(kTextTag, kAscii, crs.geo_text + "||||" + '\0');  // Too long to be stored in its field.

  const auto start = static_cast<std::uint32_t>(bytes.size());
  std::memcpy(&bytes[4], &start, sizeof(start));
  const auto count = static_cast<std::uint16_t>(fields.size());
  append(bytes, &count, 1);
  append(bytes, fields.data(), count);
  return bytes.append(4, '\0');
}

// `tiff` is a little-endian file that GDAL has just written.
CoordinateSystem records_in(std::string_view tiff) {
  CoordinateSystem crs;
  std::uint32_t start = 0;
  std::uint16_t count = 0;
  tiff.copy(reinterpret_cast<char*>(&start), sizeof(start), 4);
  tiff.copy(reinterpret_cast<char*>(&count), sizeof(count), start);
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t at = start + sizeof(count) + i * sizeof(TiffField);
    TiffField field{0, kShort, 0, 0};
    tiff.copy(reinterpret_cast<char*>(&field), sizeof(field), at);
    const auto read = [&](auto& values) {
      values.resize(field.count);
      const std::size_t size = std::span(values).size_bytes();
      tiff.copy(reinterpret_cast<char*>(values.data()), size,
                size > sizeof(field.value) ? field.value : at + offsetof(TiffField, value));
    };
    if (field.tag == kDirectoryTag) read(crs.geo_keys);
    if (field.tag == kDoublesTag) read(crs.geo_doubles);
    if (field.tag == kTextTag) read(crs.geo_text);
  }
  if (crs.geo_text.ends_with('\0')) crs.geo_text.pop_back();
  return crs;
}

}  // namespace

GeoKeys::GeoKeys(const CoordinateSystem& crs) : doubles_(crs.geo_doubles), text_(crs.geo_text) {
  std::ranges::replace(text_, '\0', '|');  // LAS ends each string with the one, TIFF the other.
  // After a header of four numbers come entries of four.
  for (std::size_t i = 4; i + 4 <= crs.geo_keys.size(); i += 4) {
    const std::uint16_t key = crs.geo_keys[i];
    Entry entry{crs.geo_keys[i + 1], crs.geo_keys[i + 2], crs.geo_keys[i + 3]};
    if (entry.tag == 0) entry.count = 1;
    const std::size_t end = std::size_t{entry.value} + entry.count;
    const bool has_values = entry.tag == 0 || (entry.tag == kTextTag && end <= text_.size()) ||
                            (entry.tag == kDoublesTag && end <= doubles_.size());
    if (key != 0 && entry.count != 0 && has_values) entries_[GeoKey{key}] = entry;
  }
}

GeoKeys GeoKeys::from_wkt(const std::string& wkt) {
  register_drivers();
  Scope gdal;
  gdal.set_option("GDAL_PAM_ENABLED", "NO");
  const MemoryFile file;
  std::array<const char*, 3> options{"GEOTIFF_VERSION=1.0", "ENDIANNESS=LITTLE", nullptr};
  Dataset tiff(gdal->GDALCreate(gdal->GDALGetDriverByName("GTiff"), file.path(), 1, 1, 1, GDT_Byte,
                                const_cast<char**>(options.data())));
  if (!tiff || gdal->GDALSetProjection(tiff.get(), wkt.c_str()) != CE_None) return {};
  tiff.reset();
  return GeoKeys(records_in(file.bytes()));
}

int GeoKeys::code(GeoKey key) const {
  const auto found = entries_.find(key);
  return found != entries_.end() && found->second.tag == 0 ? found->second.value : 0;
}

std::optional<double> GeoKeys::number(GeoKey key) const {
  const auto found = entries_.find(key);
  if (found == entries_.end() || found->second.tag != kDoublesTag) return std::nullopt;
  return doubles_[found->second.value];
}

void GeoKeys::set(GeoKey key, int code) {
  entries_[key] = {0, 1, static_cast<std::uint16_t>(code)};
}

bool GeoKeys::is_projected() const {
  const int model = code(GeoKey::model_type);
  const int system = code(GeoKey::projected_system);
  return model == kProjectedModel ||
         (system != 0 && (system != kUserDefined || model != kGeographicModel));
}

std::optional<int> GeoKeys::epsg() const {
  const int system = code(is_projected() ? GeoKey::projected_system : GeoKey::geographic_system);
  return system > 0 && system < kUserDefined ? std::optional(system) : std::nullopt;
}

CoordinateSystem GeoKeys::records() const {
  if (entries_.empty()) return {};
  CoordinateSystem crs{"", {1, 1, 0, static_cast<std::uint16_t>(entries_.size())}, doubles_, text_};
  for (const auto& [key, entry] : entries_) {
    for (const auto value :
         {static_cast<std::uint16_t>(key), entry.tag, entry.count, entry.value}) {
      crs.geo_keys.push_back(value);
    }
  }
  return crs;
}

std::string GeoKeys::to_wkt() const {
  if (entries_.empty()) return {};
  GeoKeys complete = *this;  // GDAL needs the model type, which LAS writers may leave out.
  if (is_projected() || epsg()) {
    complete.set(GeoKey::model_type, is_projected() ? kProjectedModel : kGeographicModel);
  }
  // libgeotiff prints to standard error about a unit that EPSG does not have.
  std::erase_if(complete.entries_, [](const auto& pair) {
    const auto key = static_cast<int>(pair.first);
    const int unit = pair.second.value;
    const bool is_unit = key == 2052 || key == 2054 || key == 2060 || key == 3076 || key == 4099;
    return is_unit && unit != kUserDefined && (unit < 9001 || unit > 9122);
  });
  register_drivers();
  Scope gdal;
  gdal.set_option("GTIFF_REPORT_COMPD_CS", "YES");
  const MemoryFile file(tiff_with(complete.records()));
  const std::array<const char*, 2> drivers{"GTiff", nullptr};
  const Dataset tiff(
      gdal->GDALOpenEx(file.path(), GDAL_OF_RASTER, drivers.data(), nullptr, nullptr));
  OGRSpatialReferenceH system = tiff ? gdal->GDALGetSpatialRef(tiff.get()) : nullptr;
  return system != nullptr ? export_wkt(system, "WKT2") : "";
}

}  // namespace pith::gdal
