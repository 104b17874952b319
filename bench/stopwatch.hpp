#pragma once

#include <functional>

#include <pith/ops/context.hpp>

namespace pith::bench {

/// The seconds that `call` takes: by the wall clock on the host, and between two events on CUDA.
double seconds_for(const Context& context, const std::function<void()>& call);

/// False on the PTX executor, whose running time says nothing about a GPU's. Only a rehearsal of
/// the GPU report times it, by setting PITH_TIME_EXECUTOR.
bool has_clock(const Context& context);

}  // namespace pith::bench
