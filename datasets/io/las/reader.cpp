#include <algorithm>
#include <cmath>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/las/point_format.hpp>
#include <pith/datasets/io/las/structures.hpp>
#include <pith/datasets/io/laz/chunks.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::las {
namespace {

using namespace formats;

constexpr int kPointFormatMask = 63;

struct Record {
  std::string_view user;
  std::uint16_t id;
  std::string_view payload;
};

// A column before the number of points is known, so still without values.
struct Field {
  Attribute prototype;
  Place place;
};

std::string_view before_zero(std::string_view text) { return text.substr(0, text.find('\0')); }

std::string text_of(const char (&field)[32]) {
  return printable(trim(before_zero({field, sizeof(field)})));
}

template <class T>
std::vector<T> array_of(std::string_view payload) {
  std::vector<T> values(payload.size() / sizeof(T));
  payload.copy(reinterpret_cast<char*>(values.data()), values.size() * sizeof(T));
  return values;
}

// Fields that the file's version lacks are zero.
Header read_header(std::string_view file) {
  Header header{};
  slice(file, 0, Header::kSize12, "the header")
      .copy(reinterpret_cast<char*>(&header), Header::kSize12);
  if (header.version_major != 1 || header.version_minor > 5) {
    bad_data("LAS version {}.{} is unknown", +header.version_major, +header.version_minor);
  }
  if (header.header_size < Header::kSize12 || header.points_offset < header.header_size) {
    bad_data("corrupt header: it takes {} bytes, and the points start at byte {}",
             +header.header_size, +header.points_offset);
  }
  if (header.points_offset > file.size()) {
    bad_data("truncated: the points start at byte {} of a {}-byte file", +header.points_offset,
             file.size());
  }
  if (header.version_minor >= 4 && header.header_size >= Header::kSize14) {
    std::memcpy(&header, file.data(), Header::kSize14);
  } else if (header.version_minor >= 3 && header.header_size >= Header::kSize13) {
    std::memcpy(&header, file.data(), Header::kSize13);
  }
  if (header.point_count == 0) header.point_count = header.legacy_point_count;

  const int format = header.point_format & kPointFormatMask;
  if (format > kLastPointFormat) bad_data("point format {} is unknown", format);
  if (header.point_size < PointFormat::of(format).size()) {
    bad_data("corrupt header: point format {} needs {} bytes a point, not {}", format,
             PointFormat::of(format).size(), +header.point_size);
  }
  for (int axis = 0; axis < 3; ++axis) {
    const double scale = header.scale[axis];
    const double offset = header.offset[axis];
    if (scale == 0 || !std::isfinite(std::abs(scale) * 0x1p31 + std::abs(offset))) {
      bad_data("corrupt header: {} has scale {} and offset {}", kAxisNames[axis], scale, offset);
    }
  }
  return header;
}

template <class Length>
void read_records(std::string_view area, std::size_t count, std::string_view what,
                  std::vector<Record>& records) {
  using Head = RecordHeader<Length>;
  for (std::size_t i = 0; i < count; ++i) {
    const auto head = load_at<Head>(area, 0, what);
    const std::string_view payload = slice(area, sizeof(Head), head.length, what);
    const std::string_view user = before_zero(area.substr(offsetof(Head, user), sizeof(head.user)));
    if (user == kSpecUser || user == kProjectionUser || user == kLazUser) {
      records.push_back({user, head.id, payload});
    }
    area.remove_prefix(sizeof(Head) + payload.size());
  }
}

std::string_view find_record(const std::vector<Record>& records, std::string_view user, int id) {
  for (const Record& record : records) {
    if (record.user == user && record.id == id) return record.payload;
  }
  return {};
}

// Narrows a no-data value to the stored type. One that no stored value could equal is dropped.
void set_no_data(Attribute& attribute, std::uint64_t widened) {
  visit_scalar(attribute.type(), [&]<class T>(T) {
    if constexpr (std::is_floating_point_v<T>) {
      attribute.set_no_data(static_cast<T>(std::bit_cast<double>(widened)));
    } else if (widened == static_cast<std::make_unsigned_t<T>>(widened) ||
               static_cast<std::int64_t>(widened) == static_cast<std::make_signed_t<T>>(widened)) {
      attribute.set_no_data(static_cast<T>(widened));
    }
  });
}

// Appends one field, or `name_0`, `name_1`... for an array, and returns where the next one starts.
std::size_t add_extra_field(const ExtraBytes& extra, std::size_t size, std::size_t offset,
                            std::vector<Field>& fields) {
  const bool typed = extra.type != 0;
  const auto type = static_cast<ScalarType>(typed ? (extra.type - 1) % 10 : 0);
  const std::size_t count = size / size_of(type);
  std::string name = text_of(extra.name);
  if (name.empty()) name = "extra_bytes";
  for (std::size_t i = 0; i < count && fields.size() <= 3 + kMaxAttributes; ++i) {
    Attribute attribute(count == 1 ? name : fmt::format("{}_{}", name, i), type, 0);
    attribute.description = text_of(extra.description);
    if (typed && (extra.options & ExtraBytes::kScale) != 0) attribute.scale = extra.scale[i];
    if (typed && (extra.options & ExtraBytes::kOffset) != 0) attribute.offset = extra.offset[i];
    if (typed && (extra.options & ExtraBytes::kNoData) != 0) {
      set_no_data(attribute, extra.no_data[i]);
    }
    fields.push_back({std::move(attribute), {offset + i * size_of(type)}});
  }
  return offset + size;
}

std::vector<Field> lay_out_fields(const Header& header, std::string_view extra_bytes,
                                  std::vector<std::string>& warnings) {
  std::vector<Field> fields;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    fields.push_back({{std::string(kAxisNames[axis]), ScalarType::i32, 0}, {4 * axis}});
    fields.back().prototype.scale = header.scale[axis];
    fields.back().prototype.offset = header.offset[axis];
  }
  const int format = header.point_format & kPointFormatMask;
  for (const StandardField& field : standard_fields(format)) {
    fields.push_back({{std::string(field.name), field.type, 0}, field.place});
    fields.back().prototype.scale = field.scale;
  }

  std::size_t offset = PointFormat::of(format).size();
  for (; extra_bytes.size() >= sizeof(ExtraBytes); extra_bytes.remove_prefix(sizeof(ExtraBytes))) {
    const auto extra = load<ExtraBytes>(extra_bytes.data());
    const std::size_t size =
        extra.type == 0
            ? extra.options
            : size_of(static_cast<ScalarType>((extra.type - 1) % 10)) * ((extra.type + 9) / 10);
    if (extra.type > 30 || offset + size > header.point_size) {
      warnings.push_back(fmt::format("the extra bytes from \"{}\" on do not match the points",
                                     text_of(extra.name)));
      break;
    }
    offset = add_extra_field(extra, size, offset, fields);
  }
  add_extra_field({}, header.point_size - offset, offset, fields);
  return fields;
}

// Gives each standard field back the exact values that our writer put beside it.
void restore_exact_values(std::vector<Field>& fields, std::size_t standard_count) {
  for (std::size_t extra = fields.size(); extra-- > standard_count;) {
    std::string& name = fields[extra].prototype.name;
    if (!name.starts_with(kExactPrefix)) continue;
    for (std::size_t i = 3; i < standard_count; ++i) {
      if (name.substr(kExactPrefix.size()) != fields[i].prototype.name) continue;
      name = fields[i].prototype.name;
      fields[i] = std::move(fields[extra]);
      fields.erase(fields.begin() + static_cast<std::ptrdiff_t>(extra));
      break;
    }
  }
}

// The bytes from the first point to whatever follows the points.
std::string_view points_area(const Header& header, std::string_view file) {
  std::size_t end = file.size();
  const std::uint64_t records = header.extended_record_count ? header.extended_records_offset : 0;
  const bool internal = (header.global_encoding & Header::kInternalWaveforms) != 0;
  for (const std::size_t start : {records, internal ? header.waveforms_offset : 0}) {
    if (start >= header.points_offset) end = std::min(end, start);
  }
  return file.substr(header.points_offset, end - header.points_offset);
}

std::size_t count_plain_points(const Header& header, std::string_view area,
                               std::vector<std::string>& warnings) {
  const std::size_t room = area.size() / header.point_size;
  if (header.point_count > room) {
    bad_data("truncated: the header claims {} points, but the file holds {}", +header.point_count,
             room);
  }
  if (header.point_count == 0 && room > 0 && area.size() % header.point_size == 0) {
    warnings.push_back(fmt::format("the header counts no points; read the {} that follow", room));
    return room;
  }
  return header.point_count;
}

std::vector<Attribute> read_points(const Input& input, const Header& header,
                                   const std::vector<Field>& fields, std::string_view laz_record,
                                   std::vector<std::string>& warnings) {
  std::vector<Attribute> columns;
  std::vector<Place> places;
  std::size_t bytes_per_point = 0;
  for (const Field& field : fields) bytes_per_point += size_of(field.prototype.type());
  const auto allocate = [&](std::size_t count) {
    for (const Field& field : fields) {
      columns.push_back(field.prototype.with_size(count));
      places.push_back(field.place);
    }
  };

  if (laz_record.empty()) {
    const std::string_view area = points_area(header, input.bytes);
    const std::size_t count = count_plain_points(header, area, warnings);
    input.check_size(count, fields.size() - 3, bytes_per_point);
    allocate(count);
    unpack_all(input, area.substr(0, count * header.point_size), header.point_size, places,
               columns);
    return columns;
  }

  const laz::Chunks chunks(input, laz_record, header.points_offset,
                           PointFormat::of(header.point_format & kPointFormatMask),
                           header.point_size, header.point_count);
  input.check_size(chunks.point_count(), fields.size() - 3, bytes_per_point);
  chunks.verify_if_implausible();
  allocate(chunks.point_count());
  chunks.decode(places, columns);
  return columns;
}

CoordinateSystem read_crs(const std::vector<Record>& records) {
  const auto payload = [&](int id) { return find_record(records, kProjectionUser, id); };
  return {decode_text(before_zero(payload(kWktRecord))),
          array_of<std::uint16_t>(payload(kGeoKeysRecord)),
          array_of<double>(payload(kGeoDoublesRecord)), std::string(payload(kGeoTextRecord))};
}

// The bytes that wave packet offsets count from: a record in the file, or the .wdp file beside it.
Input open_packets(const Input& input, const Header& header) {
  const std::uint64_t start = header.waveforms_offset;
  if ((header.global_encoding & Header::kInternalWaveforms) != 0 && start != 0) {
    Input packets = input;
    packets.bytes.remove_prefix(std::min<std::size_t>(start, input.bytes.size()));
    return input.owner ? packets : input.with_bytes(std::string(packets.bytes));
  }
  const std::string stem =
      input.path.substr(0, input.path.size() - extension_of(input.path).size());
  for (const char* extension : {".wdp", ".WDP"}) {
    try {
      if (!stem.empty()) return Input::open(stem + extension);
    } catch (const Error&) {
      continue;  // Points are usually handed on without their samples; the caller warns of it.
    }
  }
  return {};
}

// The points are of use without their samples, so a problem here is a warning.
void read_waveforms(const Input& input, const Header& header, const std::vector<Record>& records,
                    PointCloud& cloud) {
  std::array<const char*, 256> problems;
  problems.fill("a point refers to a descriptor that the file lacks");
  for (const Record& record : records) {
    const int index = record.id - kWaveDescriptorBase;
    if (record.user != kSpecUser || index < 1 || index > 255) continue;
    const auto wave = load_at<WaveDescriptor>(record.payload, 0, "a waveform descriptor");
    cloud.waveforms.descriptors.push_back({static_cast<std::uint8_t>(index), wave.bits_per_sample,
                                           wave.sample_count, wave.spacing_ps, wave.gain,
                                           wave.offset});
    const int bits = wave.bits_per_sample;
    problems[index] = wave.compression != 0 ? "their samples are compressed"
                      : bits == 0 || bits % 8 != 0 || bits > 32
                          ? "their samples are not whole bytes"
                          : nullptr;
  }

  const Input packets = open_packets(input, header);
  const Attribute& indices = cloud.attribute("wavepacket_index");
  const Attribute& offsets = cloud.attribute("wavepacket_offset");
  const Attribute& sizes = cloud.attribute("wavepacket_size");
  bool any = false;
  for (std::size_t i = 0; i < indices.size(); ++i) {
    const auto index = static_cast<std::uint8_t>(indices.id(i).value_or(0));
    if (index == 0) continue;
    any = true;
    const char* problem = problems[index];
    if (problem == nullptr && packets.bytes.empty()) {
      problem = "their samples are neither in the file nor in a .wdp file beside it";
    } else if (problem == nullptr &&
               !(offsets.value(i) + sizes.value(i) <= static_cast<double>(packets.bytes.size()))) {
      problem = "their samples are truncated";
    }
    if (problem != nullptr) {
      cloud.warnings.push_back(fmt::format("waveforms left out: {}", problem));
      return;
    }
  }
  if (!any) return;
  cloud.waveforms.packets = std::as_bytes(std::span(packets.bytes));
  cloud.waveforms.owner = packets.owner;
}

}  // namespace
}  // namespace pith::las

namespace pith::formats {

PointCloud read_las(const Input& input) {
  using namespace las;
  const std::string_view file = input.bytes;
  const Header header = read_header(file);
  const int format = header.point_format & kPointFormatMask;
  const bool compressed = header.point_format != format;

  std::vector<Record> records;
  read_records<std::uint16_t>(file.substr(0, header.points_offset).substr(header.header_size),
                              header.record_count, "a variable-length record", records);
  read_records<std::uint64_t>(
      file.substr(std::min<std::size_t>(+header.extended_records_offset, file.size())),
      header.extended_record_count, "a record after the points", records);
  const std::string_view laz_record = compressed ? find_record(records, kLazUser, kLazRecord) : "";
  if (compressed && laz_record.empty()) {
    bad_data("the points are marked as compressed, but there is no LASzip record");
  }

  PointCloud cloud;
  std::vector<Field> fields =
      lay_out_fields(header, find_record(records, kSpecUser, kExtraBytesRecord), cloud.warnings);
  restore_exact_values(fields, 3 + standard_fields(format).size());
  std::vector<Attribute> columns = read_points(input, header, fields, laz_record, cloud.warnings);
  std::move(columns.begin(), columns.begin() + 3, cloud.coordinates.begin());
  std::vector<std::string> names;
  for (auto column = columns.begin() + 3; column != columns.end(); ++column) {
    column->name = unique_name(column->name, names);
    cloud.attributes.push_back(std::move(*column));
  }

  cloud.crs = read_crs(records);
  cloud.standard_gps_time = (header.global_encoding & Header::kStandardGpsTime) != 0;
  cloud.format = fmt::format("{} 1.{}, point format {}", compressed ? "LAZ" : "LAS",
                             +header.version_minor, format);
  if (PointFormat::of(format).wave_packet) read_waveforms(input, header, records, cloud);
  return cloud;
}

}  // namespace pith::formats
