/// Named numbers that describe one tree. docs/features.md gives each formula.
#pragma once

#include <array>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/ops/context.hpp>

namespace pith {

enum class FeatureSet : std::uint8_t { crown, ge, ci, mmtscnet, multispectral, dstcn };

inline constexpr std::array<std::string_view, 6> kFeatureSetNames = {
    "crown", "ge", "ci", "mmtscnet", "multispectral", "dstcn"};

/// The fewest finite points that have features.
inline constexpr std::int64_t kMinFeaturePoints = 4;

/// Throws invalid_argument if there is no set of that name.
FeatureSet feature_set_named(std::string_view name);

struct FeatureOptions {
  std::vector<FeatureSet> sets = {FeatureSet::crown};
  bool intensity = true;  ///< Whether to use it, where the tree has it.
  bool returns = true;    ///< Likewise for return numbers.

  /// `multispectral`: the attribute that numbers the wavelengths. If it is empty, that is
  /// scanner_channel, and a tree without one has a single channel.
  std::string channel = {};

  std::int32_t slices = 20;  ///< `dstcn`: from 1 to 64.
  std::int32_t bins = 128;   ///< `dstcn`: from 2 to 1,024.
  /// `dstcn`: the radii that compete for least entropy, in tenths of a metre, from 1 to 16.
  std::int32_t least_radius = 3;
  std::int32_t most_radius = 15;
  /// `dstcn`: bins span the same ranges in every tree, rather than the tree's own.
  bool fixed_ranges = false;

  /// Throws invalid_argument if they are out of range.
  void check() const;
};

struct Features {
  std::string names;  ///< Each ends with a comma. No two are alike.
  std::vector<float> values;
  std::vector<std::string> notices;  ///< What the tree lacks, and what was left out for it.

  /// A name that is there already stands for the same number, and is not added again.
  void add(std::string_view name, double value);
  /// For long runs of names that are known to be new.
  void append(std::string_view name, double value) { append({name}, value); }
  /// The same for a name in pieces, which is much quicker than formatting it.
  void append(std::initializer_list<std::string_view> pieces, double value);

  /// Notes that `features` are left out for want of `attribute`.
  void leave_out(std::string_view features, std::string_view attribute);
};

/// The names of Features::names, one by one.
std::vector<std::string_view> split_names(std::string_view names, char separator = ',');

/// Every value is finite, and none depends on the tree's map position or the order of its points.
/// Only the counted_points() are measured, in metres.
/// Throws bad_data for too few points, and limit_exceeded for a cloud over 10 km across.
Features tree_features(Context& context, const PointCloud& cloud, const FeatureOptions& options);

}  // namespace pith
