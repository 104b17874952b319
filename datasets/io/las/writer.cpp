/// Writes LAS and LAZ files: the header and the variable-length records around the points, which
/// point_layout.hpp lays out. What a LAS source said about itself is kept.

#include <algorithm>
#include <chrono>
#include <limits>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/las/metadata.hpp>
#include <pith/datasets/io/las/point_layout.hpp>
#include <pith/datasets/io/laz/encoder.hpp>
#include <pith/datasets/io/output_file.hpp>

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

class Writer {
 public:
  explicit Writer(const PointCloud& cloud) : cloud_(cloud), layout_(cloud) {
    layout_.describe(header_);
    identify();
    // The header points to this record, which is simplest if it comes first.
    add_record(
        {kSpecUser, kWavePacketsRecord, "Waveform data packets", layout_.wave_packets(), true});
    add_coordinate_system();
    add_descriptors();
    if (cloud.las_metadata) {
      for (const Record& record : cloud.las_metadata->records) {
        keep_record({record.user, record.id, record.description, record.payload, record.extended});
      }
    }
    choose_version();
  }

  void write_plain(OutputFile& file) {
    write_start(file, cloud_.size() * layout_.record_size());
    write_records(file, cloud_.size(), layout_.record_size(), layout_.columns());
    write_end(file);
  }

  // The header says where the points end, and a pipe cannot seek, so they are compressed first.
  void write_compressed(OutputFile& file, int threads) {
    const laz::Items items = {layout_.format(), layout_.record_size()};
    header_.point_format |= Header::kCompressed;
    add_record({kLazUser, kLazRecord, "LAZ compression", laz::laszip_record(items)});
    const std::vector<std::string> pieces =
        laz::compress(layout_.columns(), cloud_.size(), items, points_offset(), threads);
    std::size_t size = 0;
    for (const std::string& piece : pieces) size += piece.size();
    write_start(file, size);
    for (const std::string& piece : pieces) file.write(piece);
    write_end(file);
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
    const bool has_samples = !layout_.wave_packets().empty();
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
    const bool has_samples = !layout_.wave_packets().empty();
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

  [[nodiscard]] std::size_t points_offset() const {
    return header_.header_size + before_points_.size();
  }

  void write_start(OutputFile& file, std::size_t size_of_points) {
    if (points_offset() > std::numeric_limits<std::uint32_t>::max()) {
      fail(ErrorCode::limit_exceeded, "4 GiB of variable-length records do not fit a LAS header");
    }
    header_.points_offset = points_offset();
    if (!behind_points_.empty()) header_.extended_records_offset = points_offset() + size_of_points;
    if (!layout_.wave_packets().empty()) header_.waveforms_offset = header_.extended_records_offset;
    file.write(bytes_of(&header_).substr(0, header_.header_size));
    file.write(before_points_);
  }

  void write_end(OutputFile& file) const { file.write(behind_points_); }

  const PointCloud& cloud_;
  const PointLayout layout_;
  Header header_{};
  std::string before_points_;
  std::string behind_points_;
};

}  // namespace
}  // namespace pith::las

void pith::formats::write_las(OutputFile& file, const PointCloud& cloud) {
  las::Writer(cloud).write_plain(file);
}

void pith::formats::write_laz(OutputFile& file, const PointCloud& cloud, int threads) {
  las::Writer(cloud).write_compressed(file, threads);
}
