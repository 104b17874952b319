#include <pith/datasets/io/units.hpp>

#include <algorithm>
#include <cmath>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/core/local_frame.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::formats {
namespace {

struct KnownUnit {
  std::string_view name;
  double metres;
  std::string_view spellings;  // With a blank after each. The first is the one that is written.

  [[nodiscard]] std::string_view symbol() const { return spellings.substr(0, spellings.find(' ')); }
  [[nodiscard]] LengthUnit length() const { return {std::string(name), metres}; }
};

constexpr std::array<KnownUnit, 8> kUnits = {{
    {"degree", 0, "deg degree degrees dd "},
    {"foot", 0.3048, "ft foot feet ift "},
    {"US survey foot", 1200.0 / 3937, "us-ft usft ftus sft usfeet usfoot "},
    {"metre", 1, "m metre metres meter meters "},
    {"centimetre", 0.01, "cm centimetre centimetres centimeter centimeters "},
    {"millimetre", 0.001, "mm millimetre millimetres millimeter millimeters "},
    {"kilometre", 1000, "km kilometre kilometres kilometer kilometers "},
    {"inch", 0.0254, "inch inches "},
}};
constexpr const KnownUnit* kDegree = kUnits.data();
constexpr const KnownUnit* kFoot = &kUnits[1];
constexpr const KnownUnit* kUsFoot = &kUnits[2];

// The ops compute in float32, and steps above this, in metres, blur a crown.
constexpr double kCoarsestStep = 0.002;

bool is_listed(std::string_view list, const std::string& word) {
  return fmt::format(" {}", list).find(' ' + word + ' ') != std::string::npos;
}

struct UnitWords {
  const KnownUnit* unit = nullptr;  // The first that the text names.
  bool has_other_words = false;
};

// Word by word, since headers say "US survey feet", "ft_US" and "NAVD88 ft".
UnitWords find_unit(std::string_view text) {
  UnitWords found;
  bool is_us = false;
  std::string word;
  for (const char c : std::string(text) + ' ') {
    if (std::string_view(" _-.,()[]").find(c) == std::string_view::npos) {
      word += ascii_lower(c);
    } else if (!word.empty()) {
      const auto* unit = std::ranges::find_if(
          kUnits, [&](const KnownUnit& known) { return is_listed(known.spellings, word); });
      if (unit != kUnits.end() && found.unit == nullptr) {
        found.unit = unit;
      } else if (is_listed("us u s survey ", word)) {
        is_us = true;
      } else if (!is_listed("in int intl international decimal ", word)) {
        found.has_other_words = true;
      }
      word.clear();
    }
  }
  if (is_us && found.unit == kFoot) found.unit = kUsFoot;
  return found;
}

const KnownUnit* unit_of_column(std::string_view name) {
  name = trim(name);
  const std::string_view bare = without_unit(name);
  if (const KnownUnit* unit = find_unit(name.substr(bare.size())).unit) return unit;
  for (const char* angle : {"longitude", "long", "lon", "lng", "latitude", "lat"}) {
    if (same_name(bare, angle)) return kDegree;
  }
  return nullptr;
}

CoordinateUnits units_from(const KnownUnit* horizontal, const KnownUnit* vertical) {
  CoordinateUnits units{.degrees = horizontal == kDegree};
  if (horizontal != nullptr && !units.degrees) units.horizontal = horizontal->length();
  if (vertical != nullptr && vertical != kDegree) units.vertical = vertical->length();
  return units;
}

bool could_be_degrees(const Bounds& bounds) {
  return bounds.min[0] >= -180 && bounds.max[0] <= 360 && bounds.min[1] >= -90 &&
         bounds.max[1] <= 90;
}

// Files are often projected with their old coordinate system left in the header.
void check_degrees(PointCloud& cloud, bool user_says_so) {
  if (cloud.frame.up != 'z') {
    fail(ErrorCode::invalid_argument, "x and y are longitude and latitude, so z must be up");
  }
  const Bounds bounds = cloud.bounds();
  if (could_be_degrees(bounds)) return;
  const std::string cause = fmt::format(
      "x runs from {:.10g} to {:.10g} and y from {:.10g} to {:.10g}, which cannot be degrees",
      bounds.min[0], bounds.max[0], bounds.min[1], bounds.max[1]);
  if (user_says_so) bad_data("{}", cause);
  cloud.warnings.push_back(cause + " as the file declares; they are taken as metres");
  cloud.frame.units.degrees = false;
}

std::string conversion_notice(const MetricFrame& frame) {
  const LengthUnit vertical = frame.vertical_unit();
  if (frame.units.degrees) {
    return fmt::format(
        "x and y are longitude and latitude, and are converted to metres by a local projection{}",
        vertical.metres == 1 ? "" : "; so is z, from the unit " + vertical.name);
  }
  return fmt::format("coordinates are converted to metres ({}{}); outputs keep the file's own",
                     describe_units(frame),
                     frame.units.vertical ? "" : ", which is assumed for z too");
}

void warn_of_undeclared_degrees(PointCloud& cloud, const Bounds& bounds) {
  const auto is_tiny = [&](std::size_t axis) {
    const double extent = bounds.max[axis] - bounds.min[axis];
    return extent > 0 && extent < 0.01 && std::abs(bounds.min[axis]) > 0.01;
  };
  if (could_be_degrees(bounds) && is_tiny(0) && is_tiny(1) && bounds.max[2] - bounds.min[2] > 1) {
    cloud.warnings.emplace_back(
        "x and y look like longitude and latitude, but are taken as metres; if they are degrees, "
        "give `units` deg");
  }
}

double float32_step(double value) { return std::exp2(std::logb(value) - 23); }

// At most one warning, for the coarser of two losses: map coordinates that the file stores as
// float32, and float32 offsets from the minimum, where one far point blurs all the others.
void warn_of_coarse_steps(PointCloud& cloud, const Bounds& bounds) {
  constexpr double kMetresPerDegree = 111'000;
  const MetricFrame& frame = cloud.frame;
  double coarsest = kCoarsestStep;
  std::string warning;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const double metres = kAxisNames[axis][0] == frame.up ? frame.vertical_unit().metres
                          : frame.units.degrees           ? kMetresPerDegree
                                                          : frame.horizontal_unit().metres;
    const double low = bounds.min[axis];
    const double high = bounds.max[axis];
    if (const double step = float32_step((high - low) * metres); step > coarsest) {
      coarsest = step;
      warning = fmt::format(
          "{} spans {:.7g} m, from {:.10g} to {:.10g}, so positions are computed in steps of "
          "{:.2g} m; look for a stray point such as 0 0 0, or a unit other than metres",
          kAxisNames[axis], (high - low) * metres, low, high, step);
    }
    const Attribute& stored = cloud.coordinates[axis];
    if (stored.type() != ScalarType::f32 || stored.is_scaled()) continue;
    if (const double step = float32_step(std::max(-low, high)) * metres; step > coarsest) {
      coarsest = step;
      warning = fmt::format(
          "{} is stored as float32, in steps of {:.2g} m; export the cloud again in double "
          "precision, or as LAS",
          kAxisNames[axis], step);
    }
  }
  if (!warning.empty()) cloud.warnings.push_back(warning);
}

}  // namespace

bool is_unit(std::string_view text) {
  const UnitWords words = find_unit(text);
  return words.unit != nullptr && !words.has_other_words;
}

std::string_view without_unit(std::string_view name) {
  name = trim(name.substr(0, name.find_first_of("([")));
  for (auto at = name.find_first_of("_ .", 1); at != name.npos;
       at = name.find_first_of("_ .", at + 1)) {
    if (is_unit(name.substr(at))) return name.substr(0, at);
    if (at > 32) break;  // No axis has so long a name.
  }
  return name;
}

CoordinateUnits units_of_columns(const std::array<std::string_view, 3>& names) {
  const KnownUnit* x = unit_of_column(names[0]);
  const KnownUnit* y = unit_of_column(names[1]);
  if (x != nullptr && y != nullptr && x != y) {
    bad_data(R"(the columns "{}" and "{}" must have the same unit)", printable(names[0]),
             printable(names[1]));
  }
  return units_from(x != nullptr ? x : y, unit_of_column(names[2]));
}

std::array<std::string, 3> axis_names_with_units(const PointCloud& cloud) {
  const MetricFrame& frame = cloud.frame;
  std::array<std::string, 3> names = {"x", "y", "z"};
  if (frame.is_in_metres() || !cloud.crs.empty()) return names;
  for (std::string& name : names) {
    const double metres = name[0] == frame.up   ? frame.vertical_unit().metres
                          : frame.units.degrees ? kDegree->metres
                                                : frame.horizontal_unit().metres;
    const auto* unit = std::ranges::find(kUnits, metres, &KnownUnit::metres);
    if (unit != kUnits.end()) name += fmt::format(" ({})", unit->symbol());
  }
  return names;
}

std::optional<CoordinateUnits> parse_units(std::string_view text) {
  if (text.empty()) return std::nullopt;
  const std::size_t comma = text.find(',');
  const std::string_view horizontal = text.substr(0, comma);
  const std::string_view vertical = comma == text.npos ? text : text.substr(comma + 1);
  if (!is_unit(horizontal) || !is_unit(vertical) ||
      (comma != text.npos && find_unit(vertical).unit == kDegree)) {
    std::string known;
    for (const KnownUnit& unit : kUnits) known += fmt::format("{}, ", unit.symbol());
    fail(ErrorCode::invalid_argument,
         "`units` is \"{}\"; it must be one of {}or a horizontal and a vertical one, as in "
         "m,ft",
         printable(text), known);
  }
  return units_from(find_unit(horizontal).unit, find_unit(vertical).unit);
}

void interpret(PointCloud& cloud, const Interpretation& interpretation, int threads) {
  if (interpretation.up < 'x' || interpretation.up > 'z') {
    fail(ErrorCode::invalid_argument, "`up` must be x, y or z");
  }
  const std::optional<CoordinateUnits> given = parse_units(interpretation.units);
  MetricFrame& frame = cloud.frame;
  if (given) {
    frame.units = *given;
  } else if (!frame.units.degrees && !frame.units.horizontal && !frame.units.vertical) {
    frame.units = units_of(cloud.crs);
  }
  frame.up = interpretation.up;
  cloud.keep_all_points = interpretation.keep_all_points;
  if (frame.units.degrees) check_degrees(cloud, given.has_value());

  const Bounds bounds = localise(cloud, threads);
  if (!given && !frame.is_in_metres()) cloud.warnings.push_back(conversion_notice(frame));
  if (!given && frame.is_identity()) warn_of_undeclared_degrees(cloud, bounds);
  warn_of_coarse_steps(cloud, bounds);
}

std::string describe_units(const MetricFrame& frame) {
  const std::string horizontal = frame.units.degrees ? "degree" : frame.horizontal_unit().name;
  const std::string vertical = frame.vertical_unit().name;
  if (horizontal == vertical) return printable(horizontal);
  return fmt::format("horizontal: {}; vertical: {}", printable(horizontal), printable(vertical));
}

}  // namespace pith::formats
