#include <pith/datasets/io/added_attribute.hpp>

#include <algorithm>

#include <fmt/core.h>

#include <pith/datasets/io/columns.hpp>

namespace pith {

void add_attribute(PointCloud& cloud, Attribute attribute, std::string_view description,
                   std::vector<std::string>& warnings) {
  attribute.description = description;
  const auto old = std::ranges::find(cloud.attributes, attribute.name, &Attribute::name);
  if (old != cloud.attributes.end()) {
    if (old->description == attribute.description) {
      *old = std::move(attribute);
      return;
    }
    std::vector<std::string> taken = formats::column_names(cloud, false);
    old->name = formats::unique_name(old->name + "_original", taken);
    warnings.push_back(fmt::format("{}: its own attribute \"{}\" is written as \"{}\"",
                                   cloud.source, attribute.name, old->name));
  }
  cloud.attributes.push_back(std::move(attribute));
}

}  // namespace pith
