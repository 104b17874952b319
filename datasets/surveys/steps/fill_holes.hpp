/// Interpolates across the holes of a surface, however large, in time linear in its cells.
#pragma once

#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

/// Replaces every kNoData by a value near that of a membrane stretched over the other cells, which
/// stay as they are. A raster with no data at all is returned as it is. Values must be below 2^29.
Heights fill_holes(Heights surface);

}  // namespace pith::survey
