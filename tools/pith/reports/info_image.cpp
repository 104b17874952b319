// Summarises an image: its size, sample type and place on the map.
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/io/images/image_file.hpp>
#include <pith/tools/pith/reports/info.hpp>
#include <pith/tools/pith/reports/json.hpp>

namespace pith::tools {
namespace {

struct Place {
  MapExtent box;
  double pixel_width;
  double pixel_height;
  std::optional<int> epsg;
};

std::optional<Place> place_of(const ImageHeader& header) {
  const std::optional<MapExtent> box = header.extent();
  if (!box || !header.georeference) return std::nullopt;
  const auto& [corner, column, row, epsg] = *header.georeference;
  return Place{*box, std::hypot(column[0], column[1]), std::hypot(row[0], row[1]), epsg};
}

void print_json(const std::string& path, const ImageFile& file) {
  const ImageHeader& header = file.header();
  const std::optional<Place> place = place_of(header);
  Json info = {{"file", path},
               {"format", file.format()},
               {"width", header.width},
               {"height", header.height},
               {"channels", header.channels},
               {"type", to_string(header.type)},
               {"no_data", nullptr},
               {"min", nullptr},
               {"max", nullptr},
               {"pixel_size", nullptr},
               {"epsg", nullptr}};
  if (header.no_data) info["no_data"] = rounded(*header.no_data, 9);
  if (place) {
    const auto pair = [](double x, double y) { return Json{rounded(x, 15), rounded(y, 15)}; };
    info["min"] = pair(place->box.min_x, place->box.min_y);
    info["max"] = pair(place->box.max_x, place->box.max_y);
    info["pixel_size"] = pair(place->pixel_width, place->pixel_height);
    if (place->epsg) info["epsg"] = *place->epsg;
  }
  fmt::print("{}", to_text(info));
}

}  // namespace

void print_image_info(const std::string& path, bool json) {
  const ImageFile file(path);
  if (json) return print_json(path, file);
  const ImageHeader& header = file.header();
  print_row("format", file.format());
  print_row("pixels", fmt::format("{} x {}", header.width, header.height));
  print_row("channels", fmt::format("{} of {}", header.channels, to_string(header.type)));
  if (header.no_data) print_row("no data", fmt::format("{}", *header.no_data));
  const std::optional<Place> place = place_of(header);
  if (!place) return print_row("map", "no georeference");
  print_row("x", fmt::format("{:.12g} to {:.12g}", place->box.min_x, place->box.max_x));
  print_row("y", fmt::format("{:.12g} to {:.12g}", place->box.min_y, place->box.max_y));
  print_row("pixel size", fmt::format("{:g} x {:g}", place->pixel_width, place->pixel_height));
  print_row("crs", place->epsg ? fmt::format("EPSG:{}", *place->epsg) : "no EPSG code");
}

}  // namespace pith::tools
