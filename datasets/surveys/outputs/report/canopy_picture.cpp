#include <pith/datasets/surveys/outputs/report/canopy_picture.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <set>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/gdal/library.hpp>
#include <pith/datasets/surveys/outputs/raster_tiles.hpp>
#include <pith/datasets/surveys/outputs/report/markup.hpp>

namespace pith::survey {
namespace {

constexpr int kSide = 128;
constexpr double kMostPixels = 6e6;
constexpr std::size_t kMostTiles = 768;

bool is_small_enough(const HeightRaster& canopy, int level) {
  const std::int64_t span = std::int64_t{kSide} << level;
  double pixels = 0;
  std::set<std::pair<std::int64_t, std::int64_t>> tiles;
  for (const auto& [column, row, width, height] : canopy.windows) {
    pixels += std::ldexp(static_cast<double>(width) * height, -2 * level);
    if (pixels > kMostPixels) return false;
    for (std::int64_t y = row / span; y < pieces(row + height, span); ++y) {
      for (std::int64_t x = column / span; x < pieces(column + width, span); ++x) {
        tiles.emplace(x, y);
      }
    }
    if (tiles.size() > kMostTiles) return false;
  }
  return true;
}

// In whole metres. One cell in a thousand may be higher, so that a mast does not darken the forest.
int canopy_top(const std::vector<RasterTile>& tiles) {
  constexpr int kHighest = 150;
  std::array<std::size_t, kHighest + 1> counts{};
  std::size_t total = 0;
  for (const RasterTile& tile : tiles) {
    for (const float height : tile.values) {
      if (std::isnan(height)) continue;
      ++counts[static_cast<int>(std::clamp<float>(height + 1, 0, kHighest))];
      ++total;
    }
  }
  int top = kHighest;
  for (std::size_t above = counts[top]; top > 2 && above <= total / 1000;) above += counts[--top];
  return top;
}

std::string big_endian(std::uint32_t value) {
  return {static_cast<char>(value >> 24), static_cast<char>(value >> 16),
          static_cast<char>(value >> 8), static_cast<char>(value)};
}

std::string png_chunk(std::string_view type, const std::string& content) {
  const std::string checked = std::string(type) + content;
  std::uint32_t crc = ~0U;
  for (const unsigned char byte : checked) {
    crc ^= byte;
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc % 2 * 0xEDB88320U);
  }
  return big_endian(content.size()) + checked + big_endian(~crc);
}

// In grey, with 0 as transparent. encode_png() would take ten times as long.
std::string png_of(const RasterTile& tile, int width, int height, float white_height) {
  // Few shades compress well. page.css shows the same range in the legend.
  constexpr float kShades = 50;
  constexpr int kDarkest = 40;
  constexpr int kShadeStep = 4;
  std::string rows(static_cast<std::size_t>(height) * (1 + width), '\0');  // Each after its filter.
  for (int y = 0; y < height; ++y) {
    for (int x = 0; x < width; ++x) {
      const float value = tile.values[y * kSide + x];
      if (std::isnan(value)) continue;
      const int shade = static_cast<int>(std::clamp(value / white_height, 0.F, 1.F) * kShades);
      rows[y * (1 + width) + 1 + x] = static_cast<char>(kDarkest + kShadeStep * shade);
    }
  }
  const std::string header = big_endian(width) + big_endian(height) + std::string("\10\0\0\0\0", 5);
  return "\x89PNG\r\n\x1A\n" + png_chunk("IHDR", header) + png_chunk("tRNS", std::string(2, '\0')) +
         png_chunk("IDAT", gdal::deflate(rows)) + png_chunk("IEND", "");
}

}  // namespace

CanopyPicture draw_canopy(const HeightRaster& canopy) {
  CanopyPicture picture;
  while (picture.level < top_level(canopy, kSide) && !is_small_enough(canopy, picture.level)) {
    ++picture.level;
  }
  std::vector<RasterTile> tiles;
  for_each_tile(canopy, kSide, [&](RasterTile tile) {
    if (tile.level == picture.level) tiles.push_back(std::move(tile));
  });
  picture.white_height = canopy_top(tiles);

  const std::int64_t step = std::int64_t{1} << picture.level;
  for (const RasterTile& tile : tiles) {
    const std::int64_t x = tile.column * kSide;
    const std::int64_t y = tile.row * kSide;
    const int width = std::min<std::int64_t>(kSide, pieces(canopy.width, step) - x);
    const int height = std::min<std::int64_t>(kSide, pieces(canopy.height, step) - y);
    picture.json +=
        fmt::format(R"({}{{"x":{},"y":{},"width":{},"height":{},"png":"{}"}})",
                    picture.json.empty() ? "" : ",\n", x * step, y * step, width * step,
                    height * step, base64(png_of(tile, width, height, picture.white_height)));
  }
  picture.json = '[' + picture.json + ']';
  return picture;
}

}  // namespace pith::survey
