#include <pith/datasets/surveys/tiles/block_notes.hpp>

#include <algorithm>
#include <array>
#include <string_view>

#include <fmt/core.h>

namespace pith::survey {

BlockNotes::BlockNotes(const Squares& blocks, GroundSource asked) {
  constexpr std::array<std::string_view, kGroundSourceNames.size()> kWords = {
      "", "filtered by SMRF", "filtered by cloth simulation",
      "the points already classified as ground (class 2)",
      "none needed, since z is already the height above ground"};
  std::array<std::size_t, kWords.size()> counts{};
  bool terrestrial = false;
  for (const Square& block : blocks.all()) {
    const TerrainBlock::Summary summary = TerrainBlock(block.path).summary();
    ++counts.at(static_cast<std::size_t>(summary.source));
    terrestrial |= summary.looks_terrestrial;
  }
  const std::size_t total = blocks.all().size() - counts.front();
  for (std::size_t source = 1; source < counts.size(); ++source) {
    if (counts[source] == 0) continue;
    ground += fmt::format("{}{}", ground.empty() ? "" : "; ", kWords[source]);
    if (counts[source] < total)
      ground += fmt::format(", in {} of {} blocks", counts[source], total);
  }
  if (total == 0) {
    ground = "none found";
    warnings.emplace_back(
        "there are no points, or only isolated ones; if the coordinates are not metres, give "
        "`units`");
  }
  if (const std::size_t filtered = counts[static_cast<std::size_t>(GroundSource::smrf)];
      asked == GroundSource::classified && filtered > 0) {
    warnings.push_back(fmt::format(
        "{} of {} blocks of {} m have no point of class 2, so their ground is filtered by SMRF",
        filtered, total, kBlock / kMetre));
  }
  if (terrestrial) {
    warnings.emplace_back(
        "the stems are scanned far more densely than the crowns, as in a terrestrial scan; the "
        "method is for scans from above, and misses trees under the canopy");
  }
}

}  // namespace pith::survey
