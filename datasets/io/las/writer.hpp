/// Writes a LAS or LAZ file part by part.
#pragma once

#include <cstddef>
#include <functional>

#include <pith/datasets/core/point_cloud.hpp>
#include <pith/datasets/io/output_file.hpp>

namespace pith::las {

/// Writes `count` parts, at least one, holding `threads` of them in memory at a time. They come
/// from one LAS file, and all but the last have a multiple of laz::kChunkPoints points. `file` must
/// not be a pipe, since the header is written last.
///
/// @param part  Is called once for each part, on several threads at once.
void write_parts(OutputFile& file, bool compressed, std::size_t count,
                 const std::function<PointCloud(std::size_t)>& part, int threads);

}  // namespace pith::las
