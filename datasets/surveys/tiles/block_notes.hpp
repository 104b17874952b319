/// Says in words what a survey's blocks found.
#pragma once

#include <string>
#include <vector>

#include <pith/datasets/surveys/tiles/plan.hpp>

namespace pith::survey {

struct BlockNotes {
  std::string ground;  ///< Where it came from.
  std::vector<std::string> warnings;

  BlockNotes(const Squares& blocks, GroundSource asked);
};

}  // namespace pith::survey
