/// The feature sets, each in the file of its name, and the groups that several of them hold.
#pragma once

#include <string_view>

#include <pith/datasets/features/distribution.hpp>
#include <pith/datasets/features/features.hpp>
#include <pith/datasets/features/hull.hpp>
#include <pith/datasets/features/tree_points.hpp>

namespace pith::features {

void add_crown(Context& context, const TreePoints& tree, Features& out);
void add_ge(const TreePoints& tree, Features& out);
void add_ci(const TreePoints& tree, const FeatureOptions& options, Features& out);
void add_mmtscnet(Context& context, const TreePoints& tree, Features& out);
void add_multispectral(Context& context, const TreePoints& tree, const FeatureOptions& options,
                       Features& out);
void add_dstcn(Context& context, const TreePoints& tree, const FeatureOptions& options,
               Features& out);

/// The tree's size, from its hulls.
void add_crown_geometry(const TreePoints& tree, const Hull& hull, Features& out);

/// How its points spread upwards, and their density.
void add_height_distribution(const TreePoints& tree, const Hull& hull, Features& out);

/// NAME_mean, _std, _skewness and _kurtosis.
void add_moments(std::string_view name, const Distribution& values, Features& out);

/// NAME_0 and so on.
void add_each(std::string_view name, const std::vector<double>& values, Features& out);

/// PREFIXintensity_single and _first, for a tree that has intensity.
void add_intensity_by_return(std::string_view prefix, const TreePoints& tree,
                             const std::vector<Return>& returns, Features& out);

}  // namespace pith::features
