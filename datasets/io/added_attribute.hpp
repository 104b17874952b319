/// Adds a computed attribute to a user's cloud before it is written back.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>

namespace pith {

/// Like PointCloud::set(), but none of the user's attributes is lost. Names must be equal to
/// collide, so `Species` stays beside `species`. An attribute of the same name and description is
/// an earlier result, and is replaced. Any other of that name becomes NAME_original, with a
/// warning.
void add_attribute(PointCloud& cloud, Attribute attribute, std::string_view description,
                   std::vector<std::string>& warnings);

}  // namespace pith
