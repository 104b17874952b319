#include <pith/datasets/io/las/variable_records.hpp>

#include <algorithm>
#include <cmath>

#include <pith/datasets/core/attribute.hpp>
#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::las {
namespace {

template <class T>
std::vector<T> array_of(std::string_view payload) {
  std::vector<T> values(payload.size() / sizeof(T));
  payload.copy(reinterpret_cast<char*>(values.data()), values.size() * sizeof(T));
  return values;
}

std::size_t total_size(const std::vector<ExtraBytes>& descriptors) {
  std::size_t size = 0;
  for (const ExtraBytes& extra : descriptors) size += bytes_taken(extra);
  return size;
}

// Whether two descriptions of a file's coordinate system are known to mean different ones.
// Scanners' software names one datum in many ways, so descriptions without a code are compared by
// where they put a corner of the cloud.
bool disagree(const CoordinateSystem& a, const CoordinateSystem& b, const Header& header) {
  constexpr double kLargestDatumShift = 10;
  if (a.empty() || b.empty()) return false;
  const std::optional<int> code_a = a.epsg();
  const std::optional<int> code_b = b.epsg();
  if (code_a && code_b) return code_a != code_b;
  if (!is_georeferenced(a) || !is_georeferenced(b)) return false;
  double x = header.max_and_min[0][0];
  double y = header.max_and_min[1][0];
  try {
    Transformation(a, b).forward({&x, 1}, {&y, 1});
  } catch (const Error&) {
    return false;  // PROJ knows no way between them, which proves nothing.
  }
  return !(std::hypot(x - header.max_and_min[0][0], y - header.max_and_min[1][0]) <
           kLargestDatumShift);
}

// The writer makes these records from the cloud.
bool is_made_anew(std::string_view user, int id, std::string_view payload) {
  if (user == kProjectionUser) {
    return id == kWktRecord || (id >= kGeoKeysRecord && id <= kGeoTextRecord);
  }
  // A cloud holds no descriptors of compressed waveforms.
  const bool wave_descriptor = id > kWaveDescriptorBase && id <= kWaveDescriptorBase + 255 &&
                               (payload.size() < sizeof(WaveDescriptor) ||
                                formats::load<WaveDescriptor>(payload.data()).compression == 0);
  return user == kSpecUser &&
         (id == kExtraBytesRecord || id == kWavePacketsRecord || wave_descriptor);
}

// These hold the positions or counts of one file's points: compression, COPC's octree, LAStools'
// spatial index, and the header of LASzip's compatibility mode.
bool describes_storage(std::string_view user, int id) {
  constexpr int kSpatialIndexRecord = 30;
  return user == kLazUser || user == "copc" || user == "lascompatible" ||
         (user == "LAStools" && id == kSpatialIndexRecord);
}

}  // namespace

std::size_t bytes_taken(const ExtraBytes& extra) {
  if (extra.type == 0) return extra.options;
  return size_of(static_cast<ScalarType>((extra.type - 1) % 10)) * ((extra.type + 9) / 10);
}

VariableRecords::VariableRecords(std::string_view file, const Header& header,
                                 std::vector<std::string>& warnings)
    : header_(header), end_of_points_(file.size()) {
  const auto check = [&](std::size_t counted, std::size_t found, std::string_view where) {
    if (found == counted) return;
    warnings.push_back(
        fmt::format("the header counts {} variable-length record{} {} the points, but the file "
                    "holds {}",
                    counted, counted == 1 ? "" : "s", where, found));
  };
  const std::string_view before = file.substr(0, header.points_offset).substr(header.header_size);
  check(header.record_count, read<std::uint16_t>(before, header.record_count), "before");

  const std::size_t count = header.extended_record_count;
  const std::size_t start = header.extended_records_offset;
  if (count == 0) return;
  const bool in_file = start >= header.points_offset && start <= file.size();
  const std::size_t found = in_file ? read<std::uint64_t>(file.substr(start), count) : 0;
  check(count, found, "behind");
  // A program that adds points may leave the old position in the header.
  const bool among_points = (start - header.points_offset) / header.point_size < header.point_count;
  if (in_file && (found > 0 || !among_points)) end_of_points_ = start;
}

// Returns how many of the records are there in full.
template <class Length>
std::size_t VariableRecords::read(std::string_view area, std::size_t count) {
  using Head = RecordHeader<Length>;
  constexpr bool kExtended = sizeof(Length) == 8;
  std::size_t found = 0;
  for (; found < count && area.size() >= sizeof(Head); ++found) {
    const auto head = formats::load<Head>(area.data());
    const std::string_view user = before_zero(area.substr(offsetof(Head, user), sizeof(head.user)));
    const bool is_padding = user.empty() && head.id == 0 && head.length == 0;
    if (is_padding || head.length > area.size() - sizeof(Head)) break;
    // A wrong position in the header leads to bytes that are no record.
    if (kExtended && (user.empty() || printable(user) != user)) break;
    records_.push_back({.user = user,
                        .id = head.id,
                        .description = before_zero(
                            area.substr(offsetof(Head, description), sizeof(head.description))),
                        .payload = area.substr(sizeof(Head), head.length),
                        .extended = kExtended});
    area.remove_prefix(sizeof(Head) + head.length);
  }
  return found;
}

std::string_view VariableRecords::find(std::string_view user, int id) const {
  for (const View& record : records_) {
    if (record.user == user && record.id == id && !record.payload.empty()) return record.payload;
  }
  return {};
}

// The specification allows one record. Programs that add an attribute write a second all the same,
// which either goes on from the first, repeats it, or replaces it.
std::vector<ExtraBytes> VariableRecords::extra_bytes(std::size_t size) const {
  const auto name = [](const ExtraBytes& extra) { return before_zero({extra.name, 32}); };
  std::vector<ExtraBytes> joined;
  std::vector<ExtraBytes> complete;
  for (const View& record : records_) {
    if (record.user != kSpecUser || record.id != kExtraBytesRecord) continue;
    const std::vector<ExtraBytes> own = array_of<ExtraBytes>(record.payload);
    if (total_size(own) == size) complete = own;
    const std::size_t earlier = joined.size();
    for (const ExtraBytes& extra : own) {
      if (joined.size() > kMaxAttributes) break;  // The caller refuses so many.
      const auto repeats = [&](const ExtraBytes& other) { return name(other) == name(extra); };
      if (std::ranges::none_of(std::span(joined).first(earlier), repeats)) joined.push_back(extra);
    }
  }
  return total_size(joined) == size || complete.empty() ? joined : complete;
}

CoordinateSystem VariableRecords::coordinate_system(std::vector<std::string>& warnings) const {
  CoordinateSystem as_wkt;
  as_wkt.wkt = decode_text(before_zero(find(kProjectionUser, kWktRecord)));
  CoordinateSystem crs = {{},
                          array_of<std::uint16_t>(find(kProjectionUser, kGeoKeysRecord)),
                          array_of<double>(find(kProjectionUser, kGeoDoublesRecord)),
                          std::string(find(kProjectionUser, kGeoTextRecord))};
  if (!disagree(as_wkt, crs, header_)) {
    crs.wkt = std::move(as_wkt.wkt);
    return crs;
  }
  const bool wkt_rules = (header_.global_encoding & Header::kWkt) != 0;
  warnings.push_back(fmt::format(
      "the WKT, {}, and the GeoKeys, {}, put the points in different places; the header's WKT bit "
      "is {}, so the {} left out",
      name_of(as_wkt), name_of(crs), wkt_rules ? "on" : "off",
      wkt_rules ? "GeoKeys are" : "WKT is"));
  return wkt_rules ? as_wkt : crs;
}

std::vector<Record> VariableRecords::to_keep() const {
  std::vector<Record> kept;
  for (const auto& [user, id, description, payload, extended] : records_) {
    if (is_made_anew(user, id, payload) || describes_storage(user, id)) continue;
    kept.push_back(
        {std::string(user), id, std::string(description), std::string(payload), extended});
  }
  return kept;
}

}  // namespace pith::las
