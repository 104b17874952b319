// Over the few metres of a crown, any reprojection is affine to far less than a pixel. So a crop
// transforms only three points for each file, and steps through its pixels from those.
#include <pith/datasets/io/images/mosaic.hpp>

#include <algorithm>
#include <cmath>
#include <deque>
#include <mutex>
#include <span>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/core/failure.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;
using Point = std::array<double, 2>;

// A transformation that does nothing between systems that are the same, or of which one is unknown.
class Reprojection {
 public:
  Reprojection(const CoordinateSystem& from, const CoordinateSystem& to) {
    if (is_georeferenced(from) && is_georeferenced(to) && !same_horizontal_system(from, to)) {
      transformation_.emplace(from, to);
      millimetre_ = units_of(to).degrees ? 1e-8 : 1e-3;
    }
  }

  [[nodiscard]] bool is_identity() const { return !transformation_; }

  // One map grid on two names of a datum differs by a tenth of a millimetre. That must not bring
  // another row of pixels into a crop.
  Point operator()(const Point& point) const {
    Point moved = point;
    if (transformation_) transformation_->forward({&moved[0], 1}, {&moved[1], 1});
    return std::hypot(moved[0] - point[0], moved[1] - point[1]) < millimetre_ ? point : moved;
  }

  // Not finite if a corner cannot be transformed.
  MapExtent operator()(const MapExtent& box) const {
    std::array corners = box.corners();
    for (Point& corner : corners) corner = (*this)(corner);
    return MapExtent::around(corners);
  }

 private:
  std::optional<Transformation> transformation_;
  double millimetre_ = 0;
};

struct Tile {
  fs::path path;
  int width;
  int height;
  bool has_colour;
  bool has_16_bits;
  Georeference place;
  MapExtent extent;
  std::size_t system;  // An index into State::systems.
};

// A window of a pixel grid that has a place in some coordinate system.
struct Grid {
  Georeference place;
  PixelWindow window;
  const CoordinateSystem* crs;
};

// The share of `box` that lies in `image`.
double covered_share(const MapExtent& box, const MapExtent& image) {
  const auto along = [](double low, double high, double first, double last) {
    if (low == high) return low >= first && low <= last ? 1.0 : 0.0;
    return std::max(0.0, std::min(high, last) - std::max(low, first)) / (high - low);
  };
  return along(box.min_x, box.max_x, image.min_x, image.max_x) *
         along(box.min_y, box.max_y, image.min_y, image.max_y);
}

// By extension, since overviews and masks (.ovr, .msk) are TIFFs too.
std::vector<fs::path> images_in(const fs::path& folder) {
  std::vector<fs::path> paths;
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, error)) {
    std::string extension = entry.path().extension();
    for (char& c : extension) c = formats::ascii_lower(c);
    for (const char* known : {".tif", ".tiff", ".png", ".jpg", ".jpeg", ".jp2"}) {
      if (extension == known && !entry.path().filename().native().starts_with('.')) {
        paths.push_back(entry.path());
      }
    }
  }
  if (error) formats::fail(ErrorCode::io_failure, "{}: {}", folder.string(), error.message());
  return paths;
}

// The grid of a crop of `box`, which is in `crs`, at the resolution of `tile`.
Grid grid_for(const MapExtent& box, const CoordinateSystem& crs, const Tile& tile,
              const CoordinateSystem& tile_crs) {
  const Reprojection to_tile(crs, tile_crs);
  const Grid own{tile.place, tile.place.pixels_touching(to_tile(box)), &tile_crs};
  if (to_tile.is_identity()) return own;
  const auto pixel_at = [&](double x, double y) {
    const Point point = to_tile(Point{x, y});
    return tile.place.to_pixel(point[0], point[1]);
  };
  const Point start = pixel_at(box.min_x, box.max_y);
  const Point east = pixel_at(box.max_x, box.max_y);
  const Point south = pixel_at(box.min_x, box.min_y);
  const bool is_turned = std::abs(east[1] - start[1]) > 0.5 || std::abs(south[0] - start[0]) > 0.5;
  if (!is_turned || box.min_x == box.max_x || box.min_y == box.max_y) return own;
  const auto pixels_to = [&](const Point& end) {
    const double length = std::hypot(end[0] - start[0], end[1] - start[1]);
    return static_cast<int>(std::clamp<double>(std::round(length), 1, kMaxImageSide));
  };
  const PixelWindow window{0, 0, pixels_to(east), pixels_to(south)};
  return {{{box.min_x, box.max_y},
           {(box.max_x - box.min_x) / window.width, 0},
           {0, (box.min_y - box.max_y) / window.height}},
          window,
          &crs};
}

// The affine map from the pixels of a grid's window to those of a tile.
Georeference pixel_map(const Grid& grid, const Tile& tile, const CoordinateSystem& tile_crs) {
  const Reprojection to_tile(*grid.crs, tile_crs);
  const auto [x, y, width, height] = grid.window;
  const auto pixel_at = [&](int column, int row) {
    const Point point = to_tile(grid.place.to_map(column, row));
    return tile.place.to_pixel(point[0], point[1]);
  };
  const Point start = pixel_at(x, y);
  const auto step = [&](const Point& end, int count) {
    return Point{(end[0] - start[0]) / count, (end[1] - start[1]) / count};
  };
  return {start, step(pixel_at(x + width, y), width), step(pixel_at(x, y + height), height)};
}

// Copies `piece` to the pixels of `crop` that are still empty or black.
void fill_from(const Image& piece, const PixelWindow& piece_window, const Georeference& to_tile,
               Image& crop) {
  for (int y = 0; y < crop.height; ++y) {
    for (int x = 0; x < crop.width; ++x) {
      const std::size_t to = static_cast<std::size_t>(y) * crop.width + x;
      float* colour = &crop.samples[3 * to];
      if (colour[0] + colour[1] + colour[2] > 0) continue;
      const Point source = to_tile.to_map(x + 0.5, y + 0.5);
      const double column = std::floor(source[0]) - piece_window.x;
      const double row = std::floor(source[1]) - piece_window.y;
      if (!(column >= 0 && column < piece.width && row >= 0 && row < piece.height)) continue;
      const auto from = static_cast<std::size_t>(row * piece.width + column);
      if (!piece.has_data(from)) continue;
      std::copy_n(&piece.samples[3 * from], 3, colour);
      crop.mask[to] = 1;
    }
  }
}

}  // namespace

struct Mosaic::State {
  // Empty if the file has no georeference.
  std::optional<Tile> tile_at(const fs::path& path) {
    const std::shared_ptr<const ImageFile> file = open(path);
    const ImageHeader& header = file->header();
    if (!header.georeference) return std::nullopt;
    const auto system = std::ranges::find(systems, header.crs) - systems.begin();
    if (system == std::ssize(systems)) systems.push_back(header.crs);
    return Tile{path,
                header.width,
                header.height,
                header.channels >= 3,
                size_of(header.type) == 2,
                *header.georeference,
                *header.extent(),
                static_cast<std::size_t>(system)};
  }

  void add_file(const fs::path& path) {
    if (auto tile = tile_at(path)) return tiles.push_back(std::move(*tile));
    formats::bad_data("{}: has no place on the map; use a GeoTIFF, or put a world file beside it",
                      path.string());
  }

  void add_folder(const fs::path& folder) {
    std::vector<Tile> found;
    for (const fs::path& path : images_in(folder)) {
      if (auto tile = tile_at(path)) found.push_back(std::move(*tile));
    }
    if (found.empty()) {
      formats::bad_data("{}: no image in this folder has a place on the map", folder.string());
    }
    const bool any_colour = std::ranges::any_of(found, &Tile::has_colour);
    for (Tile& tile : found) {
      if (tile.has_colour || !any_colour) tiles.push_back(std::move(tile));
    }
  }

  // Only the files that were opened last stay open.
  std::shared_ptr<const ImageFile> open(const fs::path& path) {
    constexpr std::size_t kMostOpen = 16;
    const std::lock_guard lock(open_mutex);
    for (const auto& file : open_files) {
      if (file->path() == path) return file;
    }
    if (open_files.size() == kMostOpen) open_files.pop_front();
    return open_files.emplace_back(std::make_shared<const ImageFile>(path));
  }

  // The depth that the 16-bit files share, judged from some of them, so that a dark tile is not
  // brightened.
  int common_bit_depth() {
    constexpr std::size_t kMostSampled = 16;
    const std::lock_guard lock(depth_mutex);
    if (bit_depth != 0) return bit_depth;
    int depth = 1;
    for (std::size_t i = 0; i < tiles.size(); i += 1 + tiles.size() / kMostSampled) {
      if (tiles[i].has_16_bits) depth = std::max(depth, *open(tiles[i].path)->bit_depth());
    }
    return bit_depth = depth;
  }

  // The tiles that hold some of `box`, each with its share, from the largest share down.
  [[nodiscard]] std::vector<std::pair<double, const Tile*>> tiles_under(
      const MapExtent& box, const CoordinateSystem& crs) const {
    box.check();
    std::vector<MapExtent> boxes;
    boxes.reserve(systems.size());
    for (const CoordinateSystem& system : systems) boxes.push_back(Reprojection(crs, system)(box));
    std::vector<std::pair<double, const Tile*>> found;
    for (const Tile& tile : tiles) {
      const double share = covered_share(boxes[tile.system], tile.extent);
      if (share > 0) found.emplace_back(share, &tile);
    }
    std::ranges::stable_sort(found, std::greater(), [](const auto& one) { return one.first; });
    return found;
  }

  // The part of the grid's window that the tiles reach.
  [[nodiscard]] PixelWindow reach(const Grid& grid,
                                  std::span<const std::pair<double, const Tile*>> under) const {
    std::vector<Point> corners;
    for (const auto& [share, tile] : under) {
      const Georeference to_tile = pixel_map(grid, *tile, systems[tile->system]);
      for (const auto [x, y] : MapExtent{0, 0, 1. * tile->width, 1. * tile->height}.corners()) {
        corners.push_back(to_tile.to_pixel(x, y));
      }
    }
    // To the nearest border between pixels, since a pixel is filled from the tile under its centre.
    const auto [left, top, right, bottom] = MapExtent::around(corners);
    const auto border = [](double at, int size) {
      return static_cast<int>(std::fmin(std::fmax(std::round(at), 0), size));
    };
    const auto [x, y, width, height] = grid.window;
    return {x + border(left, width), y + border(top, height),
            border(right, width) - border(left, width),
            border(bottom, height) - border(top, height)};
  }

  void paint(const Tile& tile, const Grid& grid, Image& crop) {
    const Georeference to_tile = pixel_map(grid, tile, systems[tile.system]);
    std::array centres = MapExtent{0.5, 0.5, crop.width - 0.5, crop.height - 0.5}.corners();
    for (Point& centre : centres) centre = to_tile.to_map(centre[0], centre[1]);
    const Georeference pixels{.per_row = {0, 1}};
    const PixelWindow window = pixels.pixels_touching(MapExtent::around(centres), /*slack=*/-1e-6)
                                   .clipped({0, 0, tile.width, tile.height});
    if (window.empty()) return;
    Image piece = open(tile.path)->read(window);
    if (piece.bit_depth) piece.bit_depth = std::max(*piece.bit_depth, common_bit_depth());
    fill_from(to_rgb(piece), window, to_tile, crop);
  }

  std::string name;
  std::vector<CoordinateSystem> systems;
  std::vector<Tile> tiles;  // Sorted by path.
  std::mutex open_mutex;
  std::deque<std::shared_ptr<const ImageFile>> open_files;
  std::mutex depth_mutex;
  int bit_depth = 0;
};

Mosaic::Mosaic(const std::vector<fs::path>& paths) : state_(std::make_unique<State>()) {
  if (paths.empty()) throw Error(ErrorCode::invalid_argument, "a mosaic needs at least one image");
  state_->name = paths.front().string();
  if (paths.size() > 1) state_->name += fmt::format(" and {} more", paths.size() - 1);
  for (const fs::path& path : paths) {
    std::error_code ignored;
    if (fs::is_directory(path, ignored)) {
      state_->add_folder(path);
    } else {
      state_->add_file(path);
    }
  }
  std::ranges::sort(state_->tiles, {}, &Tile::path);
}

Mosaic::Mosaic(ImageFile file) : state_(std::make_unique<State>()) {
  state_->name = file.path().string();
  state_->open_files.push_back(std::make_shared<const ImageFile>(std::move(file)));
  state_->add_file(state_->name);
}

Mosaic::Mosaic(Mosaic&& other) noexcept = default;
Mosaic& Mosaic::operator=(Mosaic&& other) noexcept = default;
Mosaic::~Mosaic() = default;

const std::string& Mosaic::name() const { return state_->name; }

std::vector<fs::path> Mosaic::files() const {
  std::vector<fs::path> paths;
  for (const Tile& tile : state_->tiles) paths.push_back(tile.path);
  return paths;
}

const CoordinateSystem& Mosaic::crs() const {
  return state_->systems[state_->tiles.front().system];
}

MapExtent Mosaic::extent(const CoordinateSystem& crs) const {
  std::vector<Reprojection> from_system;
  from_system.reserve(state_->systems.size());
  for (const CoordinateSystem& system : state_->systems) from_system.emplace_back(system, crs);
  std::vector<Point> corners;
  for (const Tile& tile : state_->tiles) {
    for (const Point& corner : tile.extent.corners()) {
      corners.push_back(from_system[tile.system](corner));
    }
  }
  return MapExtent::around(corners);
}

double Mosaic::coverage(const MapExtent& extent, const CoordinateSystem& crs) const {
  double total = 0;
  for (const auto& [share, tile] : state_->tiles_under(extent, crs)) total += share;
  return std::min(total, 1.0);
}

Image Mosaic::crop(const MapExtent& extent, const CoordinateSystem& crs) const {
  const auto under = state_->tiles_under(extent, crs);
  Grid grid{};
  if (!under.empty()) {
    const Tile& first = *under.front().second;
    grid = grid_for(extent, crs, first, state_->systems[first.system]);
    grid.window = state_->reach(grid, under);
  }
  const auto [x, y, width, height] = grid.window;
  if (grid.window.empty()) {
    formats::bad_data("{}: {} is outside the image, which covers {}", name(), to_string(extent),
                      to_string(this->extent(crs)));
  }
  if (std::size_t{3} * width * height > kMaxImageSamples) {
    formats::fail(ErrorCode::limit_exceeded,
                  "{}: {} x {} pixels of 3 channels are past the limit of {} samples at once",
                  name(), width, height, kMaxImageSamples);
  }
  Image crop({.width = width, .height = height, .channels = 3, .crs = *grid.crs});
  crop.georeference = {grid.place.to_map(x, y), grid.place.per_column, grid.place.per_row,
                       grid.crs->epsg()};
  crop.mask.assign(crop.samples.size() / 3, 0);
  for (const auto& [share, tile] : under) state_->paint(*tile, grid, crop);
  return crop;
}

}  // namespace pith
