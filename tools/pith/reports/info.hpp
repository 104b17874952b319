/// What `pith info` prints about a cloud, an image or a data set, as a summary or as JSON.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include <pith/datasets/sets/data_options.hpp>

namespace pith::tools {

/// @param trees  How many the cloud holds, if it is a plot.
void print_cloud_info(const PointCloud& cloud, std::optional<std::size_t> trees, bool json);
void print_image_info(const std::string& path, bool json);
/// Reads every scan.
void print_dataset_info(Dataset dataset, const DataOptions& options, bool json);

/// One line of a summary, with the values in a column.
void print_row(std::string_view key, const std::string& value);

}  // namespace pith::tools
