#include <pith/datasets/features/channel_files.hpp>

#include <algorithm>
#include <filesystem>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/features/features.hpp>
#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/ops/checks.hpp>

namespace pith {

ChannelFiles::ChannelFiles(std::string_view markers) {
  for (const std::string_view marker : split_names(markers)) {
    if (marker.empty() || std::ranges::count(markers_, marker) > 0) {
      detail::reject("the channel files' markers must differ, and none may be empty");
    }
    markers_.emplace_back(marker);
  }
}

int ChannelFiles::channel_of(const std::string& name) const {
  int channel = -1;
  std::pair<std::size_t, std::size_t> best;
  for (int i = 0; i < std::ssize(markers_); ++i) {
    const std::size_t start = name.rfind(markers_[i]);
    const std::pair end_and_size(start + markers_[i].size(), markers_[i].size());
    if (start == std::string::npos || end_and_size < best) continue;
    best = end_and_size;
    channel = i;
  }
  return channel;
}

void ChannelFiles::keep_first_files(std::vector<Scan>& scans) const {
  std::erase_if(scans, [&](const Scan& scan) { return channel_of(scan.path.filename()) > 0; });
  if (scans.empty()) {
    throw Error(ErrorCode::bad_data, "no file's name holds the first channel's marker");
  }
}

PointCloud ChannelFiles::joined(PointCloud first) const {
  if (empty()) return first;
  const std::filesystem::path path = first.source;
  const std::string name = path.filename();
  if (channel_of(name) != 0) {
    throw Error(ErrorCode::bad_data,
                fmt::format("its name lacks the first channel's marker, \"{}\"", markers_[0]));
  }
  const bool keep_all_points = first.keep_all_points;
  std::vector<PointCloud> clouds;
  clouds.push_back(std::move(first));
  for (std::size_t i = 1; i < markers_.size(); ++i) {
    std::string other = name;
    other.replace(name.rfind(markers_[0]), markers_[0].size(), markers_[i]);
    clouds.push_back(read_cloud(path.parent_path() / other, {.threads = 1}));
  }

  for (PointCloud& cloud : clouds) {
    cloud.keep_all_points = keep_all_points;
    // The joined cloud has no classes or flags to tell noise by.
    if (std::optional<PointCloud> cleaned = without_excluded_points(cloud))
      cloud = std::move(*cleaned);
  }

  std::vector<double> xyz;
  std::vector<std::int32_t> channels;
  for (std::int32_t channel = 0; channel < std::ssize(clouds); ++channel) {
    for (std::size_t i = 0; i < clouds[channel].size(); ++i) {
      for (const double coordinate : clouds[channel].position(i)) xyz.push_back(coordinate);
      channels.push_back(channel);
    }
  }
  PointCloud all = PointCloud::from_coordinates(xyz);
  all.source = path;
  all.crs = clouds[0].crs;
  all.frame = clouds[0].frame;
  all.keep_all_points = keep_all_points;
  if (!all.frame.is_identity()) all.localise();
  all.set({"scanner_channel", channels});
  for (const char* kept :
       {"intensity", "return_number", "number_of_returns", "pulse_width", "echo_width"}) {
    std::vector<float> values;
    for (const PointCloud& cloud : clouds) {
      if (const Attribute* attribute = cloud.find(kept)) {
        const std::vector<float> own = attribute->to_floats();
        values.insert(values.end(), own.begin(), own.end());
      }
    }
    if (values.size() == all.size()) all.set({kept, values});
  }
  return all;
}

}  // namespace pith
