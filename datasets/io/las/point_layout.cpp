#include <pith/datasets/io/las/point_layout.hpp>

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/las/metadata.hpp>

namespace pith::las {
namespace {

using namespace formats;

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

// The lowest and the highest value of an axis on its grid; zeros if there are none.
std::pair<double, double> range_of(const Attribute& grid) {
  const std::span<const std::int32_t> stored = grid.stored<std::int32_t>();
  if (stored.empty()) return {};
  std::int32_t low = stored[0];
  std::int32_t high = stored[0];
#pragma omp simd reduction(min : low) reduction(max : high)
  for (std::size_t i = 0; i < stored.size(); ++i) {
    const std::int32_t value = stored[i];
    low = value < low ? value : low;
    high = value > high ? value : high;
  }
  return std::minmax({low * grid.scale + grid.offset, high * grid.scale + grid.offset});
}

}  // namespace

PointLayout::PointLayout(const PointCloud& cloud, Of extent)
    : cloud_(cloud),
      is_part_(extent == Of::part_of_file),
      format_(choose_format()),
      record_size_(format().size()) {
  for (const Attribute& axis : cloud.coordinates) {
    const bool on_grid = axis.type() == ScalarType::i32 && !axis.no_data;
    columns_.push_back(
        {on_grid ? &axis : &keep(quantised(axis)), ScalarType::i32, {4 * columns_.size()}});
  }
  for (const StandardField& field : standard_fields(format_)) names_.emplace_back(field.name);
  std::vector<const Attribute*> placed;
  for (const StandardField& field : standard_fields(format_)) {
    add_field(field, placed.emplace_back(source_of(field.name)));
  }
  for (const Attribute& attribute : cloud.attributes) {
    if (std::ranges::count(placed, &attribute) == 0) add_extra_bytes(attribute, attribute.name);
  }
}

void PointLayout::describe(Header& header) const {
  header.point_format = static_cast<std::uint8_t>(format_);
  header.point_size = static_cast<std::uint16_t>(record_size_);
  header.point_count = cloud_.size();
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const Attribute& grid = *columns_[axis].column;
    const auto [min, max] = range_of(grid);
    header.scale[axis] = grid.scale;
    header.offset[axis] = grid.offset;
    header.max_and_min[axis][0] = max;
    header.max_and_min[axis][1] = min;
  }

  std::array<std::uint64_t, 256> counts{};
  for (const std::uint8_t number : return_numbers_->stored<std::uint8_t>()) ++counts[number];
  for (std::size_t number = 1; number < counts.size(); ++number) {
    header.count_by_return[std::min<std::size_t>(number, 15) - 1] += counts[number];
  }
  if (format().extended) return;  // The legacy counts must then be zero.
  header.legacy_point_count = header.point_count;
  for (int r = 0; r < 5; ++r) header.legacy_count_by_return[r] = header.count_by_return[r];
}

const Attribute& PointLayout::keep(Attribute attribute) {
  return derived_.emplace_back(std::move(attribute));
}

// The attribute that goes into a standard field, if any.
const Attribute* PointLayout::source_of(std::string_view field) const {
  const Attribute* attribute = cloud_.find(field);
  if (attribute == nullptr || !cloud_.las_metadata) return attribute;
  const bool is_extra = std::ranges::count(cloud_.las_metadata->extra_names, attribute->name) > 0;
  return is_extra ? nullptr : attribute;
}

int PointLayout::choose_format() const {
  const auto has = [&](std::string_view name) { return source_of(name) != nullptr; };
  PointFormat format = {.extended = has("scanner_channel") || has("overlap"),
                        .gps_time = has("gps_time"),
                        .rgb = has("red") && has("green") && has("blue"),
                        .nir = has("nir"),
                        .wave_packet = has("wavepacket_index")};
  for (const StandardField& field : standard_fields(0)) {
    const Attribute* attribute = source_of(field.name);
    if (attribute != nullptr && field.place.bits > 1 && !fits_field(*attribute, field)) {
      format.extended = true;
    }
  }
  return format.number();
}

// LAS colours have 16 bits, and the specification asks for 8-bit ones to be multiplied by 256.
// Red, green and blue share one depth. Any other field's factor is 1.
double PointLayout::colour_factor(std::string_view field) const {
  std::vector<std::string_view> channels = {"red", "green", "blue"};
  if (field == "nir") channels = {field};
  if (is_part_ || std::ranges::count(channels, field) == 0) return 1;
  double brightest = 0;
  bool integers = true;
  for (const std::string_view name : channels) {
    const Attribute* channel = source_of(name);
    if (channel == nullptr) continue;
    if (channel->type() == ScalarType::u16 || channel->is_scaled()) return 1;
    integers &= is_integer(channel->type());
    for (const double value : channel->to_doubles()) brightest = std::max(brightest, value);
  }
  if (brightest > 255) return 1;
  return integers || brightest > 1 ? 256 : 65535;
}

// Takes only the packets that these points use, each once: a tree may come from a whole plot.
// Returns their new offsets.
const Attribute& PointLayout::gather_packets() {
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
  return keep({"wavepacket_offset", offsets});
}

void PointLayout::add_field(const StandardField& field, const Attribute* attribute) {
  if (field.name == "wavepacket_offset" && cloud_.has_waveforms() && !is_part_) {
    attribute = &gather_packets();
  }
  if (attribute == nullptr) {
    // The format counts returns from 1.
    if (field.name != "return_number" && field.name != "number_of_returns") return;
    attribute = &keep({"", std::vector<std::uint8_t>(cloud_.size(), 1)});
  }
  if (const double factor = colour_factor(field.name); factor != 1) {
    Attribute widened = *attribute;
    widened.scale = factor;
    attribute = &keep(std::move(widened));
  }
  const bool may_fit =
      !is_part_ || stored_alike(*attribute, field) || field.type == ScalarType::f64;
  if (!may_fit || !fits_field(*attribute, field)) {
    add_extra_bytes(*attribute, fmt::format("{}{}", kExactPrefix, field.name));
  }
  if (!stored_alike(*attribute, field)) {
    attribute = &keep(converted(in_field_units(*attribute, field), field.type));
  }
  if (field.name == "return_number") return_numbers_ = attribute;
  columns_.push_back({attribute, field.type, field.place});
}

void PointLayout::add_extra_bytes(const Attribute& attribute, const std::string& name) {
  ExtraBytes extra{};
  extra.type = static_cast<std::uint8_t>(static_cast<int>(attribute.type()) + 1);
  set_text(extra.name, unique_name(name, names_, sizeof(extra.name)));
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
  extra_bytes_.push_back(extra);
  columns_.push_back({&attribute, attribute.type(), {record_size_}});
  record_size_ += size_of(attribute.type());
}

}  // namespace pith::las
