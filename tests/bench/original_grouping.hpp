/// The memory accesses of pointnet2_ops' grouping, for the executor to count: a block for each
/// cloud, and a thread for each channel of each query, which walks over the query's neighbours. Its
/// gather_operation is the case of one neighbour.
#pragma once

#include <pith/kernels/channel_grouping.hpp>

namespace pith::test {

/// Each first fills its result with zeros, as the original does.
void original_grouping(const kernels::GroupChannels& problem, int neighbours, CUstream_st* stream);
void original_grouping(const kernels::GroupChannelsBackward& problem, int neighbours,
                       CUstream_st* stream);

}  // namespace pith::test
