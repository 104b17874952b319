/// Reads LAS and LAZ files: the header, the fields of the points, and their waveforms.
#include <pith/datasets/io/las/reader.hpp>

#include <algorithm>
#include <cmath>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/las/point_format.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::las {
namespace {

using namespace formats;

constexpr int kPointFormatMask = 63;

// A column before the number of points is known, so still without values.
struct Field {
  Attribute prototype;
  Place place;
};

std::string text_of(const char (&field)[32]) {
  return printable(trim(before_zero({field, sizeof(field)})));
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
  if (header.version_minor >= 5 && header.header_size >= Header::kSize15) {
    std::memcpy(&header, file.data(), Header::kSize15);
  } else if (header.version_minor >= 4 && header.header_size >= Header::kSize14) {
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

// LAS 1.5 may count time from a moment of its choice. This makes it adjusted standard GPS time.
double gps_time_shift(const Header& header) {
  constexpr int kBoth = Header::kStandardGpsTime | Header::kTimeOffset;
  const bool shifted = header.version_minor >= 5 && header.header_size >= Header::kSize15 &&
                       (header.global_encoding & kBoth) == kBoth;
  return shifted ? 1e6 * header.time_offset - 1e9 : 0;
}

std::vector<Field> lay_out_fields(const Header& header, const VariableRecords& records,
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
    if (field.name == "gps_time") fields.back().prototype.offset = gps_time_shift(header);
  }

  std::size_t offset = PointFormat::of(format).size();
  for (const ExtraBytes& extra : records.extra_bytes(header.point_size - offset)) {
    const std::size_t size = bytes_taken(extra);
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
std::string_view points_area(const Header& header, std::string_view file, std::size_t end) {
  const bool internal = (header.global_encoding & Header::kInternalWaveforms) != 0;
  if (internal && header.waveforms_offset >= header.points_offset) {
    end = std::min<std::size_t>(end, +header.waveforms_offset);
  }
  return file.substr(header.points_offset, end - header.points_offset);
}

// A header counts its points in up to four places, and programs that change a file may miss one.
// These are the other counts, where they differ. Counts by return leave out points with no return
// number, so they matter only where they are higher.
std::vector<std::size_t> other_counts(const Header& header) {
  std::size_t legacy_returns = 0;
  std::size_t returns = 0;
  for (int r = 0; r < 5; ++r) legacy_returns += header.legacy_count_by_return[r];
  for (int r = 0; r < 15; ++r) returns += header.count_by_return[r];
  std::vector<std::size_t> counts;
  if (header.legacy_point_count != 0 && header.legacy_point_count != header.point_count) {
    counts.push_back(+header.legacy_point_count);
  }
  for (const std::size_t sum : {returns, legacy_returns}) {
    if (sum > header.point_count) counts.push_back(sum);
  }
  return counts;
}

std::string miscount_warning(std::size_t counted, std::size_t held) {
  if (held < counted) {
    return fmt::format("the header counts both {} and {} points; the file holds the fewer", counted,
                       held);
  }
  return fmt::format("the header counts {} points, but {} more records follow; all {} were read",
                     counted, held - counted, held);
}

std::size_t count_plain_points(const Header& header, std::string_view area,
                               std::vector<std::string>& warnings) {
  const std::size_t counted = header.point_count;
  const std::size_t room = area.size() / header.point_size;
  if (room == counted) return counted;
  if (counted == 0 && area.size() % header.point_size == 0) {
    warnings.push_back(fmt::format("the header counts no points; read the {} that follow", room));
    return room;
  }
  if (std::ranges::count(other_counts(header), room) > 0) {
    warnings.push_back(miscount_warning(counted, room));
    return room;
  }
  if (counted > room) {
    bad_data("truncated: the header claims {} points, but the file holds {}", counted, room);
  }
  // Nothing says that these bytes are points.
  warnings.push_back(fmt::format(
      "the header counts {} points, but the bytes of {} more records follow; those were left out",
      counted, room - counted));
  return counted;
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
void read_waveforms(const Input& input, const Header& header, const VariableRecords& records,
                    PointCloud& cloud) {
  std::array<const char*, 256> problems;
  problems.fill("a point refers to a descriptor that the file lacks");
  for (const VariableRecords::View& record : records.all()) {
    const int index = record.id - kWaveDescriptorBase;
    if (record.user != kSpecUser || index < 1 || index > 255) continue;
    const auto wave = load_at<WaveDescriptor>(record.payload, 0, "a waveform descriptor");
    const int bits = wave.bits_per_sample;
    problems[index] = wave.compression != 0 ? "their samples are compressed"
                      : bits == 0 || bits % 8 != 0 || bits > 32
                          ? "their samples are not whole bytes"
                          : nullptr;
    if (wave.compression != 0) continue;
    cloud.waveforms.descriptors.push_back({static_cast<std::uint8_t>(index), wave.bits_per_sample,
                                           wave.sample_count, wave.spacing_ps, wave.gain,
                                           wave.offset});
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

Reader::Reader(const Input& input)
    : input_(input),
      header_(read_header(input.bytes)),
      records_(input.bytes, header_, empty_.warnings) {
  const int format = header_.point_format & kPointFormatMask;
  const bool compressed = header_.point_format != format;
  std::vector<Field> fields = lay_out_fields(header_, records_, empty_.warnings);
  const std::size_t standard_count = standard_fields(format).size();
  restore_exact_values(fields, 3 + standard_count);
  if (compressed) {
    open_chunks();
  } else {
    plain_records_ = points_area(header_, input.bytes, records_.end_of_points());
    size_ = count_plain_points(header_, plain_records_, empty_.warnings);
  }
  input.check_size(0, fields.size() - 3, 0);

  std::vector<std::string> names;
  for (auto& [prototype, place] : fields) {
    if (places_.size() < 3) {
      empty_.coordinates[places_.size()] = std::move(prototype);
    } else {
      prototype.name = unique_name(prototype.name, names);
      empty_.attributes.push_back(std::move(prototype));
    }
    places_.push_back(place);
  }
  names.erase(names.begin(), names.begin() + static_cast<std::ptrdiff_t>(standard_count));
  empty_.las_metadata = std::make_shared<Metadata>(Metadata{header_, records_.to_keep(), names});
  empty_.crs = records_.coordinate_system(empty_.warnings);
  empty_.standard_gps_time = (header_.global_encoding & Header::kStandardGpsTime) != 0;
  empty_.format = fmt::format("{} 1.{}, point format {}", compressed ? "LAZ" : "LAS",
                              +header_.version_minor, format);
}

void Reader::open_chunks() {
  const std::string_view laz_record = records_.find(kLazUser, kLazRecord);
  if (laz_record.empty()) {
    bad_data("the points are marked as compressed, but there is no LASzip record");
  }
  const std::vector<std::size_t> others = other_counts(header_);
  const auto open = [&](std::size_t count) {
    chunks_.emplace(input_, laz_record, +header_.points_offset,
                    PointFormat::of(header_.point_format & kPointFormatMask), +header_.point_size,
                    count);
    size_ = chunks_->point_count();
    // The last chunk decodes to its end only with the right count.
    if (!others.empty() && size_ > 0 && largest_chunk() <= kMaxCloudPoints) {
      chunks_->decode(size_ - 1, 1, {}, {}, 1);
    }
  };
  try {
    open(header_.point_count);
  } catch (const Error& error) {
    if (error.code() != ErrorCode::bad_data) throw;
    for (const std::size_t count : others) {
      try {
        open(count);
        empty_.warnings.push_back(miscount_warning(header_.point_count, count));
        return;
      } catch (const Error&) {
        continue;  // The first error is the one to report.
      }
    }
    throw;
  }
}

PointCloud Reader::read(std::size_t first, std::size_t count, int threads) const {
  PointCloud cloud = empty_;
  std::vector<Attribute> columns(cloud.coordinates.begin(), cloud.coordinates.end());
  columns.insert(columns.end(), cloud.attributes.begin(), cloud.attributes.end());
  std::size_t bytes_per_point = 0;
  for (const Attribute& column : columns) bytes_per_point += size_of(column.type());
  input_.check_size(count, cloud.attributes.size(), bytes_per_point);
  if (chunks_ && count == size_) chunks_->verify_if_implausible();
  for (Attribute& column : columns) column = column.with_size(count);

  if (chunks_) {
    chunks_->decode(first, count, places_, columns, threads);
  } else {
    Input input = input_;
    input.threads = threads;
    const std::size_t stride = header_.point_size;
    unpack_all(input, plain_records_.substr(first * stride, count * stride), stride, places_,
               columns);
  }
  std::move(columns.begin(), columns.begin() + 3, cloud.coordinates.begin());
  std::move(columns.begin() + 3, columns.end(), cloud.attributes.begin());
  if (PointFormat::of(header_.point_format & kPointFormatMask).wave_packet) {
    read_waveforms(input_, header_, records_, cloud);
  }
  return cloud;
}

}  // namespace pith::las

pith::PointCloud pith::formats::read_las(const Input& input) {
  const las::Reader reader(input);
  return reader.read(0, reader.size(), input.threads);
}
