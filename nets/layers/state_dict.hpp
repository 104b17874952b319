/// Reads a backbone's weights from a state dict of torchvision or timm.
#pragma once

#include <optional>

#include <pith/nets/layers/backbones.hpp>

namespace pith::nets {

/// The kind of backbone that a model with these settings has, if any.
std::optional<Backbone::Kind> backbone_kind(const Settings& settings);

/// The values of those settings that decide a backbone's tensors and their meaning.
Settings backbone_size(Backbone::Kind kind, const Settings& settings);

/// `settings`, with the backbone that `state` is for. They stay as they are if the state fits them.
/// If it fits no published network either, the result is the nearest, which from_state_dict() will
/// then refuse with the cause.
Settings sized_for(Backbone::Kind kind, const Settings& settings, const Arrays& state);

/// Converts a state dict to pith's layout, with names relative to the backbone's scope. The
/// classifier and num_batches_tracked are dropped. Throws bad_data for another network's.
Arrays from_state_dict(Backbone::Kind kind, const Settings& settings, const Arrays& state);

}  // namespace pith::nets
