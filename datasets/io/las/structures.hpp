/// The fixed structures of a LAS file, byte for byte (ASPRS LAS 1.4, revision 15, and LAS 1.5).
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace pith::las {

inline constexpr std::string_view kSpecUser = "LASF_Spec";
inline constexpr std::uint16_t kExtraBytesRecord = 4;
inline constexpr std::uint16_t kWaveDescriptorBase = 99;  ///< Plus the descriptor's index.
inline constexpr std::uint16_t kWavePacketsRecord = 65535;

inline constexpr std::string_view kProjectionUser = "LASF_Projection";
inline constexpr std::uint16_t kWktRecord = 2112;
inline constexpr std::uint16_t kGeoKeysRecord = 34735;
inline constexpr std::uint16_t kGeoDoublesRecord = 34736;
inline constexpr std::uint16_t kGeoTextRecord = 34737;

inline constexpr std::string_view kLazUser = "laszip encoded";
inline constexpr std::uint16_t kLazRecord = 22204;

// Members are not aligned, so no reference may bind to one: pass `+header.field`, a copy.
#pragma pack(push, 1)

struct Header {
  static constexpr std::size_t kSize12 = 227;
  static constexpr std::size_t kSize13 = 235;
  static constexpr std::size_t kSize14 = 375;
  static constexpr std::size_t kSize15 = 393;
  static constexpr std::uint8_t kCompressed = 128;  ///< In `point_format`.
  enum Encoding : std::uint16_t {
    kStandardGpsTime = 1,
    kInternalWaveforms = 2,
    kExternalWaveforms = 4,
    kSyntheticReturnNumbers = 8,
    kWkt = 16,
    kTimeOffset = 64
  };

  char signature[4];
  std::uint16_t file_source_id;
  std::uint16_t global_encoding;
  std::uint8_t project_id[16];
  std::uint8_t version_major;
  std::uint8_t version_minor;
  char system[32];
  char software[32];
  std::uint16_t creation_day;
  std::uint16_t creation_year;
  std::uint16_t header_size;
  std::uint32_t points_offset;
  std::uint32_t record_count;
  std::uint8_t point_format;  ///< LAZ sets one of the top two bits.
  std::uint16_t point_size;
  std::uint32_t legacy_point_count;
  std::uint32_t legacy_count_by_return[5];
  double scale[3];
  double offset[3];
  double max_and_min[3][2];
  // LAS 1.3 and later
  std::uint64_t waveforms_offset;
  // LAS 1.4
  std::uint64_t extended_records_offset;
  std::uint32_t extended_record_count;
  std::uint64_t point_count;
  std::uint64_t count_by_return[15];
  // LAS 1.5
  double max_and_min_gps_time[2];
  std::uint16_t time_offset;  ///< In millions of seconds. Adjusted standard GPS time has 1000.
};
static_assert(sizeof(Header) == Header::kSize15);

/// Heads a variable-length record (16-bit length) or an extended one (64-bit).
template <class Length>
struct RecordHeader {
  std::uint16_t reserved;
  char user[16];
  std::uint16_t id;
  Length length;
  char description[32];
};
using ExtendedRecordHeader = RecordHeader<std::uint64_t>;
static_assert(sizeof(RecordHeader<std::uint16_t>) == 54 && sizeof(ExtendedRecordHeader) == 60);

struct ExtraBytes {
  enum Option : std::uint8_t { kNoData = 1, kScale = 8, kOffset = 16 };

  std::uint16_t reserved;
  /// 0: `options` undocumented bytes. 1 to 10: a ScalarType plus 1. To 20 and 30: two and three.
  std::uint8_t type;
  std::uint8_t options;
  char name[32];
  std::uint32_t unused;
  std::uint64_t no_data[3];  ///< Widened to a uint64, an int64 or a double.
  std::uint64_t min[3];
  std::uint64_t max[3];
  double scale[3];
  double offset[3];
  char description[32];
};
static_assert(sizeof(ExtraBytes) == 192);

struct WaveDescriptor {
  std::uint8_t bits_per_sample;
  std::uint8_t compression;
  std::uint32_t sample_count;
  std::uint32_t spacing_ps;
  double gain;
  double offset;
};
static_assert(sizeof(WaveDescriptor) == 26);

#pragma pack(pop)

/// Fills a text field that holds zeros. Longer text is cut.
template <std::size_t kSize>
void set_text(char (&field)[kSize], std::string_view text) {
  text.copy(field, kSize);
}

}  // namespace pith::las
