// Writes a cloud as CSV or as XYZ text, with the fewest digits that read back exactly.
#include <algorithm>
#include <charconv>
#include <cmath>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/units.hpp>

namespace pith::formats {
namespace {

constexpr std::size_t kBatch = 256;
constexpr std::size_t kLongestCell = 48;

// Formats a column's values with the fewest digits that give them back.
class ColumnFormatter {
 public:
  // A coordinate is read back as a double, so a float32 one needs all the digits of that.
  ColumnFormatter(const Attribute& column, bool is_coordinate)
      : column_(column),
        as_stored_(!column.is_scaled() && !(is_coordinate && column.type() == ScalarType::f32)),
        round_(column) {}

  void load_batch(std::size_t first, std::size_t count) {
    first_ = first;
    column_.read(first, {values_.data(), count});
  }

  char* format(std::size_t i, char* to) const {
    const double value = values_[i];
    if (std::isnan(value)) return std::copy_n("nan", 3, to);
    if (as_stored_) {
      return visit_scalar(column_.type(), [&]<class T>(T) {
        return format_number(load<T>(column_.data() + (first_ + i) * sizeof(T)), to);
      });
    }
    return format_number(round_(value), to);
  }

 private:
  template <class T>
  static char* format_number(T value, char* to) {
    if constexpr (std::is_floating_point_v<T>) {
      if (std::abs(value) >= 1e-5 && std::abs(value) < 1e15) {
        return std::to_chars(to, to + kLongestCell, value, std::chars_format::fixed).ptr;
      }
    }
    return std::to_chars(to, to + kLongestCell, value).ptr;
  }

  const Attribute& column_;
  bool as_stored_;
  DecimalRounding round_;
  std::size_t first_ = 0;
  std::array<double, kBatch> values_{};
};

void write_header(OutputFile& file, const PointCloud& cloud, std::string line, char delimiter) {
  std::vector<std::string> names = column_names(cloud, delimiter == ' ');
  std::ranges::copy(axis_names_with_units(cloud), names.begin());
  for (const std::string& name : names) line += csv_field(name) + delimiter;
  line.back() = '\n';
  file.write(line);
}

void write_rows(OutputFile& file, const PointCloud& cloud, char delimiter) {
  std::vector<ColumnFormatter> formatters;
  for (const Attribute* column : columns_of(cloud))
    formatters.emplace_back(*column, formatters.size() < 3);
  std::string text(kBatch * formatters.size() * (kLongestCell + 1), '\0');
  for (std::size_t first = 0; first < cloud.size(); first += kBatch) {
    const std::size_t count = std::min(kBatch, cloud.size() - first);
    for (ColumnFormatter& formatter : formatters) formatter.load_batch(first, count);
    char* to = text.data();
    for (std::size_t i = 0; i < count; ++i) {
      for (const ColumnFormatter& formatter : formatters) {
        to = formatter.format(i, to);
        *to++ = delimiter;
      }
      to[-1] = '\n';
    }
    file.write(std::string_view(text.data(), to));
  }
}

}  // namespace

void write_csv(OutputFile& file, const PointCloud& cloud) {
  write_header(file, cloud, "", ',');
  write_rows(file, cloud, ',');
}

void write_xyz(OutputFile& file, const PointCloud& cloud) {
  // As a comment, the header does not disturb programs that expect only numbers.
  if (!cloud.attributes.empty() || cloud.empty() || axis_names_with_units(cloud)[2] != "z") {
    write_header(file, cloud, "# ", ' ');
  }
  write_rows(file, cloud, ' ');
}

}  // namespace pith::formats
