#include <pith/datasets/surveys/tiles/tree_ids.hpp>

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include <pith/datasets/surveys/tiles/tree_tile.hpp>

namespace pith::survey {
namespace {

struct Waiting {
  SurveyTree tree;
  std::size_t tile;
  std::size_t place;  // In its tile,
  std::size_t count;  // which has so many trees.
};

// A tree's highest point can lie a crown's radius west of its tile. So once a column of tiles is
// read, the trees farther west than that from the next column are in their final order.
void visit_in_order(const Squares& tiles, const MapUnits& units,
                    const std::function<void(const Waiting&)>& visit) {
  const std::vector<Square>& all = tiles.all();
  std::vector<Waiting> waiting;
  std::int64_t id = 0;
  for (std::size_t tile = 0; tile < all.size(); ++tile) {
    std::vector<SurveyTree> trees = StoredTile(all[tile].path).trees();
    for (std::size_t i = 0; i < trees.size(); ++i)
      waiting.push_back({std::move(trees[i]), tile, i, trees.size()});
    const bool is_last = tile + 1 == all.size();
    if (!is_last && all[tile + 1].box.x0 == all[tile].box.x0) continue;

    std::ranges::sort(waiting, {},
                      [](const Waiting& entry) { return std::tie(entry.tree.top, entry.tree.id); });
    const double settled = static_cast<double>(all[tile].box.x1 - kWidestCrown) / units.horizontal;
    auto next = waiting.begin();
    for (; next != waiting.end() && (is_last || next->tree.top[0] < settled); ++next) {
      if (next->tree.id == 0) next->tree.id = ++id;
      visit(*next);
    }
    waiting.erase(waiting.begin(), next);
  }
}

std::filesystem::path numbers_path(const Squares& tiles, const Square& tile) {
  return tile.path.parent_path() /
         work_file_name("numbers", tiles.digest().add(tile.path.filename().native()));
}

}  // namespace

void for_each_tree(const Squares& tiles, const MapUnits& units,
                   const std::function<void(const SurveyTree&)>& visit) {
  visit_in_order(tiles, units, [&](const Waiting& entry) { visit(entry.tree); });
}

void store_tree_numbers(const Squares& tiles, const MapUnits& units,
                        const std::vector<std::string>& classes) {
  struct Tile {
    std::vector<TreeNumbers> numbers;
    std::size_t done = 0;
  };
  std::map<std::size_t, Tile> open;
  visit_in_order(tiles, units, [&](const Waiting& entry) {
    Tile& tile = open[entry.tile];
    tile.numbers.resize(entry.count + 1);
    const auto species = std::ranges::find(classes, entry.tree.species.name);
    tile.numbers[entry.place + 1] = {
        static_cast<std::uint32_t>(entry.tree.id),
        species == classes.end() ? 0 : static_cast<std::uint32_t>(species - classes.begin() + 1)};
    if (++tile.done < entry.count) return;
    SectionWriter writer(numbers_path(tiles, tiles.all()[entry.tile]));
    writer.add(0, tile.numbers);
    writer.commit();
    open.erase(entry.tile);
  });
}

std::vector<TreeNumbers> tree_numbers(const Squares& tiles, const Square& tile) {
  const SectionReader stored(numbers_path(tiles, tile));
  const std::span<const TreeNumbers> numbers = stored.get<TreeNumbers>(0);
  return {numbers.begin(), numbers.end()};
}

}  // namespace pith::survey
