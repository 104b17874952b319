#include <algorithm>
#include <charconv>
#include <cmath>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/output_file.hpp>

namespace pith::formats {
namespace {

constexpr std::size_t kBatch = 256;
constexpr std::size_t kLongestCell = 48;

// Spells a column's values with the fewest digits that give them back.
class Speller {
 public:
  // A coordinate is read back as a double, so a float32 one needs all the digits of that.
  Speller(const Attribute& column, bool is_coordinate)
      : column_(column),
        as_stored_(!column.is_scaled() && !(is_coordinate && column.type() == ScalarType::f32)),
        round_(column) {}

  void load_batch(std::size_t first, std::size_t count) {
    first_ = first;
    column_.read(first, {values_.data(), count});
  }

  char* spell(std::size_t i, char* to) const {
    const double value = values_[i];
    if (std::isnan(value)) return std::copy_n("nan", 3, to);
    if (as_stored_) {
      return visit_scalar(column_.type(), [&]<class T>(T) {
        return spell_number(load<T>(column_.data() + (first_ + i) * sizeof(T)), to);
      });
    }
    return spell_number(round_(value), to);
  }

 private:
  template <class T>
  static char* spell_number(T value, char* to) {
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
  for (const std::string& name : column_names(cloud, delimiter == ' ')) {
    line += csv_field(name) + delimiter;
  }
  line.back() = '\n';
  file.write(line);
}

void write_rows(OutputFile& file, const PointCloud& cloud, char delimiter) {
  std::vector<Speller> spellers;
  for (const Attribute* column : columns_of(cloud))
    spellers.emplace_back(*column, spellers.size() < 3);
  std::string text(kBatch * spellers.size() * (kLongestCell + 1), '\0');
  for (std::size_t first = 0; first < cloud.size(); first += kBatch) {
    const std::size_t count = std::min(kBatch, cloud.size() - first);
    for (Speller& speller : spellers) speller.load_batch(first, count);
    char* to = text.data();
    for (std::size_t i = 0; i < count; ++i) {
      for (const Speller& speller : spellers) {
        to = speller.spell(i, to);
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
  if (!cloud.attributes.empty() || cloud.empty()) write_header(file, cloud, "# ", ' ');
  write_rows(file, cloud, ' ');
}

}  // namespace pith::formats
