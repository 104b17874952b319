// A cloud-optimised GeoTIFF (OGC 21-026): all directories first, and then the tiles row by row,
// from the coarsest overview to the raster itself.
//
// GDAL's COG driver visits every cell between the raster's corners, which for plots that lie far
// apart are billions. So the file is laid out here; GDAL compresses the tiles and makes the
// GeoKeys.
#include <pith/datasets/surveys/outputs/geotiff.hpp>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <map>
#include <string>
#include <thread>
#include <utility>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/gdal/library.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/surveys/outputs/raster_tiles.hpp>
#include <pith/datasets/surveys/outputs/scratch_file.hpp>

namespace pith::survey {
namespace {

using formats::bytes_of;

constexpr float kNoData = -9999;
// Each tile lies between its size and a copy of its last four bytes, as in GDAL's own files.
constexpr std::uint64_t kLeaderBytes = 4;
constexpr std::uint64_t kTrailerBytes = 4;

// The directory has an entry for every tile, even an empty one, so a vast raster gets large tiles.
int tile_side(const std::filesystem::path& path, const HeightRaster& raster) {
  const auto tiles = [&](int side) {
    return static_cast<double>(pieces(raster.width, side)) * pieces(raster.height, side);
  };
  int side = 256;
  while (side < 2048 && tiles(side) > 1 << 16) side *= 2;
  if (tiles(side) > 1 << 23 ||
      std::max(raster.width, raster.height) > std::numeric_limits<std::int32_t>::max()) {
    formats::bad_data("{}: {} x {} cells are too many for a GeoTIFF; process distant parts apart",
                      path.native(), raster.width, raster.height);
  }
  return side;
}

// TIFF's floating-point predictor: a row is split into planes of bytes, from the most significant,
// and each byte is stored as its difference from the one before.
std::vector<std::uint8_t> predicted(const std::vector<float>& values, std::size_t side) {
  std::vector<std::uint8_t> bytes(values.size() * sizeof(float));
  std::vector<std::uint8_t> planes(side * sizeof(float) + 1);  // After one zero.
  for (std::size_t row = 0; row < side; ++row) {
    const float* from = &values[row * side];
    std::uint8_t* plane = planes.data();
    for (std::size_t x = 0; x < side; ++x) {
      const auto bits = std::bit_cast<std::uint32_t>(std::isnan(from[x]) ? kNoData : from[x]);
      for (std::size_t k = 0; k < sizeof(float); ++k)
        plane[1 + k * side + x] = bits >> (24 - 8 * k);
    }
    std::uint8_t* to = &bytes[row * side * sizeof(float)];
    for (std::size_t i = 0; i < side * sizeof(float); ++i) to[i] = plane[i + 1] - plane[i];
  }
  return bytes;
}

// With its leader and trailer.
std::string compressed(const std::vector<float>& values, int side) {
  const std::vector<std::uint8_t> bytes = predicted(values, side);
  const std::string block = gdal::deflate(bytes_of(bytes.data(), bytes.size()));
  const auto size = static_cast<std::uint32_t>(block.size());
  return std::string(bytes_of(&size)) + block + block.substr(size - kTrailerBytes);
}

// The raster or one of its overviews.
struct Level {
  struct Block {
    std::uint64_t start;  // In the scratch file.
    std::uint64_t size;
  };
  std::int64_t width;
  std::int64_t height;
  std::map<std::int64_t, Block> blocks = {};  // By the tile's index.
};

std::vector<Level> compress_tiles(const HeightRaster& raster, int side, int threads,
                                  ScratchFile& scratch) {
  std::vector<Level> levels;
  for (int level = 0; level <= top_level(raster, side); ++level) {
    const std::int64_t step = std::int64_t{1} << level;
    levels.push_back({pieces(std::max<std::int64_t>(raster.width, 1), step),
                      pieces(std::max<std::int64_t>(raster.height, 1), step)});
  }
  const std::size_t cores = threads > 0 ? threads : std::thread::hardware_concurrency();
  const std::size_t batch = std::min<std::size_t>(8 * cores, (16 << 20) / (side * side));
  std::vector<RasterTile> waiting;
  const auto flush = [&] {
    std::vector<std::string> blocks(waiting.size());
    formats::parallel_for(waiting.size(), threads,
                          [&](std::size_t i) { blocks[i] = compressed(waiting[i].values, side); });
    for (std::size_t i = 0; i < waiting.size(); ++i) {
      Level& level = levels[waiting[i].level];
      level.blocks[waiting[i].row * pieces(level.width, side) + waiting[i].column] = {
          scratch.append(blocks[i]), blocks[i].size()};
    }
    waiting.clear();
  };
  for_each_tile(raster, side, [&](RasterTile tile) {
    waiting.push_back(std::move(tile));
    if (waiting.size() >= batch) flush();
  });
  flush();
  return levels;
}

enum Tag : std::uint16_t {
  kSubfileType = 254,
  kWidth = 256,
  kHeight = 257,
  kBitsPerSample = 258,
  kCompression = 259,
  kPhotometric = 262,
  kSamplesPerPixel = 277,
  kPlanarConfiguration = 284,
  kPredictor = 317,
  kTileWidth = 322,
  kTileHeight = 323,
  kTileOffsets = 324,
  kTileSizes = 325,
  kSampleFormat = 339,
  kPixelScale = 33550,
  kTiePoint = 33922,
  kGeoKeys = 34735,
  kGeoDoubles = 34736,
  kGeoText = 34737,
  kNoDataText = 42113,
};

struct Field {
  enum Type : std::uint16_t { kAscii = 2, kShort = 3, kLong = 4, kDouble = 12, kLong8 = 16 };
  Type type;
  std::uint64_t count;
  std::string bytes;
};
using Directory = std::map<Tag, Field>;

template <class T>
Field field(Field::Type type, const std::vector<T>& values) {
  return {type, values.size(), std::string(bytes_of(values.data(), values.size()))};
}
Field short_field(std::uint16_t value) { return field(Field::kShort, std::vector{value}); }
Field long_field(std::uint32_t value) { return field(Field::kLong, std::vector{value}); }
Field text_field(const std::string& text) { return {Field::kAscii, text.size() + 1, text + '\0'}; }

Directory place_on_map(const HeightRaster& raster) {
  Directory fields{
      {kPixelScale, field<double>(Field::kDouble, {raster.cell, raster.cell, 0})},
      {kTiePoint, field<double>(Field::kDouble, {0, 0, 0, raster.west, raster.north, 0})}};
  // By way of WKT, since the keys of a LAS file are often incomplete.
  const CoordinateSystem crs = to_geo_keys({to_wkt(raster.crs), {}, {}, {}});
  if (!crs.geo_keys.empty()) fields[kGeoKeys] = field(Field::kShort, crs.geo_keys);
  if (!crs.geo_doubles.empty()) fields[kGeoDoubles] = field(Field::kDouble, crs.geo_doubles);
  if (!crs.geo_text.empty()) fields[kGeoText] = text_field(crs.geo_text);
  return fields;
}

// Everything before the first tile.
class Header {
 public:
  Header(const HeightRaster& raster, const std::vector<Level>& levels, int side, bool big_tiff)
      : levels_(levels), side_(side), word_(big_tiff ? 8 : 4), place_(place_on_map(raster)) {}

  // The header's size does not depend on where the tiles start.
  [[nodiscard]] std::string bytes() const { return lay_out(lay_out(0).size()); }

 private:
  [[nodiscard]] std::string word(std::uint64_t value) const {
    return std::string(bytes_of(&value).substr(0, word_));
  }

  [[nodiscard]] Directory directory(std::size_t index, std::uint64_t& next_block) const {
    constexpr int kDeflate = 8;
    constexpr int kFloatingPoint = 3;
    const Level& level = levels_[index];
    const std::size_t tiles = pieces(level.width, side_) * pieces(level.height, side_);
    Field offsets{word_ == 8 ? Field::kLong8 : Field::kLong, tiles, std::string(tiles * word_, 0)};
    std::vector<std::uint32_t> sizes(tiles);
    for (const auto& [tile, block] : level.blocks) {
      offsets.bytes.replace(tile * word_, word_, word(next_block + kLeaderBytes));
      sizes[tile] = block.size - kLeaderBytes - kTrailerBytes;
      next_block += block.size;
    }
    Directory fields = index == 0 ? place_ : Directory{{kSubfileType, long_field(1)}};
    fields.insert({{kWidth, long_field(level.width)},
                   {kHeight, long_field(level.height)},
                   {kBitsPerSample, short_field(32)},
                   {kCompression, short_field(kDeflate)},
                   {kPhotometric, short_field(1)},
                   {kSamplesPerPixel, short_field(1)},
                   {kPlanarConfiguration, short_field(1)},
                   {kPredictor, short_field(kFloatingPoint)},
                   {kTileWidth, short_field(side_)},
                   {kTileHeight, short_field(side_)},
                   {kSampleFormat, short_field(kFloatingPoint)},
                   {kNoDataText, text_field(fmt::format("{:.0f}", kNoData))}});
    fields[kTileOffsets] = std::move(offsets);
    fields[kTileSizes] = field(Field::kLong, sizes);
    return fields;
  }

  [[nodiscard]] std::string lay_out(std::uint64_t first_block) const {
    std::vector<Directory> directories(levels_.size());
    for (std::size_t i = levels_.size(); i-- > 0;) directories[i] = directory(i, first_block);

    // GDAL reports the layout as COG if these lines follow the signature.
    constexpr std::string_view kLayout =
        "LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
        "BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n ";
    std::string out = word_ == 8 ? std::string("II+\0\x08\0\0\0", 8) : std::string("II*\0", 4);
    std::size_t link = out.size();
    out += word(0);
    out += fmt::format("GDAL_STRUCTURAL_METADATA_SIZE={:06} bytes\n{}", kLayout.size(), kLayout);

    const auto point_here = [&](std::size_t pointer) {
      out.resize(out.size() + out.size() % 2);
      out.replace(pointer, word_, word(out.size()));
    };
    std::vector<std::pair<std::size_t, const Field*>> long_values;
    for (const Directory& fields : directories) {
      point_here(link);
      out += word(fields.size()).substr(0, word_ == 8 ? 8 : 2);
      for (const auto& [tag, value] : fields) {
        out.append(bytes_of(&tag)).append(bytes_of(&value.type)).append(word(value.count));
        const std::size_t start = out.size();
        if (value.bytes.size() <= word_) {
          out += value.bytes;
        } else {
          long_values.emplace_back(start, &value);
        }
        out.resize(start + word_);
      }
      link = out.size();
      out += word(0);
    }
    // The tables of tiles come last, so that a reader's first request gets all the rest.
    std::ranges::stable_sort(long_values, {},
                             [](const auto& value) { return value.second->bytes.size(); });
    for (const auto& [pointer, value] : long_values) {
      point_here(pointer);
      out += value->bytes;
    }
    return out;
  }

  const std::vector<Level>& levels_;
  int side_;
  std::size_t word_;  // The bytes of an offset.
  Directory place_;
};

}  // namespace

void write_geotiff(const std::filesystem::path& path, const HeightRaster& raster, int threads) {
  const int side = tile_side(path, raster);
  OutputFile file(path);
  ScratchFile scratch(path);
  const std::vector<Level> levels = compress_tiles(raster, side, threads, scratch);
  const std::uint64_t tile_bytes = scratch.append({});
  std::string header = Header(raster, levels, side, false).bytes();
  if (header.size() + tile_bytes > std::numeric_limits<std::uint32_t>::max()) {
    header = Header(raster, levels, side, true).bytes();
  }
  file.write(header);
  for (auto level = levels.rbegin(); level != levels.rend(); ++level) {
    for (const auto& [tile, block] : level->blocks) scratch.copy_to(file, block.start, block.size);
  }
  file.commit();
}

}  // namespace pith::survey
