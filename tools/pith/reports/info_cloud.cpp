// Summarises a cloud: its size, bounds, coordinate system and each attribute's range.
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/io/units.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/tools/pith/reports/info.hpp>
#include <pith/tools/pith/reports/json.hpp>

namespace pith::tools {
namespace {

Json json_value(const Attribute& attribute, std::size_t i) {
  if (!is_integer(attribute.type()) || attribute.is_scaled()) {
    return DecimalRounding(attribute)(attribute.value(i));
  }
  const std::int64_t id = attribute.id(i).value_or(0);
  return attribute.type() == ScalarType::u64 ? Json(static_cast<std::uint64_t>(id)) : Json(id);
}

Json describe(const Attribute& attribute) {
  const std::vector<double> values = attribute.to_doubles();
  std::size_t present = 0;
  std::size_t lowest = 0;
  std::size_t highest = 0;
  // Doubles cannot tell neighbouring 64-bit ids apart.
  const auto less = [&](std::size_t a, std::size_t b) {
    if (values[a] != values[b] || std::abs(values[a]) < 0x1p53) return values[a] < values[b];
    return attribute.id(a) < attribute.id(b);
  };
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!std::isfinite(values[i])) continue;
    if (present++ == 0) lowest = highest = i;
    if (less(i, lowest)) lowest = i;
    if (less(highest, i)) highest = i;
  }
  return {{"type", to_string(attribute.type())},
          {"min", present == 0 ? Json() : json_value(attribute, lowest)},
          {"max", present == 0 ? Json() : json_value(attribute, highest)},
          {"no_data", values.size() - present}};
}

Json describe(const PointCloud& cloud) {
  std::size_t non_finite = 0;
  for (std::size_t i = 0; i < cloud.size(); ++i) {
    const float* point = &cloud.points[3 * i];
    if (!std::isfinite(point[0]) || !std::isfinite(point[1]) || !std::isfinite(point[2]))
      ++non_finite;
  }
  const ExcludedPoints excluded = counted_points(cloud, Duplicates::keep).excluded;
  const MetricFrame& frame = cloud.frame;
  Json info = {{"file", cloud.source},
               {"format", cloud.format},
               {"points", cloud.size()},
               {"non_finite_points", non_finite},
               {"withheld_points", excluded.withheld},
               {"noise_points", excluded.noise},
               {"min", nullptr},
               {"max", nullptr},
               {"epsg", nullptr},
               {"has_crs", !cloud.crs.empty()},
               {"horizontal_unit", frame.units.degrees ? "degree" : frame.horizontal_unit().name},
               {"vertical_unit", frame.vertical_unit().name},
               {"has_units", frame.units.degrees || frame.units.horizontal || frame.units.vertical},
               {"has_waveforms", cloud.has_waveforms()},
               {"attributes", Json::array()},
               {"attribute_details", Json::object()}};
  const Bounds bounds = cloud.bounds();
  for (int axis = 0; axis < 3 && non_finite < cloud.size(); ++axis) {
    const DecimalRounding round(cloud.coordinates[axis]);
    info["min"].push_back(round(bounds.min[axis]));
    info["max"].push_back(round(bounds.max[axis]));
  }
  if (const std::optional<int> epsg = cloud.crs.epsg()) info["epsg"] = *epsg;
  for (const Attribute& attribute : cloud.attributes) {
    info["attributes"].push_back(attribute.name);
    info["attribute_details"][attribute.name] = describe(attribute);
  }
  return info;
}

std::string number_text(const Json& number) {
  if (number.is_null()) return "-";
  return number.is_number_float() ? fmt::format("{:.12g}", number.get<double>()) : number.dump();
}

void print_summary(const Json& info, const std::string& units) {
  print_row("format", info["format"]);
  print_row("points", info["points"].dump());
  if (info.contains("trees")) print_row("trees", info["trees"].dump());
  if (info["non_finite_points"] != 0) print_row("not finite", info["non_finite_points"].dump());
  if (info["withheld_points"] != 0) print_row("withheld", info["withheld_points"].dump());
  if (info["noise_points"] != 0) print_row("noise", info["noise_points"].dump());
  for (std::size_t axis = 0; axis < info["min"].size(); ++axis) {
    const double min = info["min"][axis];
    const double max = info["max"][axis];
    print_row(std::string_view("xyz").substr(axis, 1),
              fmt::format("{:.12g} to {:.12g} (extent {:.6g})", min, max, max - min));
  }
  print_row("crs", !info["epsg"].is_null()       ? "EPSG:" + info["epsg"].dump()
                   : info["has_crs"].get<bool>() ? "given, with no EPSG code"
                                                 : "none");
  print_row("units", units + (info["has_units"].get<bool>() ? "" : " (assumed)"));
  if (info["has_waveforms"].get<bool>()) print_row("waveforms", "yes");
  if (info["attributes"].empty()) return print_row("attributes", "none");

  constexpr std::string_view kRow = "{:<28}{:<8}{:>20} {:>20} {:>9}\n";
  fmt::print("\n");
  fmt::print(kRow, "attribute", "type", "min", "max", "no data");
  for (const auto& item : info["attribute_details"].items()) {
    const Json& details = item.value();
    fmt::print(kRow, printable(item.key()) + ' ', details["type"].get<std::string>(),
               number_text(details["min"]), number_text(details["max"]), details["no_data"].dump());
  }
}

}  // namespace

void print_row(std::string_view key, const std::string& value) {
  fmt::print("{:<12}{}\n", key, value);
}

void print_cloud_info(const PointCloud& cloud, std::optional<std::size_t> trees, bool json) {
  Json info = describe(cloud);
  if (trees) info["trees"] = *trees;
  if (!json) return print_summary(info, formats::describe_units(cloud.frame));
  fmt::print("{}", to_text(info));
}

}  // namespace pith::tools
