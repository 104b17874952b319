#include <pith/datasets/surveys/tiles/point_results.hpp>

#include <cmath>
#include <map>
#include <utility>

#include <pith/datasets/io/records.hpp>
#include <pith/datasets/surveys/tiles/tree_tile.hpp>

namespace pith::survey {

std::vector<PointHeight> heights_of(const PointIndex& index, const Squares& blocks,
                                    const PointIndex::Part& part) {
  std::vector<PointHeight> heights(part.cloud.size());
  std::map<std::string, TerrainBlock> opened;
  for (const auto& [run, points] : part.runs) {
    const std::filesystem::path path = blocks.touching(run.box()).at(0).path;
    const std::span<const PointHeight> stored =
        opened.try_emplace(path, path).first->second.heights(index.key_of(run));
    for (std::size_t i = 0; i < stored.size(); ++i) heights[points[i].row] = stored[i];
  }
  return heights;
}

std::vector<TreeNumbers> trees_of(const PointIndex& index, const Squares& tiles,
                                  const PointIndex::Part& part) {
  std::vector<TreeNumbers> trees(part.cloud.size());
  std::map<std::string, StoredTile> opened;
  std::map<std::string, std::vector<TreeNumbers>> numbers_by_tile;
  for (const auto& [run, points] : part.runs) {
    for (const Square& tile : tiles.touching(run.box().grown(kWidestCrown))) {
      const std::span<const std::int32_t> labels =
          opened.try_emplace(tile.path, tile.path).first->second.labels(index.key_of(run));
      if (labels.empty()) continue;
      std::vector<TreeNumbers>& numbers = numbers_by_tile[tile.path];
      if (numbers.empty()) numbers = tree_numbers(tiles, tile);
      for (std::size_t i = 0; i < labels.size(); ++i) {
        if (labels[i] != 0) trees[points[i].row] = numbers[labels[i]];
      }
    }
  }
  return trees;
}

std::vector<float> in_metres(const std::vector<PointHeight>& heights) {
  std::vector<float> metres(heights.size());
  for (std::size_t i = 0; i < heights.size(); ++i) {
    metres[i] =
        heights[i].found() == Found::stray ? NAN : static_cast<float>(heights[i].height()) / kMetre;
  }
  return metres;
}

void set_classes(PointCloud& cloud, const std::vector<PointHeight>& heights) {
  constexpr std::uint8_t kUnclassified = 1;
  constexpr std::uint8_t kGround = 2;
  constexpr std::uint8_t kLowNoise = 7;
  constexpr std::uint8_t kHighNoise = 18;
  const Attribute* given = cloud.find("classification");
  Attribute attribute = given == nullptr
                            ? Attribute("classification", std::vector<std::uint8_t>(cloud.size()))
                        : given->type() == ScalarType::u8 && !given->is_scaled()
                            ? *given
                            : formats::converted(*given, ScalarType::u8);
  const std::span<std::uint8_t> classes = attribute.stored<std::uint8_t>();
  for (std::size_t i = 0; i < classes.size(); ++i) {
    const Found found = heights[i].found();
    if (found == Found::ground) {
      classes[i] = kGround;
    } else if (found == Found::high_noise) {
      classes[i] = kHighNoise;
    } else if (found == Found::low_noise || (found == Found::stray && classes[i] != kHighNoise)) {
      classes[i] = kLowNoise;
    } else if (classes[i] == 0 || classes[i] == kGround) {
      classes[i] = kUnclassified;
    }
  }
  cloud.set(std::move(attribute));
}

}  // namespace pith::survey
