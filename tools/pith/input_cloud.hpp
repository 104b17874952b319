#pragma once

#include <cmath>
#include <string>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/ops/error.hpp>
#include <pith/tools/pith/command.hpp>
#include <pith/tools/pith/progress.hpp>

namespace pith::tools {

/// Reads the cloud that a command works on, and prints the reader's warnings. A cloud with no
/// finite point is bad_data.
inline PointCloud read_input_cloud(const std::string& path, const CommonOptions& common) {
  PointCloud cloud = read_cloud(path, {.threads = common.threads});
  if (cloud.empty()) throw Error(ErrorCode::bad_data, path + ": the file holds no points");
  print_warnings(cloud.warnings);
  for (std::size_t i = 0; i < cloud.points.size(); i += 3) {
    const float* p = &cloud.points[i];
    if (std::isfinite(p[0]) && std::isfinite(p[1]) && std::isfinite(p[2])) return cloud;
  }
  throw Error(ErrorCode::bad_data, path + ": no point has finite coordinates");
}

}  // namespace pith::tools
