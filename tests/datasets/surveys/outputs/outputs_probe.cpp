// Writes the outputs of a made-up survey, for the tests to open with GDAL's tools and a browser.
//
//   outputs_probe FILE [NAME=VALUE...]     writes FILE: a .tif, .csv, .gpkg or .html
//   outputs_probe read FILE [XMIN YMIN XMAX YMAX]
//
// Trees stand on a lattice of 12 x 12 cells. The tests repeat the formulas.
#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <map>
#include <string>

#include <fmt/format.h>

#include <pith/datasets/surveys/outputs/geotiff.hpp>
#include <pith/datasets/surveys/outputs/report.hpp>
#include <pith/datasets/surveys/outputs/tree_layers.hpp>
#include <pith/datasets/surveys/outputs/tree_table.hpp>

namespace {

using namespace pith::survey;

constexpr int kSpacing = 12;

struct Survey {
  // `gap` puts a second plot that many cells to the east and to the south.
  std::map<std::string, int> numbers{{"side", 10},   {"gap", 0},  {"window", 100},
                                     {"threads", 1}, {"epsg", 0}, {"commit", 1}};
  ReportText text;

  static float height(std::int64_t column, std::int64_t row) {
    return 5 + (column * 7 + row * 3) % 25;
  }

  static std::vector<float> cones(const RasterWindow& window) {
    std::vector<float> values;
    for (std::int64_t y = window.row; y < window.row + window.height; ++y) {
      for (std::int64_t x = window.column; x < window.column + window.width; ++x) {
        const int away = std::abs(x % kSpacing - 6) + std::abs(y % kSpacing - 6);
        values.push_back(away == 12 ? NAN : height(x / kSpacing, y / kSpacing) * (12 - away) / 12);
      }
    }
    return values;
  }

  [[nodiscard]] HeightRaster canopy() const {
    const int cells = numbers.at("side") * kSpacing;
    const int gap = numbers.at("gap");
    const int step = numbers.at("window");
    HeightRaster raster{{}, 500'000, 5'400'000, 0.5, cells + gap, cells + gap, {}, {}};
    if (numbers.at("epsg") != 0) raster.crs = pith::CoordinateSystem::from_epsg(numbers.at("epsg"));
    for (int start = 0; start <= gap; start += std::max(gap, 1)) {
      for (int y = 0; y < cells; y += step) {
        for (int x = 0; x < cells; x += step) {
          raster.windows.push_back(
              {start + x, start + y, std::min(step, cells - x), std::min(step, cells - y)});
        }
      }
    }
    raster.read = [windows = raster.windows](std::size_t w) { return cones(windows[w]); };
    return raster;
  }

  [[nodiscard]] SurveyTree tree(int index) const {
    const int column = index % numbers.at("side");
    const int row = index / numbers.at("side");
    const double x = 500'003.25 + 6 * column;
    const double y = 5'399'996.75 - 6 * row;
    SurveyTree tree{index + 1,
                    {x, y, 300.0 + height(column, row)},
                    height(column, row),
                    12.5,
                    {x - 2.5, y - 2.5, x + 2.5, y + 2.5},
                    100 + index,
                    {},
                    {}};
    tree.outline = {{{x + 2.5, y}, {x, y + 2.5}, {x - 2.5, y}, {x, y - 2.5}, {x + 2.5, y}}};
    if (index == 1) tree.outline.push_back({{x + 1, y}, {x + 1, y + 1}, {x + 2, y}, {x + 1, y}});
    const std::size_t classes = text.classes.size();
    if (classes == 0) return tree;
    if (index == 2) {
      tree.species.note = "=too <b>few</b> points";
    } else {
      tree.species.name = index == 3 ? "unknown" : text.classes[index % classes];
      tree.species.probabilities.assign(classes, 0.25F / (classes - 1));
      tree.species.probabilities[index % classes] = 0.75;
    }
    return tree;
  }

  template <class Writer>
  void fill(Writer writer) const {
    for (int i = 0; i < numbers.at("side") * numbers.at("side"); ++i) writer.add(tree(i));
    if (numbers.at("commit") != 0) writer.commit();
  }
};

void write(const std::vector<std::string>& arguments) {
  Survey survey;
  for (const std::string& argument : std::span(arguments).subspan(1)) {
    const std::string name = argument.substr(0, argument.find('='));
    const std::string value = argument.substr(name.size() + 1);
    if (name == "class") {
      survey.text.classes.push_back(value);
    } else if (name == "text") {
      survey.text = {
          value, survey.text.classes, {{value, value}}, {{value, "0.75"}}, {value, "2nd"}};
    } else {
      survey.numbers.at(name) = std::stoi(value);
    }
  }
  const std::string& path = arguments[0];
  const HeightRaster canopy = survey.canopy();
  if (path.ends_with(".tif")) write_geotiff(path, canopy, survey.numbers["threads"]);
  if (path.ends_with(".csv")) survey.fill(TreeTable(path, survey.text.classes));
  if (path.ends_with(".gpkg")) survey.fill(TreeLayers(path, canopy.crs, survey.text.classes));
  if (path.ends_with(".html")) survey.fill(Report(path, survey.text, canopy));
}

void read(const std::vector<std::string>& arguments) {
  StoredTrees stored(arguments[1]);
  fmt::print("{} {} {}\n", stored.size(),
             stored.crs().empty() ? -1 : stored.crs().epsg().value_or(0),
             fmt::join(stored.box(), " "));
  const auto print = [](const SurveyTree& tree) {
    fmt::print("{} {} {} {} {}\n", tree.id, fmt::join(tree.top, " "), tree.height,
               tree.outline.size(), fmt::join(tree.outline[0][1], " "));
  };
  if (arguments.size() == 2) return stored.for_each(print);
  const auto at = [&](int index) { return std::stod(arguments[index]); };
  std::ranges::for_each(stored.within({at(2), at(3), at(4), at(5)}), print);
}

}  // namespace

int main(int count, char** values) try {
  const std::vector<std::string> arguments(values + 1, values + count);
  arguments.at(0) == "read" ? read(arguments) : write(arguments);
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
