/// Trees saved as one file for each wavelength, whose names differ only in a marker:
/// oak_C1.las, oak_C2.las and oak_C3.las for the markers "_C1,_C2,_C3".
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/sets/dataset.hpp>

namespace pith {

class ChannelFiles {
 public:
  /// @param markers  With commas between them; empty if each tree is one file.
  explicit ChannelFiles(std::string_view markers = {});

  [[nodiscard]] bool empty() const { return markers_.empty(); }

  /// Removes the scans of every channel but the first, so that each tree is listed once.
  void keep_first_files(std::vector<Scan>& scans) const;

  /// The first channel's cloud joined with those beside it, numbered from 0 in `scanner_channel`.
  /// Intensity, return numbers and pulse widths carry over where every file has them.
  [[nodiscard]] PointCloud joined(PointCloud first) const;

 private:
  /// The number of the marker that ends last in the file's name, or -1.
  [[nodiscard]] int channel_of(const std::string& name) const;

  std::vector<std::string> markers_;
};

}  // namespace pith
