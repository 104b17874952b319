/// What the presets of the point networks share, so that they are compared on equal terms.
#pragma once

#include <string>
#include <utility>

#include <pith/nets/inputs/points.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/recipe.hpp>

namespace pith::nets {

/// Each preset's settings are laid over the shared ones.
template <typename PointNetwork>
Architecture point_architecture(std::string name, const Settings& paper, const Settings& fast,
                                const Settings& miniature) {
  // clang-format off
  const Settings shared_fast{
      {"points", "256"}, {"kept_points", "4096"}, {"input_sampler", "random"},
      {"frame", "metres"}, {"radius", "0.3,0.6,1.2"}, {"mirror", "yes"},
      {"head_width", "128"}, {"dropout", "0.2"},
      {"optimiser", "adamw"}, {"weight_decay", "0.1"}, {"clip", "1"},
      {"schedule", "cosine"}, {"rate", "6e-3"}, {"final_rate", "0"}, {"warm_up", "3"},
      {"epochs", "200"}, {"batch", "16"}, {"smoothing", "0.1"},
      {"averaging", "10"}, {"views", "16"}};
  const Settings shared_miniature{
      {"points", "64"}, {"kept_points", "128"}, {"head_width", "16"},
      {"warm_up", "0"}, {"epochs", "4"}, {"batch", "4"}, {"views", "2"}};
  // clang-format on
  return {std::move(name), PointInput::defaults().with(Recipe::defaults()).with(paper),
          shared_fast.with(fast), make_point_model<PointNetwork>, shared_miniature.with(miniature)};
}

}  // namespace pith::nets
