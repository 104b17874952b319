#include <pith/datasets/surveys/tiles/plan.hpp>

#include <algorithm>
#include <cmath>
#include <limits>

#include <pith/datasets/core/failure.hpp>

namespace pith::survey {
namespace {

constexpr double kLargestTile = 4096;

Digest digest_of(const PointIndex& index, const Box& square, std::int64_t margin) {
  Digest digest;
  digest.add(std::as_bytes(std::span(&square, 1)));
  for (const Run& run : index.runs_in(square.grown(margin))) digest.add(index.key_of(run));
  return digest;
}

}  // namespace

std::vector<Square> Squares::touching(const Box& box) const {
  const Box places = box.in_squares(side_);
  std::vector<Square> squares;
  for (std::int64_t column = places.x0; column < places.x1; ++column) {
    const auto end = numbers_.lower_bound({column, places.y1});
    for (auto at = numbers_.lower_bound({column, places.y0}); at != end; ++at)
      squares.push_back(all_[at->second]);
  }
  return squares;
}

Squares plan_blocks(const PointIndex& index, GroundSource source,
                    const std::filesystem::path& folder) {
  return {index, kBlock, [&](const Box& box) {
            return folder /
                   work_file_name(
                       "block",
                       digest_of(index, box, kBlockMargin).add(static_cast<std::uint64_t>(source)));
          }};
}

Squares plan_tiles(const PointIndex& index, const Squares& blocks, std::int64_t side,
                   CrownMethod method, Digest settings, const std::filesystem::path& folder) {
  settings.add(static_cast<std::uint64_t>(method));
  return {index, side, [&](const Box& box) {
            Digest digest = digest_of(index, box, kWidestCrown).add(settings.value());
            for (const Square& block : blocks.touching(crowns_window(box, method)))
              digest.add(block.path.filename().native());
            return folder / work_file_name("tile", digest);
          }};
}

std::vector<Square> unfinished(std::vector<Square> squares) {
  std::erase_if(squares, [](const Square& square) { return std::filesystem::exists(square.path); });
  return squares;
}

void store_blocks(const Context& context, const PointIndex& index,
                  const std::vector<Square>& blocks, const BlockOptions& options,
                  const Callback& callback) {
  work_through(context, unfinished(blocks), "terrain", callback,
               [&](const Square& block, Context& own) {
                 store_terrain_block(own, index, block.box, options, block.path);
               });
}

void check_ground_class(const PointIndex& index, GroundSource source) {
  if (source != GroundSource::classified || index.has_ground_class()) return;
  formats::bad_data(
      "no point has class 2, so the ground cannot be taken from the classes; choose auto or smrf");
}

std::int64_t tile_side(const Inputs& inputs, double metres) {
  if (!(metres >= 0 && metres <= kLargestTile)) {
    formats::fail(ErrorCode::invalid_argument,
                  "`tile_size` is {}; it must be at most {} m, and not negative", metres,
                  kLargestTile);
  }
  if (metres > 0) return std::max<std::int64_t>(1, std::llround(metres * kMetre / kBin)) * kBin;
  double most_points = 0;  // In a tile the size of a block.
  for (const SurveyFile& file : inputs.files) {
    const auto& [min, max] = file.declared_bounds;
    const double area =
        (max[0] - min[0]) * (max[1] - min[1]) * file.units.horizontal * file.units.horizontal;
    most_points = std::max(
        most_points, static_cast<double>(file.points) / std::max(1.0, area / kBlock / kBlock));
  }
  return most_points < 6e6 ? kBlock : most_points < 24e6 ? kBlock / 2 : kBlock / 4;
}

Shard::Shard(const Inputs& inputs, std::int64_t tile_side, Share share)
    : inputs_(inputs),
      side_(static_cast<double>(tile_side)),
      share_(share),
      south_(std::numeric_limits<double>::max()),
      north_(-south_) {
  for (const SurveyFile& file : inputs.files) {
    if (file.points == 0) continue;
    south_ = std::min(south_, file.declared_bounds.min[1] * file.units.horizontal);
    north_ = std::max(north_, file.declared_bounds.max[1] * file.units.horizontal);
  }
}

// By the share of the points that lie west of x, if each file's are spread evenly.
int Shard::shard_at(double x) const {
  double west = 0;
  for (const SurveyFile& file : inputs_.files) {
    const double from = file.declared_bounds.min[0] * file.units.horizontal;
    const double width = std::max(1.0, file.declared_bounds.max[0] * file.units.horizontal - from);
    if (x > from) west += static_cast<double>(file.points) * std::min(1.0, (x - from) / width);
  }
  const double all = std::max<double>(1, static_cast<double>(inputs_.points));
  return std::min(share_.count - 1, static_cast<int>(west / all * share_.count));
}

// A column of tiles is spread along its own width from south to north, so that a band can end in
// it.
bool Shard::has(const Box& tile) const {
  const double along =
      (static_cast<double>(tile.y0) + side_ / 2 - south_) / std::max(1.0, north_ - south_);
  return shard_at(static_cast<double>(tile.x0) + side_ * (along > 0 ? std::min(along, 1.0) : 0)) ==
         share_.index;
}

std::vector<std::size_t> Shard::files() const {
  const Box reach = crowns_window(Box::square(0, 0, kBin), CrownMethod::dalponte);
  const double margin = side_ + static_cast<double>(reach.x1 + kBlock + kBlockMargin);
  std::vector<std::size_t> files;
  for (std::size_t i = 0; i < inputs_.files.size(); ++i) {
    const SurveyFile& file = inputs_.files[i];
    if (shard_at(file.declared_bounds.min[0] * file.units.horizontal - margin) <= share_.index &&
        shard_at(file.declared_bounds.max[0] * file.units.horizontal + margin) >= share_.index) {
      files.push_back(i);
    }
  }
  return files;
}

}  // namespace pith::survey
