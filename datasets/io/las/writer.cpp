/// Writes LAS and LAZ files: the header and the variable-length records around the points, which
/// point_layout.hpp lays out. What a LAS source said about itself is kept.
#include <pith/datasets/io/las/writer.hpp>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <limits>
#include <optional>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/las/metadata.hpp>
#include <pith/datasets/io/las/point_layout.hpp>
#include <pith/datasets/io/laz/encoder.hpp>

namespace pith::las {
namespace {

using namespace formats;
using RecordView = BasicRecord<std::string_view>;

constexpr std::size_t kLongestPayload = std::numeric_limits<std::uint16_t>::max();

template <class Length>
std::string record_header(const RecordView& record) {
  RecordHeader<Length> head{};
  set_text(head.user, record.user);
  head.id = record.id;
  head.length = static_cast<Length>(record.payload.size());
  set_text(head.description, record.description);
  return std::string(bytes_of(&head));
}

// Point formats 6 to 10 must give their coordinate system as WKT.
CoordinateSystem system_for(PointFormat format, const CoordinateSystem& crs) {
  if (!format.extended || !crs.wkt.empty()) return crs;
  CoordinateSystem as_wkt;
  as_wkt.wkt = to_wkt(crs);
  return as_wkt.empty() ? crs : as_wkt;  // Keys that cannot be translated are better than none.
}

// Formats other than LAS do not say which kind of GPS time they hold, but its size does.
bool exceeds_a_week(const Attribute* times) {
  constexpr double kWeek = 7 * 24 * 3600;
  return times != nullptr && std::ranges::any_of(times->to_doubles(), [](double time) {
           return time < 0 || time > kWeek;
         });
}

void set_date_to_today(Header& header) {
  using namespace std::chrono;
  const sys_days today = floor<days>(system_clock::now());
  const year this_year = year_month_day(today).year();
  header.creation_year = static_cast<std::uint16_t>(static_cast<int>(this_year));
  header.creation_day = (today - sys_days(this_year / January / 1)).count() + 1;
}

// The records of some points as a file holds them, and what its header must say about them.
struct EncodedPoints {
  Header header{};
  std::vector<std::string> chunks;

  EncodedPoints(const PointCloud& cloud, const PointLayout& layout, bool compressed, int threads) {
    layout.describe(header);
    const std::size_t stride = layout.record_size();
    if (compressed) {
      chunks = laz::compress(layout.columns(), cloud.size(), {layout.format(), stride}, threads);
    } else {
      pack(layout.columns(), 0, cloud.size(), stride,
           chunks.emplace_back(cloud.size() * stride, '\0').data());
    }
  }
};

// All of a file but its point records.
class Writer {
 public:
  /// @param packets  The waveform samples, less their record's header. They must outlive this.
  Writer(const PointCloud& cloud, const PointLayout& layout, std::string_view packets,
         bool compressed)
      : cloud_(cloud), layout_(layout), packets_(packets) {
    layout_.describe(header_);
    identify();
    if (!packets_.empty()) ++header_.extended_record_count;
    add_coordinate_system();
    add_descriptors();
    if (cloud.las_metadata) {
      for (const Record& record : cloud.las_metadata->records) {
        keep_record({record.user, record.id, record.description, record.payload, record.extended});
      }
    }
    choose_version();
    if (!compressed) return;
    header_.point_format |= Header::kCompressed;
    add_record({kLazUser, kLazRecord, "LAZ compression",
                laz::laszip_record({layout_.format(), layout_.record_size()})});
  }

  // Counts further points, and extends the bounds to hold them.
  void include(const Header& part) {
    if (part.point_size != header_.point_size) bad_data("its parts have different attributes");
    header_.point_count += part.point_count;
    header_.legacy_point_count += part.legacy_point_count;
    for (int r = 0; r < 15; ++r) header_.count_by_return[r] += part.count_by_return[r];
    for (int r = 0; r < 5; ++r) header_.legacy_count_by_return[r] += part.legacy_count_by_return[r];
    for (int axis = 0; axis < 3; ++axis) {
      header_.max_and_min[axis][0] =
          std::max(+header_.max_and_min[axis][0], +part.max_and_min[axis][0]);
      header_.max_and_min[axis][1] =
          std::min(+header_.max_and_min[axis][1], +part.max_and_min[axis][1]);
    }
    if (header_.point_count <= std::numeric_limits<std::uint32_t>::max()) return;
    header_.legacy_point_count = 0;  // Only LAS 1.4 can count so many, so the source was that.
    for (int r = 0; r < 5; ++r) header_.legacy_count_by_return[r] = 0;
  }

  /// @param records  The size of the point records, or of the LAZ chunks.
  /// @param table    The size of the LAZ chunk table.
  void write_start(OutputFile& file, std::size_t records, std::size_t table) {
    const std::size_t offset = header_.header_size + before_points_.size();
    if (offset > std::numeric_limits<std::uint32_t>::max()) {
      fail(ErrorCode::limit_exceeded, "4 GiB of variable-length records do not fit a LAS header");
    }
    const bool compressed = (header_.point_format & Header::kCompressed) != 0;
    const std::uint64_t table_offset = offset + (compressed ? sizeof(table_offset) : 0) + records;
    header_.points_offset = offset;
    if (header_.extended_record_count > 0) header_.extended_records_offset = table_offset + table;
    if (!packets_.empty()) header_.waveforms_offset = header_.extended_records_offset;
    file.write(bytes_of(&header_).substr(0, header_.header_size));
    file.write(before_points_);
    if (compressed) file.write(bytes_of(&table_offset));
  }

  // The header points to the record of the samples, which is simplest if it comes first.
  void write_end(OutputFile& file) const {
    if (!packets_.empty()) {
      file.write(record_header<std::uint64_t>(
          {kSpecUser, kWavePacketsRecord, "Waveform data packets", packets_}));
      file.write(packets_);
    }
    file.write(behind_points_);
  }

 private:
  [[nodiscard]] bool source_has(Header::Encoding bit) const {
    return cloud_.las_metadata && (cloud_.las_metadata->header.global_encoding & bit) != 0;
  }

  void set_if(bool condition, Header::Encoding bit) {
    if (condition) header_.global_encoding |= bit;
  }

  // Where the points come from, and what their times and return numbers mean.
  void identify() {
    set_text(header_.signature, "LASF");
    set_text(header_.software, "pith");
    if (cloud_.las_metadata) {
      const Header& source = cloud_.las_metadata->header;
      header_.file_source_id = source.file_source_id;
      std::ranges::copy(source.project_id, header_.project_id);
      std::ranges::copy(source.system, header_.system);
      header_.creation_day = source.creation_day;
      header_.creation_year = source.creation_year;
    }
    if (header_.system[0] == 0) set_text(header_.system, "OTHER");
    if (header_.creation_year == 0) set_date_to_today(header_);

    const PointFormat format = layout_.format();
    set_if(cloud_.standard_gps_time ||
               (!cloud_.las_metadata && exceeds_a_week(cloud_.find("gps_time"))),
           Header::kStandardGpsTime);
    set_if(source_has(Header::kSyntheticReturnNumbers), Header::kSyntheticReturnNumbers);
    const bool has_samples = !packets_.empty();
    set_if(has_samples, Header::kInternalWaveforms);
    // Offsets into a .wdp file that was not found are unchanged, and still refer to it.
    set_if(format.wave_packet && !has_samples && source_has(Header::kExternalWaveforms),
           Header::kExternalWaveforms);
  }

  void add_coordinate_system() {
    const CoordinateSystem crs = system_for(layout_.format(), cloud_.crs);
    add_record({kProjectionUser, kGeoKeysRecord, "GeoKeyDirectoryTag",
                bytes_of(crs.geo_keys.data(), crs.geo_keys.size())});
    add_record({kProjectionUser, kGeoDoublesRecord, "GeoDoubleParamsTag",
                bytes_of(crs.geo_doubles.data(), crs.geo_doubles.size())});
    add_record({kProjectionUser, kGeoTextRecord, "GeoAsciiParamsTag", crs.geo_text});
    const bool has_wkt = !crs.wkt.empty();
    if (has_wkt)
      add_record({kProjectionUser, kWktRecord, "OGC coordinate system WKT", crs.wkt + '\0'});
    set_if(layout_.format().extended ||
               (has_wkt && (crs.geo_keys.empty() || source_has(Header::kWkt))),
           Header::kWkt);
  }

  void add_descriptors() {
    const std::vector<ExtraBytes>& extras = layout_.extra_bytes();
    // Few programs look for this record behind the points.
    if (extras.size() * sizeof(ExtraBytes) > kLongestPayload) {
      fail(ErrorCode::limit_exceeded,
           "more than 341 extra attributes do not fit a LAS header; write PLY or CSV");
    }
    add_record(
        {kSpecUser, kExtraBytesRecord, "Extra bytes", bytes_of(extras.data(), extras.size())});
    for (const WaveformDescriptor& from : cloud_.waveforms.descriptors) {
      const WaveDescriptor wave = {from.bits_per_sample, 0,         from.sample_count,
                                   from.spacing_ps,      from.gain, from.offset};
      add_record({kSpecUser, static_cast<std::uint16_t>(kWaveDescriptorBase + from.index),
                  "Waveform packet descriptor", bytes_of(&wave)});
    }
  }

  void add_record(const RecordView& record) {
    if (!record.payload.empty()) keep_record(record);
  }

  void keep_record(const RecordView& record) {
    if (record.extended || record.payload.size() > kLongestPayload) {
      behind_points_.append(record_header<std::uint64_t>(record)).append(record.payload);
      ++header_.extended_record_count;
    } else {
      before_points_.append(record_header<std::uint16_t>(record)).append(record.payload);
      ++header_.record_count;
    }
  }

  // The source's version, or 1.2, which opens everywhere, unless something needs a later one.
  void choose_version() {
    const int source = cloud_.las_metadata ? cloud_.las_metadata->header.version_minor : 0;
    const bool has_samples = !packets_.empty();
    int minor = std::clamp(source, 2, 4);
    if (source_has(Header::kSyntheticReturnNumbers)) minor = std::max(minor, 3);
    // LAS 1.3 has wave packets, and one record behind the points, for their samples.
    if ((header_.global_encoding & Header::kWkt) != 0 ||
        (layout_.format().wave_packet && minor < 3) ||
        header_.extended_record_count > (has_samples ? 1 : 0)) {
      minor = 4;
    }
    header_.version_major = 1;
    header_.version_minor = static_cast<std::uint8_t>(minor);
    header_.header_size = minor == 2   ? Header::kSize12
                          : minor == 3 ? Header::kSize13
                                       : Header::kSize14;
  }

  const PointCloud& cloud_;
  const PointLayout& layout_;
  std::string_view packets_;
  Header header_{};
  std::string before_points_;
  std::string behind_points_;
};

}  // namespace

void write_parts(OutputFile& file, bool compressed, std::size_t count,
                 const std::function<PointCloud(std::size_t)>& part, int threads) {
  PointCloud first;
  std::optional<PointLayout> first_layout;
  std::optional<Writer> writer;
  std::vector<std::size_t> sizes;
  std::size_t records = 0;
  for (std::size_t start = 0; start < count; start += threads) {
    std::vector<std::optional<EncodedPoints>> parts(std::min<std::size_t>(threads, count - start));
    parallel_for(parts.size(), threads, [&](std::size_t i) {
      PointCloud cloud = part(start + i);
      parts[i].emplace(cloud, PointLayout(cloud, PointLayout::Of::part_of_file), compressed,
                       parts.size() == 1 ? threads : 1);
      if (start + i == 0) first = std::move(cloud);
    });
    for (const std::optional<EncodedPoints>& encoded : parts) {
      if (writer) {
        writer->include(encoded->header);
      } else {
        std::string_view packets =
            bytes_of(first.waveforms.packets.data(), first.waveforms.packets.size());
        packets.remove_prefix(std::min(packets.size(), sizeof(ExtendedRecordHeader)));
        writer.emplace(first, first_layout.emplace(first, PointLayout::Of::part_of_file), packets,
                       compressed);
        writer->write_start(file, 0, 0);
      }
      for (const std::string& chunk : encoded->chunks) {
        file.write(chunk);
        records += sizes.emplace_back(chunk.size());
      }
    }
  }
  const std::string table = compressed ? laz::chunk_table(sizes) : "";
  file.write(table);
  writer->write_end(file);
  if (std::fseek(file.stream(), 0, SEEK_SET) != 0) bad_data("cannot go back to write the header");
  writer->write_start(file, records, table.size());
}

}  // namespace pith::las

namespace pith::formats {

void write_las(OutputFile& file, const PointCloud& cloud) {
  const las::PointLayout layout(cloud);
  las::Writer writer(cloud, layout, layout.wave_packets(), false);
  writer.write_start(file, cloud.size() * layout.record_size(), 0);
  write_records(file, cloud.size(), layout.record_size(), layout.columns());
  writer.write_end(file);
}

// The header says where the points end, and a pipe cannot seek, so they are compressed first.
void write_laz(OutputFile& file, const PointCloud& cloud, int threads) {
  const las::PointLayout layout(cloud);
  las::Writer writer(cloud, layout, layout.wave_packets(), true);
  const std::vector<std::string> chunks = laz::compress(
      layout.columns(), cloud.size(), {layout.format(), layout.record_size()}, threads);
  std::vector<std::size_t> sizes;
  std::size_t records = 0;
  for (const std::string& chunk : chunks) records += sizes.emplace_back(chunk.size());
  const std::string table = laz::chunk_table(sizes);
  writer.write_start(file, records, table.size());
  for (const std::string& chunk : chunks) file.write(chunk);
  file.write(table);
  writer.write_end(file);
}

}  // namespace pith::formats
