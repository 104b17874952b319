/// Reads any range of the points of a LAS or LAZ file.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/las/structures.hpp>
#include <pith/datasets/io/las/variable_records.hpp>
#include <pith/datasets/io/laz/chunks.hpp>

namespace pith::las {

class Reader {
 public:
  /// Reads all but the points. `input` must outlive the reader.
  explicit Reader(const formats::Input& input);
  Reader(const Reader&) = delete;
  Reader& operator=(const Reader&) = delete;

  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  /// The most points that can only be decoded together; 0 if the file is not compressed.
  [[nodiscard]] std::size_t largest_chunk() const { return chunks_ ? chunks_->largest_chunk() : 0; }

  /// Like formats::read_las(), for `count` points from `first` on. Threads may share a reader.
  [[nodiscard]] PointCloud read(std::size_t first, std::size_t count, int threads) const;

 private:
  void open_chunks();

  const formats::Input& input_;
  const Header header_;
  PointCloud empty_;  // Everything that a cloud of no points would hold.
  const VariableRecords records_;
  std::vector<formats::Place> places_;  // Of x, y, z and the attributes.
  std::string_view plain_records_;
  std::optional<laz::Chunks> chunks_;
  std::size_t size_ = 0;
};

}  // namespace pith::las
