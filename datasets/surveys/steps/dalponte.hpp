/// Crowns by region growing (Dalponte and Coomes 2016, doi:10.1111/2041-210X.12575).
#pragma once

#include <pith/datasets/surveys/steps/raster.hpp>

namespace pith::survey {

/// A crown's mean height decides what it takes, and depends on what its neighbours took, so an
/// effect could pass from crown to crown without end. Crowns are therefore grown in fixed squares
/// of the map with a margin. This is the box whose cells decide the labels in `area`.
Box dalponte_window(const Box& area);

/// In each round, every crown takes the free cells beside it that are above 2 m, above 0.45 of its
/// top and 0.55 of its mean height, at most 1.05 of its top, and within 10 m of the top. The taller
/// crown wins a cell that two can take, and of equals the first. Labels outside `area` may be 0.
Labels grow_crowns(const Heights& canopy, const Labels& tops, const Box& area);

}  // namespace pith::survey
