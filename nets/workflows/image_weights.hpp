/// What image weights change about a training run: its preset, and the size of its backbone.
#pragma once

#include <filesystem>

#include <pith/nets/workflows/train.hpp>

namespace pith::nets {

/// The preset of `options`, in its form for image weights if they name any.
Settings preset_of(const TrainOptions& options);

/// Finds or downloads `options.image_weights`, and returns the file; empty if there are none. The
/// backbone in `settings` gets the size of those weights, or else of `options.init`'s backbone.
/// A value that `options.settings` names stays, so that weights of another size are refused later.
std::filesystem::path fit_backbone_to_weights(Settings& settings, const TrainOptions& options,
                                              const Callback& callback);

}  // namespace pith::nets
