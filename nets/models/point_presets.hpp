/// What the point networks share: their input, their head's settings, and the `fast` and
/// `miniature` presets, so that they are compared on equal terms.
#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <pith/nets/inputs/points.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/training/network_model.hpp>
#include <pith/nets/training/recipe.hpp>

namespace pith::nets {

// clang-format off
inline constexpr NumberSetting<int> kHeadWidth{"head_width", {2, 4096}, "512",
    "Width of the head's first hidden layer. The second has half of it."};
inline constexpr NumberSetting<float> kHeadDropout{"dropout", {0, 0.95}, "0.5",
    "Dropout after each of the head's hidden layers"};
// clang-format on

/// The architecture of a network that is constructed from (settings, point input, classes).
///
/// @param own      The network's own settings. Those of the input and of training are added.
/// @param presets  Its values replace the shared ones.
template <typename PointNetwork>
Architecture point_architecture(const std::string& name, const std::string& summary,
                                const SettingSpecs& own, const Presets& presets) {
  // clang-format off
  const Presets shared{
      // setting        paper  fast           miniature
      {"points",        "-",   "256",         "64"},
      {"kept_points",   "-",   "4096",        "128"},
      {"input_sampler", "-",   "random"},
      {"frame",         "-",   "metres"},
      {"radius",        "-",   "0.3,0.6,1.2"},
      {"mirror",        "-",   "yes"},
      {"head_width",    "-",   "128",         "16"},
      {"dropout",       "-",   "0.2"},
      {"epochs",        "-",   "200",         "4"},
      {"batch",         "-",   "16",          "4"},
      {"optimiser",     "-",   "adamw"},
      {"weight_decay",  "-",   "0.1"},
      {"clip",          "-",   "1"},
      {"schedule",      "-",   "cosine"},
      {"rate",          "-",   "6e-3"},
      {"final_rate",    "-",   "0"},
      {"warm_up",       "-",   "3",           "0"},
      {"smoothing",     "-",   "0.1"},
      {"averaging",     "-",   "10"},
      {"views",         "-",   "16",          "2"},
  };
  // clang-format on
  const auto make = [](Context& context, const Settings& settings, int classes) {
    const auto input = std::make_shared<PointInput>(settings);
    return std::make_unique<NetworkModel>(
        context, settings, std::vector<std::shared_ptr<Input>>{input},
        [=] { return std::make_unique<PointNetwork>(settings, *input, classes); });
  };
  return {.name = name,
          .summary = summary,
          .settings = own.with(PointInput::setting_specs()).with(Recipe::setting_specs()),
          .presets = shared.with(presets),
          .make = make};
}

}  // namespace pith::nets
