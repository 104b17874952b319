/// Reads the vertices of a PLY file, as text or binary of either byte order.

#include <algorithm>
#include <charconv>
#include <optional>
#include <utility>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/ply/type_names.hpp>
#include <pith/datasets/io/records.hpp>
#include <pith/datasets/io/text/rows.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::formats {
namespace {

struct Property {
  std::string name;
  ScalarType type;
  std::optional<ScalarType> length_type;  // Of a list.
};

struct Element {
  std::string name;
  std::size_t count;
  std::vector<Property> properties;
};

struct Header {
  std::string encoding;
  std::vector<Element> elements;
  std::string_view body;

  [[nodiscard]] bool big_endian() const { return encoding == "binary_big_endian"; }
};

ScalarType parse_type(std::string_view name) {
  for (std::size_t i = 0; i < kPlyTypeNames.size(); ++i) {
    const auto type = static_cast<ScalarType>(i);
    if (name == kPlyTypeNames[i] || name == to_string(type)) return type;
  }
  bad_data("PLY type \"{}\" is unknown", printable(name));
}

Property parse_property(const std::vector<std::string>& words) {
  if (words[1] == "list" && words.size() == 5) {
    return {words[4], parse_type(words[3]), parse_type(words[2])};
  }
  Property property = {words[2], parse_type(words[1]), std::nullopt};
  for (std::size_t i = 3; i < words.size(); ++i) property.name += ' ' + words[i];
  return property;
}

// Takes a line off the front of `bytes`, and exactly one character of its end: binary data may
// follow, and start with a line feed.
std::string_view take_header_line(std::string_view& bytes, std::string_view line_ends) {
  const std::string_view line = bytes.substr(0, bytes.find_first_of(line_ends));
  bytes.remove_prefix(std::min(line.size() + 1, bytes.size()));
  return line;
}

Header read_header(const Input& input) {
  // Some programs end the lines with a carriage return alone. The first line shows that.
  const std::string_view line_ends = is_ascii_compatible(input.bytes.substr(0, 32)) ? "\n" : "\r\n";
  Header header;
  header.body = input.bytes;
  take_header_line(header.body, line_ends);
  while (true) {
    if (header.body.empty()) bad_data("truncated: the PLY header has no end_header");
    const std::string_view line = take_header_line(header.body, line_ends);
    text::check_line_length(input, line);
    const std::vector<std::string> words = text::split_line(line, ' ');
    if (words.empty() || words[0] == "comment" || words[0] == "obj_info") continue;
    if (words[0] == "end_header") break;
    const auto count = words.size() == 3 ? text::parse_count({words[2]}) : std::nullopt;
    if (words[0] == "format" && words.size() >= 2) {
      header.encoding = words[1];
    } else if (words[0] == "element" && count) {
      header.elements.push_back({words[1], *count, {}});
    } else if (words[0] == "property" && words.size() >= 3 && !header.elements.empty()) {
      std::vector<Property>& properties = header.elements.back().properties;
      properties.push_back(parse_property(words));
      if (properties.size() > 3) input.check_size(0, properties.size() - 3, 0);
    } else {
      bad_data("line {} of the PLY header is not understood: \"{}\"",
               text::line_number(input, line), printable(line));
    }
  }
  if (header.encoding != "ascii" && header.encoding != "binary_little_endian" &&
      !header.big_endian()) {
    bad_data("PLY format \"{}\" is unknown", printable(header.encoding));
  }
  return header;
}

[[noreturn]] void truncated(const Element& element, std::size_t found) {
  bad_data("truncated: the header claims {} of element \"{}\", but the file holds {}",
           element.count, printable(element.name), found);
}

bool has_lists(const Element& element) {
  return std::any_of(element.properties.begin(), element.properties.end(),
                     [](const Property& property) { return property.length_type.has_value(); });
}

std::size_t record_size(const Element& element) {
  std::size_t size = 0;
  for (const Property& property : element.properties) size += size_of(property.type);
  return size;
}

// Takes an element's lines off the front of `body`.
std::string_view take_text(std::string_view& body, const Element& element, const Input& input) {
  const std::string_view all = body;
  std::string_view unreleased = body;
  for (std::size_t found = 0; found < element.count && !element.properties.empty();) {
    if (body.empty()) truncated(element, found);
    if (!trim(take_line(body)).empty() && ++found % 16384 == 0) {
      input.release(unreleased.substr(0, unreleased.size() - body.size()));
      unreleased = body;
    }
  }
  return all.substr(0, all.size() - body.size());
}

// Takes an element's records off the front of `body`.
std::string_view take_binary(std::string_view& body, const Element& element, bool big_endian) {
  std::size_t size = 0;
  if (!has_lists(element)) {
    const std::size_t stride = record_size(element);
    if (stride != 0 && element.count > body.size() / stride)
      truncated(element, body.size() / stride);
    size = element.count * stride;
  } else {
    for (std::size_t found = 0; found < element.count; ++found) {
      for (const Property& property : element.properties) {
        std::size_t length = 1;
        if (property.length_type) {
          std::string bytes(slice(body, size, size_of(*property.length_type), "a list"));
          size += bytes.size();
          if (big_endian) std::reverse(bytes.begin(), bytes.end());
          length = load<std::size_t>(bytes.append(8, '\0').data());
        }
        if (length > (body.size() - size) / size_of(property.type)) truncated(element, found);
        size += length * size_of(property.type);
      }
    }
  }
  const std::string_view records = body.substr(0, size);
  body.remove_prefix(size);
  return records;
}

std::vector<Attribute> read_text_vertices(const Input& input, std::string_view lines,
                                          const Element& vertices,
                                          const std::array<std::size_t, 3>& axes,
                                          std::vector<std::string>& warnings) {
  using Role = text::Column::Role;
  text::Table table;
  table.body = lines;
  for (const Property& property : vertices.properties) table.columns.push_back({property.name});
  for (const std::size_t axis : axes) table.columns[axis].role = Role::required;
  text::Rows rows = text::parse_rows(input, table);
  if (rows.count != vertices.count) truncated(vertices, rows.count);
  warnings = std::move(rows.warnings);

  // "float" does not stop people from writing map coordinates in full: a type must lose nothing.
  for (std::size_t c = 0; c < rows.columns.size(); ++c) {
    const ScalarType type = vertices.properties[c].type;
    Attribute& column = rows.columns[c];
    if (table.columns[c].role == Role::optional && column.type() != type && fits(column, type)) {
      column = converted(column, type);
    }
  }
  return std::move(rows.columns);
}

std::vector<Attribute> read_binary_vertices(const Input& input, std::string_view records,
                                            const Element& vertices, bool big_endian) {
  input.check_size(vertices.count, vertices.properties.size() - 3, record_size(vertices));
  std::vector<Attribute> columns;
  std::vector<Place> places;
  std::size_t offset = 0;
  for (const Property& property : vertices.properties) {
    columns.emplace_back(property.name, property.type, vertices.count);
    places.push_back({.offset = offset, .big_endian = big_endian});
    offset += size_of(property.type);
  }
  unpack_all(input, records, offset, places, columns);
  return columns;
}

// Data behind the last element means that the header counts too few.
void warn_of_surplus(const Header& header, const Element& vertices,
                     std::vector<std::string>& warnings) {
  std::size_t surplus = header.body.size() / record_size(vertices);
  if (header.encoding == "ascii") {
    surplus = 0;
    for (std::string_view rest = header.body; !rest.empty();) {
      surplus += text::split_line(take_line(rest), ' ').size() >= 3 ? 1 : 0;
    }
  }
  if (surplus == 0) return;
  warnings.push_back(
      fmt::format("the header counts {} vertices, but the data of {} more follows; it was left out",
                  vertices.count, surplus));
}

PointCloud read_vertices(const Input& input, Header header) {
  const bool is_text = header.encoding == "ascii";
  for (const Element& element : header.elements) {
    const std::string_view data = is_text ? take_text(header.body, element, input)
                                          : take_binary(header.body, element, header.big_endian());
    if (element.name != "vertex") continue;
    if (has_lists(element)) bad_data("vertices with list properties are not read");
    std::vector<std::string> names;
    names.reserve(element.properties.size());
    for (const Property& property : element.properties) names.push_back(property.name);
    const std::array<std::size_t, 3> axes = require_axes(names);

    std::vector<std::string> warnings;
    PointCloud cloud = cloud_from_columns(
        is_text ? read_text_vertices(input, data, element, axes, warnings)
                : read_binary_vertices(input, data, element, header.big_endian()),
        axes);
    cloud.warnings.insert(cloud.warnings.end(), warnings.begin(), warnings.end());
    const auto is_empty = [](const Element& other) { return other.count == 0; };
    if (std::all_of(&element + 1, &std::as_const(header).elements.back() + 1, is_empty)) {
      warn_of_surplus(header, element, cloud.warnings);
    }
    cloud.format = "PLY, " + header.encoding;
    return cloud;
  }
  bad_data("the PLY file has no vertex element");
}

}  // namespace

PointCloud read_ply(const Input& input) {
  const std::string_view start = input.bytes.substr(0, 32);
  if (start.find("ply") != std::string_view::npos) {
    const Header header = read_header(input);
    if (header.encoding != "ascii" || is_ascii_compatible(start))
      return read_vertices(input, header);
  }
  // Text in UTF-16, or with carriage returns for line ends. Decoding would ruin binary data.
  const Input plain = text::decoded(input);
  const Header header = read_header(plain);
  if (header.encoding != "ascii") bad_data("the header of a binary PLY file must be ASCII");
  return read_vertices(plain, header);
}

}  // namespace pith::formats
