#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>
#include <unordered_map>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/las/point_format.hpp>
#include <pith/datasets/io/las/structures.hpp>
#include <pith/datasets/io/output_file.hpp>

namespace pith::las {
namespace {

using namespace formats;

template <class T>
std::string_view bytes_of(const T* values, std::size_t count = 1) {
  return {reinterpret_cast<const char*>(values), count * sizeof(T)};
}

template <std::size_t kSize>
void set_text(char (&field)[kSize], std::string_view text) {
  text.copy(field, kSize);
}

template <class Length>
std::string record_header(std::string_view user, int id, std::size_t length) {
  if (length > std::numeric_limits<Length>::max()) {
    fail(ErrorCode::limit_exceeded, "{} do not fit a LAS header; write PLY or CSV",
         id == kExtraBytesRecord ? "more than 341 extra attributes"
                                 : "the coordinate system's data");
  }
  RecordHeader<Length> head{};
  set_text(head.user, user);
  head.id = static_cast<std::uint16_t>(id);
  head.length = static_cast<Length>(length);
  return std::string(bytes_of(&head));
}

// Puts an axis on an integer grid: the coarsest decimal one, from millimetres down, that holds
// every value, or else the finest that spans the cloud.
Attribute quantised(const Attribute& axis) {
  const std::vector<double> values = axis.to_doubles();
  if (!std::all_of(values.begin(), values.end(), [](double v) { return std::isfinite(v); })) {
    bad_data("LAS cannot hold a coordinate that is not finite; write PLY, NPY or CSV");
  }
  const double min = values.empty() ? 0 : *std::min_element(values.begin(), values.end());
  const double max = values.empty() ? 0 : *std::max_element(values.begin(), values.end());
  Attribute grid(axis.name, ScalarType::i32, values.size());
  grid.offset = std::round(min / 2 + max / 2);
  const double reach = std::max(max - grid.offset, grid.offset - min);
  const auto spans = [&](double steps) { return reach * steps < 0x1p31 - 1; };
  const double slack = 0x1p-52 * std::max(std::abs(min), std::abs(max));

  double steps = 1000;
  if (!spans(steps)) {
    bad_data("{} spans {}, too far for LAS at millimetre steps; write PLY, NPY or CSV", axis.name,
             max - min);
  }
  const std::span<std::int32_t> stored = grid.stored<std::int32_t>();
  for (;; steps *= 10) {
    grid.scale = 1 / steps;
    const bool finest = steps == 1e9 || !spans(10 * steps);
    bool exact = true;
    for (std::size_t i = 0; i < values.size() && (exact || finest); ++i) {
      stored[i] = static_cast<std::int32_t>(std::nearbyint((values[i] - grid.offset) * steps));
      exact = std::abs(stored[i] * grid.scale + grid.offset - values[i]) <= slack;
    }
    if (exact || finest) return grid;
  }
}

bool stored_alike(const Attribute& attribute, const StandardField& field) {
  return attribute.type() == field.type && attribute.scale == field.scale &&
         attribute.offset == 0 && !attribute.no_data;
}

// The attribute's values in units of the field.
Attribute in_field_units(Attribute attribute, const StandardField& field) {
  attribute.scale /= field.scale;
  attribute.offset /= field.scale;
  return attribute;
}

bool fits_field(const Attribute& attribute, const StandardField& field) {
  if (field.scale == 1) return fits(attribute, field.type, field.place.bits);
  return stored_alike(attribute, field) || fits(in_field_units(attribute, field), field.type);
}

// The smallest point format that has a field for each standard attribute of the cloud.
int choose_format(const PointCloud& cloud) {
  const auto has = [&](std::string_view name) { return cloud.find(name) != nullptr; };
  PointFormat format = {.extended = has("scanner_channel") || has("overlap"),
                        .gps_time = has("gps_time"),
                        .rgb = has("red") && has("green") && has("blue"),
                        .nir = has("nir"),
                        .wave_packet = has("wavepacket_index")};
  for (const StandardField& field : standard_fields(0)) {
    const Attribute* attribute = cloud.find(field.name);
    if (attribute != nullptr && field.place.bits > 1 && !fits_field(*attribute, field)) {
      format.extended = true;
    }
  }
  return format.number();
}

class Writer {
 public:
  explicit Writer(const PointCloud& cloud) : cloud_(cloud), format_(choose_format(cloud)) {
    add_coordinates();
    if (cloud.has_waveforms()) gather_packets();
    add_attributes();
    add_records();
    finish_header();
  }

  void write(OutputFile& file) const {
    file.write(bytes_of(&header_).substr(0, header_.header_size));
    file.write(records_);
    write_records(file, cloud_.size(), header_.point_size, columns_);
    if (packets_.empty()) return;
    file.write(record_header<std::uint64_t>(kSpecUser, kWavePacketsRecord, packets_.size()));
    file.write(packets_);
  }

 private:
  const Attribute& keep(Attribute attribute) { return derived_.emplace_back(std::move(attribute)); }

  void add_coordinates() {
    PointCloud written;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const Attribute& values = cloud_.coordinates[axis];
      const bool on_grid = values.type() == ScalarType::i32 && !values.no_data;
      written.coordinates[axis] = on_grid ? values : quantised(values);
    }
    const Bounds written_bounds = written.bounds();
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const Attribute& grid = keep(std::move(written.coordinates[axis]));
      columns_.push_back({&grid, ScalarType::i32, {4 * axis}});
      header_.scale[axis] = grid.scale;
      header_.offset[axis] = grid.offset;
      header_.max_and_min[axis][0] = written_bounds.max[axis];
      header_.max_and_min[axis][1] = written_bounds.min[axis];
    }
  }

  // Takes only the packets that these points use, each once: a tree may come from a whole plot.
  void gather_packets() {
    const Attribute& old_offsets = cloud_.attribute("wavepacket_offset");
    const Attribute& sizes = cloud_.attribute("wavepacket_size");
    const std::string_view all =
        bytes_of(cloud_.waveforms.packets.data(), cloud_.waveforms.packets.size());
    std::vector<std::uint64_t> offsets(cloud_.size());
    std::unordered_map<std::uint64_t, std::pair<std::uint64_t, std::size_t>> moved;
    for (std::size_t i = 0; i < offsets.size(); ++i) {
      if (cloud_.waveform_descriptor(i) == nullptr) continue;
      const std::uint64_t old_offset = old_offsets.id(i).value_or(-1);
      const std::string_view packet = slice(all, old_offset, sizes.id(i).value_or(0), "a waveform");
      auto& [offset, size] = moved[old_offset];
      if (size < packet.size()) {
        offset = sizeof(ExtendedRecordHeader) + packets_.size();
        size = packet.size();
        packets_ += packet;
      }
      offsets[i] = offset;
    }
    packet_offsets_ = &keep({"wavepacket_offset", offsets});
  }

  void add_attributes() {
    header_.point_size = static_cast<std::uint16_t>(PointFormat::of(format_).size());
    std::vector<const Attribute*> placed;
    std::vector<std::string> names = {"X", "Y", "Z", "x", "y", "z"};
    for (const StandardField& field : standard_fields(format_)) names.emplace_back(field.name);

    for (const StandardField& field : standard_fields(format_)) {
      const Attribute* attribute = cloud_.find(field.name);
      placed.push_back(attribute);
      if (field.name == "wavepacket_offset" && packet_offsets_ != nullptr) {
        attribute = packet_offsets_;
      }
      if (attribute == nullptr) {
        // The format counts returns from 1.
        if (field.name != "return_number" && field.name != "number_of_returns") continue;
        attribute = &keep({"", std::vector<std::uint8_t>(cloud_.size(), 1)});
      }
      if (field.name == "return_number") count_returns(*attribute);
      if (!fits_field(*attribute, field)) {
        add_extra_bytes(*attribute, fmt::format("{}{}", kExactPrefix, field.name), names);
      }
      const bool convert = !stored_alike(*attribute, field);
      if (convert && field.scale != 1) attribute = &keep(in_field_units(*attribute, field));
      columns_.push_back({attribute, field.type, field.place, convert});
    }
    for (const Attribute& attribute : cloud_.attributes) {
      if (std::find(placed.begin(), placed.end(), &attribute) != placed.end()) continue;
      add_extra_bytes(attribute, attribute.name, names);
    }
  }

  void add_extra_bytes(const Attribute& attribute, const std::string& name,
                       std::vector<std::string>& names) {
    ExtraBytes extra{};
    extra.type = static_cast<std::uint8_t>(static_cast<int>(attribute.type()) + 1);
    set_text(extra.name, unique_name(name, names, sizeof(extra.name)));
    set_text(extra.description, utf8_prefix(attribute.description, sizeof(extra.description)));
    if (attribute.is_scaled()) {
      extra.options |= ExtraBytes::kScale | ExtraBytes::kOffset;
      extra.scale[0] = attribute.scale;
      extra.offset[0] = attribute.offset;
    }
    if (const std::optional<std::uint64_t>& no_data = attribute.no_data) {
      extra.options |= ExtraBytes::kNoData;
      extra.no_data[0] = visit_scalar(attribute.type(), [bits = *no_data]<class T>(T) {
        using Wide = std::conditional_t<std::is_integral_v<T>, std::int64_t, double>;
        return std::bit_cast<std::uint64_t>(static_cast<Wide>(load<T>(&bits)));
      });
    }
    extra_bytes_ += bytes_of(&extra);
    columns_.push_back({&attribute, attribute.type(), {header_.point_size}});
    header_.point_size += size_of(attribute.type());
  }

  void count_returns(const Attribute& return_numbers) {
    const Attribute numbers = converted(return_numbers, ScalarType::u8);
    for (const std::uint8_t number : numbers.stored<std::uint8_t>()) {
      if (number >= 1) ++header_.count_by_return[std::min<int>(number, 15) - 1];
    }
  }

  void add_record(std::string_view user, int id, std::string_view payload) {
    if (payload.empty()) return;
    records_ += record_header<std::uint16_t>(user, id, payload.size());
    records_ += payload;
    ++header_.record_count;
  }

  void add_records() {
    const CoordinateSystem& crs = cloud_.crs;
    add_record(kProjectionUser, kGeoKeysRecord, bytes_of(crs.geo_keys.data(), crs.geo_keys.size()));
    add_record(kProjectionUser, kGeoDoublesRecord,
               bytes_of(crs.geo_doubles.data(), crs.geo_doubles.size()));
    add_record(kProjectionUser, kGeoTextRecord, crs.geo_text);
    if (!crs.wkt.empty()) add_record(kProjectionUser, kWktRecord, crs.wkt + '\0');
    add_record(kSpecUser, kExtraBytesRecord, extra_bytes_);
    for (const WaveformDescriptor& from : cloud_.waveforms.descriptors) {
      const WaveDescriptor wave = {from.bits_per_sample, 0,         from.sample_count,
                                   from.spacing_ps,      from.gain, from.offset};
      add_record(kSpecUser, kWaveDescriptorBase + from.index, bytes_of(&wave));
    }
  }

  void finish_header() {
    const PointFormat format = PointFormat::of(format_);
    const bool wkt_rules = cloud_.crs.geo_keys.empty() ? format.extended || !cloud_.crs.wkt.empty()
                                                       : format.extended && !cloud_.crs.wkt.empty();
    // LAS 1.2 opens everywhere, so it is written unless something needs 1.4.
    const bool needs_14 = format.extended || format.wave_packet || wkt_rules;
    set_text(header_.signature, "LASF");
    set_text(header_.system, "OTHER");
    set_text(header_.software, "pith");
    header_.version_major = 1;
    header_.version_minor = needs_14 ? 4 : 2;
    header_.header_size = needs_14 ? Header::kSize14 : Header::kSize12;
    header_.points_offset = header_.header_size + records_.size();
    header_.point_format = static_cast<std::uint8_t>(format_);
    header_.point_count = cloud_.size();
    if (cloud_.standard_gps_time) header_.global_encoding |= Header::kStandardGpsTime;
    if (wkt_rules) header_.global_encoding |= Header::kWkt;
    if (!format.extended) {
      header_.legacy_point_count = header_.point_count;
      for (int r = 0; r < 5; ++r) header_.legacy_count_by_return[r] = header_.count_by_return[r];
    }
    if (packets_.empty()) return;
    header_.global_encoding |= Header::kInternalWaveforms;
    header_.waveforms_offset = header_.points_offset + header_.point_count * header_.point_size;
    header_.extended_records_offset = header_.waveforms_offset;
    header_.extended_record_count = 1;
  }

  const PointCloud& cloud_;
  const int format_;
  Header header_{};
  std::string records_;
  std::string extra_bytes_;
  std::string packets_;
  std::vector<PackedColumn> columns_;
  std::deque<Attribute> derived_;  // A deque keeps the addresses that columns_ holds.
  const Attribute* packet_offsets_ = nullptr;
};

}  // namespace
}  // namespace pith::las

void pith::formats::write_las(OutputFile& file, const PointCloud& cloud) {
  las::Writer(cloud).write(file);
}
