/// The kinds of model, by name.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include <pith/nets/model.hpp>

namespace pith::nets {

/// A kind of model. Each is defined in a file of nets/models/ and listed in its registry.cpp.
struct Architecture {
  std::string name;

  /// Every setting. A model file from before a setting existed is read with this value for it.
  Settings paper;
  Settings fast;  ///< Only what differs.

  /// Throws invalid_argument for bad settings. The context must outlive the model.
  std::function<std::unique_ptr<Model>(Context&, const Settings&, int classes)> make;

  /// What differs from `fast` in a model so small that the reference and the PTX executor train it
  /// in seconds. It shows that things run and agree, and learns little.
  Settings miniature = {};

  /// What `pith tune` searches: some settings, each with a range as in tuning/space.hpp.
  Settings paper_ranges = {};
  Settings fast_ranges = {};  ///< Only what differs.

  /// "paper", "fast" or "miniature".
  [[nodiscard]] Settings preset(std::string_view preset_name) const;
};

/// The first is the default.
std::span<const Architecture> architectures();

/// Throws invalid_argument if there is none of that name.
const Architecture& architecture_named(std::string_view name);

}  // namespace pith::nets
