/// Decides how a cloud's columns go into LAS point records.
#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/las/point_format.hpp>
#include <pith/datasets/io/las/structures.hpp>

namespace pith::las {

/// The smallest point format that holds the cloud's standard attributes, with extra bytes for the
/// rest. It refers to the cloud's columns.
class PointLayout {
 public:
  enum class Of {
    whole_cloud,
    /// All parts of a LAS file must get one layout, so the columns' types decide and not their
    /// values. The offsets of wave packets stay as they are.
    part_of_file,
  };

  explicit PointLayout(const PointCloud& cloud, Of extent = Of::whole_cloud);
  PointLayout(const PointLayout&) = delete;
  PointLayout& operator=(const PointLayout&) = delete;

  [[nodiscard]] PointFormat format() const { return PointFormat::of(format_); }
  [[nodiscard]] std::size_t record_size() const { return record_size_; }
  /// X, Y and Z come first.
  [[nodiscard]] const std::vector<formats::PackedColumn>& columns() const { return columns_; }
  [[nodiscard]] const std::vector<ExtraBytes>& extra_bytes() const { return extra_bytes_; }
  /// The waveform samples that the records' offsets refer to, less their record's header.
  [[nodiscard]] const std::string& wave_packets() const { return packets_; }

  /// Fills in what a header says about the points: format, counts, scales, offsets and bounds.
  void describe(Header& header) const;

 private:
  const Attribute& keep(Attribute attribute);
  [[nodiscard]] const Attribute* source_of(std::string_view field) const;
  [[nodiscard]] int choose_format() const;
  [[nodiscard]] double colour_factor(std::string_view field) const;
  const Attribute& gather_packets();
  void add_field(const StandardField& field, const Attribute* attribute);
  void add_extra_bytes(const Attribute& attribute, const std::string& name);

  const PointCloud& cloud_;
  bool is_part_;
  int format_;
  std::size_t record_size_;
  std::vector<formats::PackedColumn> columns_;
  std::vector<ExtraBytes> extra_bytes_;
  std::vector<std::string> names_ = {"X", "Y", "Z", "x", "y", "z"};
  std::string packets_;
  std::deque<Attribute> derived_;  // A deque keeps the addresses that columns_ holds.
  const Attribute* return_numbers_ = nullptr;
};

}  // namespace pith::las
