/// Builds the simple SVG pictures of the reports.
#pragma once

#include <string>
#include <string_view>

namespace pith::tools {

/// A picture on white, in 13-pixel type.
class Svg {
 public:
  Svg(double width, double height);

  void box(double x, double y, double width, double height, std::string_view colour);

  /// @param points  As in "0,0 10,5".
  void line(std::string_view points, std::string_view colour);

  /// @param words   UTF-8. They stay text, whatever they hold.
  /// @param anchor  "start", "middle" or "end".
  void label(double x, double y, std::string_view words, std::string_view anchor,
             std::string_view colour = "black", int degrees = 0);

  void add(const std::string& element) { text_ += element + "\n"; }
  [[nodiscard]] std::string finish() const { return text_ + "</svg>\n"; }

 private:
  std::string text_;
};

}  // namespace pith::tools
