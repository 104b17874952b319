/// Launches a tensor kernel on the engine's back end. Only nets/engine and nets/layers use this.
#pragma once

#include <pith/kernels/tensor/problem.hpp>
#include <pith/nets/engine/engine.hpp>
#include <pith/ops/dispatch.hpp>

namespace pith::nets {

namespace tensor = kernels::tensor;

template <typename Problem>
void launch(Engine& engine, const char* name, const Problem& problem) {
  detail::execute(engine.context(), name, problem, {});
}

/// Checks a condition that only a bug in a model's code can break, such as matching shapes.
inline void require(bool condition, const char* message) {
  if (!condition) throw Error(ErrorCode::invalid_argument, message);
}

}  // namespace pith::nets
