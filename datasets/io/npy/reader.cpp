/// Reads NumPy's .npy files: a matrix with a row for each point, or an array of records.

#include <algorithm>
#include <charconv>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/records.hpp>
#include <pith/datasets/io/text_encoding.hpp>

namespace pith::formats {
namespace {

// By ScalarType.
constexpr std::array<std::string_view, 10> kTypeCodes = {"u1", "i1", "u2", "i2", "u4",
                                                         "i4", "u8", "i8", "f4", "f8"};
// An array of [3, n] is taken for n points, not for three points with n columns, above this.
constexpr std::size_t kMostLikelyColumns = 32;

struct Field {
  std::string name;
  ScalarType type;
  Place place;
};

struct Header {
  std::vector<Field> fields;  // One with no name, unless the array is structured.
  std::size_t item_size = 0;
  bool structured = false;
  bool fortran_order = false;
  std::vector<std::size_t> shape;
};

// Reads the Python literal that describes the array.
class HeaderParser {
 public:
  HeaderParser(const Input& input, std::string_view text) : input_(input), text_(text) {}

  Header parse() {
    expect("{");
    while (!accept("}")) {
      const std::string_view key = string();
      expect(":");
      if (key == "descr") {
        description();
      } else if (key == "shape") {
        header_.shape = tuple();
      } else if (key == "fortran_order") {
        header_.fortran_order = accept("True");
        if (!header_.fortran_order) expect("False");
      } else {
        corrupt();
      }
      accept(",");
    }
    if (header_.fields.empty()) corrupt();
    return header_;
  }

 private:
  [[noreturn]] void corrupt() const {
    bad_data("the NPY header is not understood at \"{}\"", printable(trim(text_)));
  }

  bool accept(std::string_view token) {
    while (!text_.empty() && is_blank(text_[0])) text_.remove_prefix(1);
    if (!text_.starts_with(token)) return false;
    text_.remove_prefix(token.size());
    return true;
  }

  void expect(std::string_view token) {
    if (!accept(token)) corrupt();
  }

  std::string_view string() {
    const char quote = accept("\"") ? '"' : '\'';
    if (quote == '\'') expect("'");
    const std::string_view content = text_.substr(0, text_.find(quote));
    text_.remove_prefix(content.size());
    expect({&quote, 1});
    return content;
  }

  std::vector<std::size_t> tuple() {
    std::vector<std::size_t> numbers;
    expect("(");
    while (!accept(")")) {
      const auto [stop, error] =
          std::from_chars(text_.data(), text_.data() + text_.size(), numbers.emplace_back());
      if (error != std::errc() || numbers.size() > 64) corrupt();
      text_.remove_prefix(stop - text_.data());
      accept("L");  // Python 2.
      accept(",");
    }
    return numbers;
  }

  void description() {
    if (!header_.fields.empty()) corrupt();
    header_.structured = accept("[");
    if (!header_.structured) return add_field({}, string(), 1);
    while (!accept("]")) {
      expect("(");
      const std::string name = decode_text(string());
      expect(",");
      const std::string_view code = string();
      const std::vector<std::size_t> shape = accept(",") ? tuple() : std::vector<std::size_t>{1};
      if (shape.size() != 1) corrupt();
      add_field(name, code, shape[0]);
      expect(")");
      accept(",");
    }
  }

  void add_field(const std::string& name, std::string_view code, std::size_t count) {
    std::uint16_t padding = 0;
    if (header_.structured && name.empty() && code.starts_with("|V")) {
      std::from_chars(code.data() + 2, code.data() + code.size(), padding);
      header_.item_size += padding;
      return;
    }
    const std::string_view kind = code == "|b1" ? "u1" : code.substr(code.empty() ? 0 : 1);
    const auto* found = std::find(kTypeCodes.begin(), kTypeCodes.end(), kind);
    if (found == kTypeCodes.end()) {
      bad_data("NPY type \"{}\" is not read; save integers, float32 or float64", printable(code));
    }
    const auto type = static_cast<ScalarType>(found - kTypeCodes.begin());
    for (std::size_t i = 0; i < count; ++i) {
      const bool is_position = count == 3 && (name == "xyz" || name == "position");
      header_.fields.push_back({is_position  ? std::string(kAxisNames[i])
                                : count == 1 ? name
                                             : fmt::format("{}_{}", name, i),
                                type,
                                {.offset = header_.item_size, .big_endian = code[0] == '>'}});
      header_.item_size += size_of(type);
      if (header_.fields.size() > 3) input_.check_size(0, header_.fields.size() - 3, 0);
    }
  }

  const Input& input_;
  std::string_view text_;
  Header header_;
};

[[noreturn]] void wrong_shape(const Header& header) {
  std::string shape;
  for (const std::size_t n : header.shape)
    shape += fmt::format("{}{}", shape.empty() ? "" : ", ", n);
  bad_data(
      "the array's shape is ({}); a cloud is (points, 3 or more), or a list of records with "
      "fields x, y and z",
      shape);
}

// Spells a plain matrix out as one field for each column. Returns whether columns are contiguous.
bool expand_matrix(const Input& input, Header& header) {
  std::vector<std::size_t>& shape = header.shape;
  while (shape.size() > 2 && shape[0] == 1) shape.erase(shape.begin());  // A batch of one.
  if (shape.size() != 2) wrong_shape(header);
  const bool transposed = shape[0] == 3 && shape[1] > kMostLikelyColumns;
  const std::size_t columns = shape[transposed ? 0 : 1];
  if (columns < 3) wrong_shape(header);
  input.check_size(0, columns - 3, 0);

  Field field = header.fields[0];
  header.fields.clear();
  for (std::size_t c = 0; c < columns; ++c, field.place.offset += size_of(field.type)) {
    field.name = c < 3 ? std::string(kAxisNames[c]) : unnamed_column(c);
    header.fields.push_back(field);
  }
  header.item_size *= columns;
  shape = {shape[transposed ? 1 : 0]};
  return header.fortran_order != transposed;
}

}  // namespace

PointCloud read_npy(const Input& input) {
  constexpr std::string_view kWhat = "the NPY header";
  const std::string_view file = input.bytes;
  const int version = load_at<std::uint8_t>(file, 6, kWhat);
  if (version < 1 || version > 3) bad_data("NPY version {} is unknown", version);
  const std::size_t start = version == 1 ? 10 : 12;
  const std::size_t length = version == 1 ? load_at<std::uint16_t>(file, 8, kWhat)
                                          : load_at<std::uint32_t>(file, 8, kWhat);
  Header header = HeaderParser(input, slice(file, start, length, kWhat)).parse();
  const bool by_column = !header.structured && expand_matrix(input, header);
  if (header.shape.size() != 1) wrong_shape(header);

  std::vector<std::string> names;
  std::vector<Place> places;
  for (const Field& field : header.fields) {
    names.push_back(field.name);
    places.push_back(field.place);
  }
  const std::array<std::size_t, 3> axes = require_axes(names);
  const std::size_t count = header.shape[0];
  const std::string_view data = file.substr(start + length);
  if (count > data.size() / header.item_size) {
    bad_data("truncated: the header claims {} points, but the file holds {}", count,
             data.size() / header.item_size);
  }
  input.check_size(count, names.size() - 3, header.item_size);

  std::vector<Attribute> columns;
  columns.reserve(names.size());
  for (const Field& field : header.fields) columns.emplace_back(field.name, field.type, count);
  if (by_column) {
    const std::size_t size = size_of(columns[0].type());
    for (std::size_t c = 0; c < columns.size(); ++c) {
      unpack_all(input, data.substr(c * count * size, count * size), size, {places.data(), 1},
                 {&columns[c], 1});
    }
  } else {
    unpack_all(input, data.substr(0, count * header.item_size), header.item_size, places, columns);
  }
  PointCloud cloud = cloud_from_columns(std::move(columns), axes);
  cloud.format = "NPY";
  return cloud;
}

}  // namespace pith::formats
