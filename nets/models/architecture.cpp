// Builds a preset's settings from the declared defaults and the architecture's table of presets.
#include <pith/nets/models/architecture.hpp>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/checks.hpp>

namespace pith::nets {

Presets::Presets(std::initializer_list<Row> rows) {
  for (const Row& row : rows) {
    if (row.paper != "-") paper.set(row.name, row.paper);
    if (row.fast != "-") fast.set(row.name, row.fast);
    if (row.miniature != "-") miniature.set(row.name, row.miniature);
  }
}

Presets Presets::with(const Presets& others) const {
  Presets both = *this;
  both.paper = paper.with(others.paper);
  both.fast = fast.with(others.fast);
  both.miniature = miniature.with(others.miniature);
  return both;
}

Settings Architecture::preset(std::string_view preset_name) const {
  Settings values = settings.defaults();
  // change() throws if a preset names a setting that is not declared.
  const auto apply = [&](const Settings& changes) {
    for (const auto& [setting, value] : changes.all()) values.change(setting, value);
  };
  apply(presets.paper);
  if (preset_name == "paper") return values;
  apply(presets.fast);
  if (preset_name == "fast") return values;
  apply(presets.miniature);
  if (preset_name == "miniature") return values;
  detail::reject(fmt::format("no preset \"{}\"; there are: paper, fast", printable(preset_name)));
}

Settings Architecture::preset_with_image_weights(std::string_view preset_name) const {
  Settings values = preset(preset_name);
  if (preset_name != "fast") return values;
  for (const auto& [setting, value] : fast_with_image_weights.all()) values.change(setting, value);
  return values;
}

}  // namespace pith::nets
