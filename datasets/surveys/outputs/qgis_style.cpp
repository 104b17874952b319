#include <pith/datasets/surveys/outputs/qgis_style.hpp>

#include <cstdint>

#include <fmt/core.h>

#include <pith/datasets/surveys/outputs/colours.hpp>
#include <pith/datasets/surveys/outputs/report/markup.hpp>

namespace pith::survey {

std::string qgis_style(TreeShape shape, const std::vector<std::string>& classes) {
  const bool crown = shape == TreeShape::crown;
  std::string categories;
  std::string symbols;
  int count = 0;
  const auto add = [&](const std::string& value, const std::string& label, std::uint32_t colour) {
    categories += fmt::format(R"(<category value="{}" label="{}" symbol="{}" render="true"/>)",
                              escaped(value), escaped(label), count);
    symbols += fmt::format(
        R"(<symbol name="{}" type="{}" alpha="{}"><layer class="{}">)"
        R"(<prop k="color" v="{},{},{},255"/><prop k="outline_color" v="35,35,35,255"/>)"
        R"(<prop k="outline_width" v="0.1"/>{}</layer></symbol>)",
        count++, crown ? "fill" : "marker", crown ? 0.8 : 1, crown ? "SimpleFill" : "SimpleMarker",
        colour >> 16, colour >> 8 & 255, colour & 255, crown ? "" : R"(<prop k="size" v="1.2"/>)");
  };
  for (std::size_t c = 0; c < classes.size(); ++c) add(classes[c], classes[c], species_colour(c));
  add("unknown", "unknown", kUnknownColour);
  add("", "no answer", kUnnamedColour);
  return fmt::format(R"(<qgis version="3.16" styleCategories="Symbology">)"
                     R"(<renderer-v2 type="categorizedSymbol" attr="species">)"
                     "<categories>{}</categories><symbols>{}</symbols></renderer-v2></qgis>",
                     categories, symbols);
}

}  // namespace pith::survey
