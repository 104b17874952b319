/// Reads the flight strips that a workflow's options name, so that its trees get their waveforms.
#pragma once

#include <pith/datasets/sets/data_options.hpp>

namespace pith {

/// Reads the strips of `options.waveforms` around these trees, and sets `options.waveforms.join`.
/// Does nothing if no strips are named. Bad scans are passed over; loading them reports them.
void read_waveforms(DataOptions& options, Dataset trees, const Callback& callback);

/// The same for one tree or plot in memory.
void read_waveforms(DataOptions& options, const PointCloud& trees, const Callback& callback);

}  // namespace pith
