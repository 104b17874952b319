#include <pith/datasets/surveys/tiles/classify_trees.hpp>

#include <algorithm>
#include <map>
#include <span>
#include <tuple>
#include <utility>

namespace pith::survey {
namespace {

constexpr std::size_t kTreesAtOnce = 256;

struct Member {
  raster::Point position;
  std::uint32_t file;
  std::int32_t row;  // Among the trees' points of that file.
};

// The points of all trees, for each file. Files are kept apart, since their attributes may differ.
std::map<std::size_t, PointCloud> read_tree_points(const PointIndex& index,
                                                   const TileTrees& found) {
  std::map<std::size_t, std::vector<PointCloud>> pieces;
  for (std::size_t i = 0; i < found.runs.size();) {
    std::vector<Run> runs;
    std::vector<std::int32_t> rows;
    std::int32_t first = 0;
    for (const std::uint32_t part = found.runs[i].part;
         i < found.runs.size() && found.runs[i].part == part; ++i) {
      const std::size_t before = rows.size();
      for (std::size_t k = 0; k < found.labels[i].size(); ++k) {
        if (found.labels[i][k] != 0) rows.push_back(first + static_cast<std::int32_t>(k));
      }
      if (rows.size() > before)
        first += static_cast<std::int32_t>(runs.emplace_back(found.runs[i]).count);
    }
    if (!runs.empty())
      pieces[index.file_of(runs.front())].push_back(select(index.read_attributes(runs), rows));
  }
  std::map<std::size_t, PointCloud> clouds;
  for (auto& [file, parts] : pieces) {
    clouds[file] =
        parts.size() == 1 ? std::move(parts.front()) : concatenate(std::exchange(parts, {}));
  }
  return clouds;
}

std::vector<std::vector<Member>> members_of(const PointIndex& index, const TileTrees& found) {
  std::vector<std::vector<Member>> members(found.trees.size());
  std::map<std::size_t, std::int32_t> rows;
  auto labels = found.labels.begin();
  index.for_each_batch(found.runs, found.runs.front().box(), [&](Batch& batch) {
    const raster::Point* point = batch.points.xyz.data();
    for (const Run& run : batch.runs) {
      const auto file = static_cast<std::uint32_t>(index.file_of(run));
      std::int32_t& row = rows[file];
      for (const std::int32_t label : *labels++) {
        if (label != 0) members[label - 1].push_back({*point, file, row++});
        ++point;
      }
    }
  });
  return members;
}

PointCloud cut_out(const std::map<std::size_t, PointCloud>& clouds, std::vector<Member> members) {
  if (members.empty()) return {};
  std::ranges::sort(members, {}, [](const Member& member) {
    return std::tuple(member.position.x, member.position.y, member.position.z, member.file,
                      member.row);
  });
  std::map<std::size_t, std::vector<std::int32_t>> rows;
  for (const Member& member : members) rows[member.file].push_back(member.row);
  std::vector<PointCloud> pieces;
  std::map<std::size_t, std::int32_t> next;  // Of each file's points in the joined cloud.
  std::int32_t size = 0;
  for (const auto& [file, own] : rows) {
    pieces.push_back(select(clouds.at(file), own));
    next[file] = std::exchange(size, size + static_cast<std::int32_t>(own.size()));
  }
  if (pieces.size() == 1) return std::move(pieces.front());
  std::vector<std::int32_t> order;
  order.reserve(members.size());
  for (const Member& member : members) order.push_back(next[member.file]++);
  return select(concatenate(pieces), order);
}

}  // namespace

void classify_trees(const Context& context, const PointIndex& index, const Classifier& classifier,
                    TileTrees& found) {
  if (found.trees.empty()) return;
  const std::map<std::size_t, PointCloud> clouds = read_tree_points(index, found);
  std::vector<std::vector<Member>> members = members_of(index, found);
  for (std::size_t first = 0; first < members.size(); first += kTreesAtOnce) {
    std::vector<PointCloud> trees(std::min(kTreesAtOnce, members.size() - first));
    for (std::size_t i = 0; i < trees.size(); ++i)
      trees[i] = cut_out(clouds, std::move(members[first + i]));
    std::size_t next = first;
    for (TreeSpecies& species : classifier.classify(context, std::move(trees)))
      found.trees[next++].species = std::move(species);
  }
}

}  // namespace pith::survey
