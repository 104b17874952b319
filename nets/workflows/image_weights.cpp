#include <pith/nets/workflows/image_weights.hpp>

#include <algorithm>
#include <optional>
#include <string>

#include <fmt/core.h>

#include <pith/nets/files/hub.hpp>
#include <pith/nets/layers/state_dict.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {

Settings preset_of(const TrainOptions& options) {
  const Architecture& architecture = architecture_named(options.model);
  return options.image_weights.empty() ? architecture.preset(options.preset)
                                       : architecture.preset_with_image_weights(options.preset);
}

std::filesystem::path fit_backbone_to_weights(Settings& settings, const TrainOptions& options,
                                              const Callback& callback) {
  const std::optional<Backbone::Kind> kind = backbone_kind(settings);
  if (!kind) {
    if (options.image_weights.empty()) return {};
    detail::reject(fmt::format("{} has no image backbone to take `image_weights`", options.model));
  }
  std::filesystem::path file = find_weights(options.image_weights, callback);
  Settings sized = settings;
  if (!file.empty()) {
    sized = sized_for(*kind, settings, read_safetensors(file).arrays);
  } else if (!options.init.empty()) {
    const Settings theirs = read_model_file(options.init).record.settings;
    if (backbone_kind(theirs) == kind) sized = theirs;
  }
  std::string changes;
  const Settings size = backbone_size(*kind, sized);
  for (const auto& [name, value] : size.all()) {
    const auto names_it = [prefix = name + "="](const std::string& assignment) {
      return assignment.starts_with(prefix);
    };
    if (value == settings.text(name) || std::ranges::any_of(options.settings, names_it)) continue;
    settings.change(name, value);
    changes += fmt::format(" {}={}", name, value);
  }
  if (!changes.empty()) callback.status("the starting weights set" + changes);
  return file;
}

}  // namespace pith::nets
