#include <pith/datasets/surveys/labelling/field_plots.hpp>

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include <fmt/core.h>

namespace pith::survey::labelling {
namespace {

using Members = std::vector<std::size_t>;

std::vector<FieldPlot> by_name(std::span<const PlotMember> members) {
  std::vector<FieldPlot> plots;
  std::map<std::string, std::size_t> numbers;
  for (std::size_t i = 0; i < members.size(); ++i) {
    const auto [entry, is_new] = numbers.try_emplace(members[i].plot, plots.size());
    if (is_new) plots.push_back({members[i].plot, {}});
    plots[entry->second].members.push_back(i);
  }
  return plots;
}

// Single-linkage clusters: a chain of steps no longer than `link` joins any two members of one.
std::vector<Members> clusters(std::span<const PlotMember> members, const Members& chosen,
                              double link) {
  std::map<Cell, Members> waiting;
  for (const std::size_t i : chosen) waiting[cell_at(members[i].place, link)].push_back(i);
  std::set<std::size_t> taken;
  std::vector<Members> found;
  for (const std::size_t first : chosen) {
    if (!taken.insert(first).second) continue;
    Members& cluster = found.emplace_back(1, first);
    for (std::size_t next = 0; next < cluster.size(); ++next) {
      const Place& place = members[cluster[next]].place;
      const Cell cell = cell_at(place, link);
      for (int around = 0; around < 9; ++around) {
        const auto others = waiting.find({cell[0] + around % 3 - 1, cell[1] + around / 3 - 1});
        if (others == waiting.end()) continue;
        std::erase_if(others->second, [&](std::size_t other) {
          if (distance(place, members[other].place) > link) return false;
          if (taken.insert(other).second) cluster.push_back(other);
          return true;
        });
      }
    }
    std::ranges::sort(cluster);
  }
  return found;
}

// Takes the half of `block` that lies at one end of its longer side.
FieldPlot split_off_half(FieldPlot& block, std::span<const PlotMember> members) {
  const auto along = [&](int axis) {
    return [&members, axis](std::size_t i) {
      return std::pair(members[i].place[axis], members[i].place[1 - axis]);
    };
  };
  const auto extent = [&](int axis) {
    const auto [low, high] = std::ranges::minmax(block.members, {}, along(axis));
    return members[high].place[axis] - members[low].place[axis];
  };
  std::ranges::stable_sort(block.members, {}, along(extent(0) >= extent(1) ? 0 : 1));
  const auto middle = block.members.begin() + std::ssize(block.members) / 2;
  FieldPlot half{block.name, {middle, block.members.end()}};
  block.members.erase(middle, block.members.end());
  return half;
}

}  // namespace

std::vector<FieldPlot> find_plots(std::span<const PlotMember> members) {
  constexpr double kWithinPlot = 15;  // Metres between neighbouring stems.
  constexpr double kBetweenSites = 200;
  std::vector<FieldPlot> plots;
  for (const auto& [name, named] : by_name(members)) {
    std::vector<Members> parts =
        clusters(members, named, name.empty() ? kWithinPlot : kBetweenSites);
    // The largest part keeps the name, so that one mistyped position renames nothing.
    const auto largest = std::ranges::max_element(parts, {}, &Members::size);
    if (!name.empty()) std::rotate(parts.begin(), largest, largest + 1);
    for (std::size_t p = 0; p < parts.size(); ++p) {
      plots.push_back({name.empty() ? fmt::format("cluster {}", p + 1)
                       : p == 0     ? name
                                    : fmt::format("{} ({})", name, p + 1),
                       std::move(parts[p])});
    }
  }
  return plots;
}

std::vector<FieldPlot> validation_groups(std::span<const PlotMember> members) {
  constexpr std::size_t kLeastPlots = 5;
  constexpr std::size_t kBlocks = 10;
  std::vector<FieldPlot> groups = by_name(members);
  const auto size = [](const FieldPlot& group) { return group.members.size(); };
  const auto largest = [&] { return std::ranges::max_element(groups, {}, size); };
  if (groups.empty() || (groups.size() >= kLeastPlots && 2 * size(*largest()) <= members.size())) {
    return groups;
  }
  while (size(*largest()) > 1 &&
         (groups.size() < kBlocks || 4 * size(*largest()) > members.size())) {
    const auto block = largest();
    FieldPlot half = split_off_half(*block, members);
    groups.insert(block + 1, std::move(half));
  }
  std::map<std::string, int> blocks;
  std::map<std::string, int> numbered;
  for (const FieldPlot& group : groups) ++blocks[group.name];
  for (FieldPlot& group : groups) {
    if (blocks[group.name] > 1) group.name += fmt::format("/block {}", ++numbered[group.name]);
  }
  return groups;
}

}  // namespace pith::survey::labelling
