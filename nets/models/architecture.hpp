/// An architecture is a kind of model: its name, its settings, its presets and its constructor.
#pragma once

#include <functional>
#include <initializer_list>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include <pith/nets/model.hpp>
#include <pith/nets/setting_spec.hpp>

namespace pith::nets {

/// How the three presets differ from the settings' declared defaults. Each preset starts from the
/// one before it:
///
/// - `paper` has the sizes and the training recipe of the model's paper.
/// - `fast` trains on a laptop, on a few hundred trees.
/// - `miniature` is for tests. The reference back end and the PTX executor train it in seconds.
struct Presets {
  /// One setting's values. A "-" leaves the value as it is.
  struct Row {
    std::string_view name;
    std::string_view paper;
    std::string_view fast = "-";
    std::string_view miniature = "-";
  };

  Presets(std::initializer_list<Row> rows);

  /// A copy in which each value of `others` replaces the same setting's in the same preset.
  [[nodiscard]] Presets with(const Presets& others) const;

  Settings paper;
  Settings fast;
  Settings miniature;
};

/// Each is defined in a file of this folder, and listed in registry.cpp.
struct Architecture {
  std::string name;
  std::string summary;  ///< One line: the method, and what it sees of a tree.
  SettingSpecs settings;
  Presets presets;

  /// Throws invalid_argument for bad settings. The context must outlive the model.
  std::function<std::unique_ptr<Model>(Context&, const Settings&, int classes)> make;

  /// The search space for tuning: some settings, each with a range as in tuning/space.hpp.
  Settings paper_ranges = {};
  Settings fast_ranges = {};  ///< Only the ranges that differ from `paper_ranges`.

  /// What changes in the `fast` preset when training starts from image weights.
  Settings fast_with_image_weights = {};

  /// Every setting's value in "paper", "fast" or "miniature". A model file that is older than a
  /// setting is read with the "paper" value.
  [[nodiscard]] Settings preset(std::string_view preset_name) const;
  /// The same, for training that starts from image weights.
  [[nodiscard]] Settings preset_with_image_weights(std::string_view preset_name) const;
};

/// All architectures. The first is the default.
std::span<const Architecture> architectures();

/// Throws invalid_argument if there is none of that name.
const Architecture& architecture_named(std::string_view name);

}  // namespace pith::nets
