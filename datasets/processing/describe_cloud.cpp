#include <pith/datasets/processing/describe_cloud.hpp>

#include <algorithm>
#include <string>
#include <vector>

#include <fmt/core.h>

#include <pith/datasets/io/added_attribute.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/ops/buffer.hpp>

namespace pith {
namespace {

std::vector<Descriptor> all_that_apply(const PointCloud& cloud, Neighbourhood kind) {
  std::vector<Descriptor> all(kDescriptorCount);
  for (int d = 0; d < kDescriptorCount; ++d) all[d] = static_cast<Descriptor>(d);
  if (cloud.find("intensity") == nullptr) std::erase(all, Descriptor::mean_intensity);
  if (kind == Neighbourhood::radius) std::erase(all, Descriptor::radius);
  return all;
}

std::vector<std::string> column_names(const EigenDescriptorOptions& options) {
  const bool by_radius = options.neighbourhood == Neighbourhood::radius && options.radii.size() > 1;
  std::vector<std::string> names;
  for (std::size_t r = 0; r < (by_radius ? options.radii.size() : 1); ++r) {
    const std::string suffix = by_radius ? fmt::format("_r{}", options.radii[r]) : "";
    for (const Descriptor descriptor : options.descriptors) {
      names.push_back(std::string(name_of(descriptor)) + suffix);
    }
  }
  return names;
}

/// [points, columns]
std::vector<float> describe(Context& context, const PointCloud& cloud,
                            EigenDescriptorOptions options, std::size_t columns) {
  Buffer<float> intensities;
  if (std::ranges::count(options.descriptors, Descriptor::mean_intensity) > 0) {
    intensities = Buffer<float>(context, cloud.attribute("intensity").to_floats());
    options.intensities = intensities.span();
  }
  const Buffer<float> points(context, masked_points(cloud));
  Buffer<float> values(context, cloud.size() * columns);
  eigen_descriptors(context, Clouds::single(points), options, values);
  return download(context, values);
}

}  // namespace

std::vector<std::string> add_descriptors(Context& context, PointCloud& cloud,
                                         EigenDescriptorOptions options) {
  if (options.descriptors.empty()) {
    options.descriptors = all_that_apply(cloud, options.neighbourhood);
  }
  const std::vector<std::string> names = column_names(options);
  const std::vector<float> values = describe(context, cloud, options, names.size());
  std::vector<std::string> warnings;
  for (std::size_t c = 0; c < names.size(); ++c) {
    Attribute descriptor(names[c], ScalarType::f32, cloud.size());
    const std::span<float> column = descriptor.stored<float>();
    for (std::size_t i = 0; i < column.size(); ++i) column[i] = values[i * names.size() + c];
    add_attribute(cloud, std::move(descriptor), "computed by pith", warnings);
  }
  return warnings;
}

}  // namespace pith
