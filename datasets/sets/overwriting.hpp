/// Keeps a job from writing over what it reads.
#pragma once

#include <filesystem>
#include <vector>

#include <pith/datasets/sets/dataset.hpp>

namespace pith {

using Paths = std::vector<std::filesystem::path>;

/// Throws invalid_argument if an output is the same file as an input or as another output, by any
/// path or link. Empty paths, devices and pipes never clash.
void refuse_overwriting(const Paths& outputs, const Paths& inputs);

/// The same for the manifest, clouds and images of a data set that was opened with `options`. The
/// files that its filters left out count too.
void refuse_overwriting(const Paths& outputs, const Dataset& dataset,
                        const DatasetOptions& options);

}  // namespace pith
