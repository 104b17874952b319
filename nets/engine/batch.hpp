#pragma once

#include <cstdint>
#include <map>
#include <string>

#include <pith/nets/engine/tape.hpp>

namespace pith::nets {

/// A mini-batch: the named input tensors of `size` trees. Inputs fill it and a network reads it.
/// In each tensor every tree has the same number of consecutive rows.
struct Batch {
  std::int64_t size = 0;
  std::map<std::string, Tensor> tensors = {};
  Indices labels = {};  ///< [size, 1] in training.

  [[nodiscard]] const Tensor& at(const std::string& name) const { return tensors.at(name); }
};

}  // namespace pith::nets
