// Finds x, y and z among named columns, and gives the other columns their standard names.
#include <pith/datasets/io/columns.hpp>

#include <algorithm>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/las/point_format.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/io/units.hpp>

namespace pith::formats {
namespace {

// In order of preference: a file with both Z and Height means Z.
constexpr std::array<std::array<std::string_view, 14>, 3> kAxisSpellings = {{
    {"x", "xm", "xcoord", "xcoordinate", "coordx", "pointx", "posx", "easting", "east",
     "rechtswert", "longitude", "lon", "long", "lng"},
    {"y", "ym", "ycoord", "ycoordinate", "coordy", "pointy", "posy", "northing", "north",
     "hochwert", "latitude", "lat"},
    {"z", "zm", "zcoord", "zcoordinate", "coordz", "pointz", "posz", "elevation", "elev",
     "altitude", "height", "h"},
}};

std::string standard_name(std::string_view name) {
  if (name.starts_with("scalar_")) name.remove_prefix(7);
  for (const int format : {5, 10}) {
    for (const las::StandardField& field : las::standard_fields(format)) {
      if (same_name(name, field.name)) return std::string(field.name);
    }
  }
  return std::string(name);
}

void name_colours(PointCloud& cloud) {
  for (const char* letter : {"r", "g", "b"}) {
    if (cloud.find(letter) == nullptr) return;
  }
  for (Attribute& attribute : cloud.attributes) {
    for (const std::string_view colour : {"red", "green", "blue"}) {
      if (same_name(attribute.name, colour.substr(0, 1)) && cloud.find(colour) == nullptr) {
        attribute.name = colour;
      }
    }
  }
}

}  // namespace

std::array<std::size_t, 3> find_axes(const std::vector<std::string>& names) {
  std::vector<std::string_view> bare(names.size());
  std::ranges::transform(names, bare.begin(), without_unit);
  std::array<std::size_t, 3> axes = {kNoColumn, kNoColumn, kNoColumn};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    for (const std::string_view spelling : kAxisSpellings[axis]) {
      if (spelling.empty()) break;
      for (std::size_t c = 0; c < names.size() && axes[axis] == kNoColumn; ++c) {
        if (same_name(bare[c], spelling)) axes[axis] = c;
      }
    }
  }
  // Surveyors' E and N. Either alone could be anything.
  if (axes[0] == kNoColumn && axes[1] == kNoColumn) {
    std::size_t east = kNoColumn;
    std::size_t north = kNoColumn;
    for (std::size_t c = 0; c < names.size(); ++c) {
      if (same_name(bare[c], "e")) east = c;
      if (same_name(bare[c], "n")) north = c;
    }
    if (east != kNoColumn && north != kNoColumn) return {east, north, axes[2]};
  }
  return axes;
}

std::array<std::size_t, 3> require_axes(const std::vector<std::string>& names) {
  const std::array<std::size_t, 3> axes = find_axes(names);
  for (std::size_t axis = 0; axis < 3; ++axis) {
    if (axes[axis] != kNoColumn) continue;
    std::string list;
    for (const std::string& name : names) list += (list.empty() ? "" : ", ") + name;
    bad_data("no column named {}; the file has: {}", kAxisNames[axis], printable(list));
  }
  return axes;
}

std::string unnamed_column(std::size_t index) { return fmt::format("column_{}", index + 1); }

std::string unique_name(const std::string& name, std::vector<std::string>& taken,
                        std::size_t max_size) {
  std::string candidate(utf8_prefix(name, max_size));
  const auto is_taken = [&] {
    return std::find(taken.begin(), taken.end(), candidate) != taken.end();
  };
  // Past a few tries, jump: a thousand equal names would otherwise take a cubic time.
  for (std::size_t number = 2; is_taken(); number += number < 9 ? 1 : taken.size()) {
    const std::string suffix = fmt::format("_{}", number);
    candidate = std::string(utf8_prefix(name, max_size - suffix.size())) + suffix;
  }
  return taken.emplace_back(std::move(candidate));
}

PointCloud cloud_from_columns(std::vector<Attribute> columns, std::array<std::size_t, 3> axes) {
  PointCloud cloud;
  cloud.frame.units =
      units_of_columns({columns[axes[0]].name, columns[axes[1]].name, columns[axes[2]].name});
  for (std::size_t axis = 0; axis < 3; ++axis) {
    cloud.coordinates[axis] = std::move(columns[axes[axis]]);
    cloud.coordinates[axis].name = kAxisNames[axis];
  }
  std::vector<std::string> taken;
  for (std::size_t c = 0; c < columns.size(); ++c) {
    if (std::find(axes.begin(), axes.end(), c) != axes.end()) continue;
    std::string name = standard_name(columns[c].name);
    if (std::find(taken.begin(), taken.end(), name) != taken.end()) name = columns[c].name;
    columns[c].name = unique_name(name.empty() ? unnamed_column(c) : name, taken);
    cloud.attributes.push_back(std::move(columns[c]));
  }
  name_colours(cloud);
  return cloud;
}

std::vector<const Attribute*> columns_of(const PointCloud& cloud) {
  std::vector<const Attribute*> columns;
  columns.reserve(3 + cloud.attributes.size());
  for (const Attribute& axis : cloud.coordinates) columns.push_back(&axis);
  for (const Attribute& attribute : cloud.attributes) columns.push_back(&attribute);
  return columns;
}

std::vector<std::string> column_names(const PointCloud& cloud, bool one_word) {
  std::vector<std::string> names(kAxisNames.begin(), kAxisNames.end());
  for (const Attribute& attribute : cloud.attributes) {
    std::string name = attribute.name.empty() ? unnamed_column(names.size()) : attribute.name;
    for (char& c : name) {
      if (static_cast<unsigned char>(c) < ' ' || (one_word && c == ' ')) c = '_';
    }
    unique_name(name, names);
  }
  return names;
}

}  // namespace pith::formats
