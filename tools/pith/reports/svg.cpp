#include <pith/tools/pith/reports/svg.hpp>

#include <fmt/core.h>

namespace pith::tools {

Svg::Svg(double width, double height)
    : text_(fmt::format(R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0}" height="{1}" )"
                        R"(viewBox="0 0 {0} {1}" font-family="sans-serif" font-size="13">)"
                        "\n",
                        width, height)) {
  box(0, 0, width, height, "white");
}

void Svg::box(double x, double y, double width, double height, std::string_view colour) {
  add(fmt::format(R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}"/>)", x, y,
                  width, height, colour));
}

void Svg::line(std::string_view points, std::string_view colour) {
  add(fmt::format(R"(<polyline points="{}" fill="none" stroke="{}" stroke-width="2" )"
                  R"(stroke-linecap="round" stroke-linejoin="round"/>)",
                  points, colour));
}

void Svg::label(double x, double y, std::string_view words, std::string_view anchor,
                std::string_view colour, int degrees) {
  std::string escaped;
  for (char c : words) {
    if (static_cast<unsigned char>(c) < ' ') c = ' ';
    escaped += c == '&' ? "&amp;" : c == '<' ? "&lt;" : c == '>' ? "&gt;" : std::string(1, c);
  }
  add(fmt::format(R"svg(<text transform="translate({:.1f} {:.1f}) rotate({})" y="4.5" )svg"
                  R"(text-anchor="{}" fill="{}">{}</text>)",
                  x, y, degrees, anchor, colour, escaped));
}

}  // namespace pith::tools
