/// The blocks and tiles of a survey, and the work file of each.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <utility>
#include <vector>

#include <pith/datasets/surveys/steps/crowns.hpp>
#include <pith/datasets/surveys/tiles/terrain_block.hpp>

namespace pith::survey {

/// A tree's points lie within this of its highest.
inline constexpr std::int64_t kWidestCrown = 2 * kLargestCrownRadius + kMetre;

struct Square {
  Box box;
  std::filesystem::path path;
};

/// The squares of one size that hold points.
class Squares {
 public:
  Squares() = default;

  /// `name(box)` gives a square's path.
  template <class Name>
  Squares(const PointIndex& index, std::int64_t side, const Name& name) : side_(side) {
    for (const Box& box : index.squares(side)) {
      numbers_[{floor_div(box.x0, side), floor_div(box.y0, side)}] = all_.size();
      all_.push_back({box, name(box)});
      digest_.add(all_.back().path.filename().native());
    }
  }

  /// By column, and then by row.
  [[nodiscard]] const std::vector<Square>& all() const { return all_; }
  [[nodiscard]] std::vector<Square> touching(const Box& box) const;
  /// Changes with anything that went into any of them.
  [[nodiscard]] Digest digest() const { return digest_; }

 private:
  std::int64_t side_ = 1;
  std::vector<Square> all_;
  std::map<std::pair<std::int64_t, std::int64_t>, std::size_t> numbers_;
  Digest digest_;
};

Squares plan_blocks(const PointIndex& index, GroundSource source,
                    const std::filesystem::path& folder);

/// @param settings  Whatever else a tile's trees depend on.
Squares plan_tiles(const PointIndex& index, const Squares& blocks, std::int64_t side,
                   CrownMethod method, Digest settings, const std::filesystem::path& folder);

/// Those whose file is still to be made.
std::vector<Square> unfinished(std::vector<Square> squares);

/// Stores those of `blocks` that are unfinished.
void store_blocks(const Context& context, const PointIndex& index,
                  const std::vector<Square>& blocks, const BlockOptions& options,
                  const Callback& callback);

/// Throws bad_data if the ground is to be the points of class 2, and there are none.
void check_ground_class(const PointIndex& index, GroundSource source);

/// A multiple of kBin near `metres`. For 0, a side at which a tile has a few million points.
std::int64_t tile_side(const Inputs& inputs, double metres);

/// Divides the tiles among shards, in bands from west to east with about the same number of points.
/// It uses only the files' headers, so that no shard has to read the files of another.
class Shard {
 public:
  Shard(const Inputs& inputs, std::int64_t tile_side, Share share);

  [[nodiscard]] bool has(const Box& tile) const;
  /// The files whose points can change its tiles.
  [[nodiscard]] std::vector<std::size_t> files() const;

 private:
  [[nodiscard]] int shard_at(double x) const;

  const Inputs& inputs_;
  double side_;
  Share share_;
  double south_;
  double north_;
};

}  // namespace pith::survey
