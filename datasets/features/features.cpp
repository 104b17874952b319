// Runs the chosen feature sets on one tree, and collects their named values.
#include <pith/datasets/features/features.hpp>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/features/sets.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/ops/checks.hpp>

namespace pith {

FeatureSet feature_set_named(std::string_view name) {
  std::string known;
  for (std::size_t i = 0; i < kFeatureSetNames.size(); ++i) {
    if (kFeatureSetNames[i] == name) return static_cast<FeatureSet>(i);
    known += fmt::format("{}{}", i > 0 ? ", " : "", kFeatureSetNames[i]);
  }
  detail::reject(fmt::format("no feature set \"{}\"; there are: {}", printable(name), known));
}

void FeatureOptions::check() const {
  if (sets.empty()) detail::reject("no feature set is named");
  if (least_radius < 1 || most_radius < least_radius || most_radius > 16) {
    detail::reject("the radii must rise within 0.1 to 1.6 m");
  }
  if (slices < 1 || slices > 64 || bins < 2 || bins > 1024) {
    detail::reject(fmt::format("slices must be from 1 to 64 and bins from 2 to 1024, not {} and {}",
                               slices, bins));
  }
}

void Features::add(std::string_view name, double value) {
  const std::string inner = fmt::format(",{},", name);
  if (!names.starts_with(inner.substr(1)) && names.find(inner) == std::string::npos) {
    append(name, value);
  }
}

void Features::append(std::initializer_list<std::string_view> pieces, double value) {
  const std::size_t start = names.size();
  for (const std::string_view piece : pieces) names += piece;
  if (!std::isfinite(static_cast<float>(value))) {
    throw Error(ErrorCode::bad_data,
                fmt::format("the feature {} is not finite", names.substr(start)));
  }
  names += ',';
  values.push_back(static_cast<float>(value));
}

void Features::leave_out(std::string_view features, std::string_view attribute) {
  std::string notice = fmt::format("no {}, so {} are left out", attribute, features);
  if (std::ranges::count(notices, notice) == 0) notices.push_back(std::move(notice));
}

std::vector<std::string_view> split_names(std::string_view names, char separator) {
  std::vector<std::string_view> each;
  while (!names.empty()) {
    each.push_back(names.substr(0, names.find(separator)));
    names.remove_prefix(std::min(names.size(), each.back().size() + 1));
  }
  return each;
}

Features tree_features(Context& context, const PointCloud& cloud, const FeatureOptions& options) {
  const std::optional<PointCloud> cleaned = without_excluded_points(cloud);
  const features::TreePoints tree(cleaned ? *cleaned : cloud, options.intensity);
  Features out;
  if (options.intensity && tree.intensity.empty() && options.sets != std::vector{FeatureSet::ge}) {
    out.leave_out("the features of intensity", "intensity that varies");
  }
  for (auto set = options.sets.begin(); set != options.sets.end(); ++set) {
    if (std::find(options.sets.begin(), set, *set) != set) continue;
    // clang-format off
    switch (*set) {
      case FeatureSet::crown: features::add_crown(context, tree, out); break;
      case FeatureSet::ge: features::add_ge(tree, out); break;
      case FeatureSet::ci: features::add_ci(tree, options, out); break;
      case FeatureSet::mmtscnet: features::add_mmtscnet(context, tree, out); break;
      case FeatureSet::multispectral: features::add_multispectral(context, tree, options, out); break;
      case FeatureSet::dstcn: features::add_dstcn(context, tree, options, out); break;
    }
    // clang-format on
  }
  return out;
}

}  // namespace pith
