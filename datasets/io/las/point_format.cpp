#include <pith/datasets/io/las/point_format.hpp>

#include <array>
#include <vector>

namespace pith::las {
namespace {

using enum ScalarType;

// clang-format off
constexpr std::array<PointFormat, kLastPointFormat + 1> kFormats = {{
    // extended, time, rgb, nir, wave packet
    {false, false, false, false, false},
    {false, true,  false, false, false},
    {false, false, true,  false, false},
    {false, true,  true,  false, false},
    {false, true,  false, false, true},
    {false, true,  true,  false, true},
    {true,  true,  false, false, false},
    {true,  true,  true,  false, false},
    {true,  true,  true,  true,  false},
    {true,  true,  false, false, true},
    {true,  true,  true,  true,  true},
}};

// Places are {byte, bits, shift}, from the start of each part.
constexpr StandardField kLegacyCore[] = {
    {"intensity",           u16, {0}},
    {"return_number",       u8,  {2, 3, 0}},
    {"number_of_returns",   u8,  {2, 3, 3}},
    {"scan_direction_flag", u8,  {2, 1, 6}},
    {"edge_of_flight_line", u8,  {2, 1, 7}},
    {"classification",      u8,  {3, 5, 0}},
    {"synthetic",           u8,  {3, 1, 5}},
    {"key_point",           u8,  {3, 1, 6}},
    {"withheld",            u8,  {3, 1, 7}},
    {"scan_angle",          i8,  {4}},
    {"user_data",           u8,  {5}},
    {"point_source_id",     u16, {6}},
};
constexpr StandardField kExtendedCore[] = {
    {"intensity",           u16, {0}},
    {"return_number",       u8,  {2, 4, 0}},
    {"number_of_returns",   u8,  {2, 4, 4}},
    {"synthetic",           u8,  {3, 1, 0}},
    {"key_point",           u8,  {3, 1, 1}},
    {"withheld",            u8,  {3, 1, 2}},
    {"overlap",             u8,  {3, 1, 3}},
    {"scanner_channel",     u8,  {3, 2, 4}},
    {"scan_direction_flag", u8,  {3, 1, 6}},
    {"edge_of_flight_line", u8,  {3, 1, 7}},
    {"classification",      u8,  {4}},
    {"user_data",           u8,  {5}},
    {"scan_angle",          i16, {6}, 0.006},
    {"point_source_id",     u16, {8}},
};
constexpr StandardField kGpsTime[] = {{"gps_time", f64, {0}}};
constexpr StandardField kRgb[] = {{"red", u16, {0}}, {"green", u16, {2}}, {"blue", u16, {4}}};
constexpr StandardField kNir[] = {{"nir", u16, {0}}};
constexpr StandardField kWavePacket[] = {
    {"wavepacket_index",           u8,  {0}},
    {"wavepacket_offset",          u64, {1}},
    {"wavepacket_size",            u32, {9}},
    {"return_point_wave_location", f32, {13}},
    {"x_t",                        f32, {17}},
    {"y_t",                        f32, {21}},
    {"z_t",                        f32, {25}},
};
// clang-format on

std::size_t end_of(const StandardField& field) { return field.place.offset + size_of(field.type); }

std::vector<StandardField> lay_out(const PointFormat& format) {
  std::vector<StandardField> fields;
  const auto append = [&](bool present, std::span<const StandardField> part) {
    if (!present) return;
    const std::size_t start = fields.empty() ? 3 * sizeof(std::int32_t) : end_of(fields.back());
    for (const StandardField& field : part) fields.emplace_back(field).place.offset += start;
  };
  append(!format.extended, kLegacyCore);
  append(format.extended, kExtendedCore);
  append(format.gps_time, kGpsTime);
  append(format.rgb, kRgb);
  append(format.nir, kNir);
  append(format.wave_packet, kWavePacket);
  return fields;
}

}  // namespace

PointFormat PointFormat::of(int number) { return kFormats.at(number); }

int PointFormat::number() const {
  const auto covers = [&](const PointFormat& other) {
    return other.extended >= extended && other.gps_time >= gps_time && other.rgb >= rgb &&
           other.nir >= nir && other.wave_packet >= wave_packet;
  };
  int first = 0;
  while (!covers(kFormats[first])) ++first;
  return first;
}

std::size_t PointFormat::size() const { return end_of(standard_fields(number()).back()); }

std::span<const StandardField> standard_fields(int point_format) {
  static const auto layouts = [] {
    std::array<std::vector<StandardField>, kFormats.size()> all;
    for (std::size_t i = 0; i < all.size(); ++i) all[i] = lay_out(kFormats[i]);
    return all;
  }();
  return layouts.at(point_format);
}

}  // namespace pith::las
