#include <pith/datasets/surveys/tiles/tallies.hpp>

#include <algorithm>
#include <tuple>

namespace pith::survey {

Tallies::Tallies(const PointIndex& index, const std::vector<Run>& runs, const Box& area,
                 std::size_t trees)
    : index_(index), area_(area), tallies_(trees) {
  for (const Run& run : runs) {
    std::size_t& file =
        file_of_bin_.try_emplace({run.column, run.row}, index.file_of(run)).first->second;
    if (file != index.file_of(run)) file = kSeveral;
  }
}

void Tallies::add(const Run& run, const raster::Point* points, std::span<const PointHeight> heights,
                  const std::vector<std::int32_t>& labels) {
  const bool is_shared = file_of_bin_.at({run.column, run.row}) == kSeveral;
  const auto file = static_cast<std::int32_t>(index_.file_of(run));
  for (std::size_t i = 0; i < labels.size(); ++i) {
    if (labels[i] == 0) continue;
    const raster::Point point = points[i];
    if (is_shared) shared_points_.push_back({point.x, point.y, point.z, labels[i], file});
    Tally& tally = tallies_[labels[i] - 1];
    ++tally.points;
    const std::int32_t height = heights.empty() ? 0 : heights[i].height();
    if (height < tally.height) continue;
    if (height > tally.height || std::tie(point.x, point.y) < std::tie(tally.top.x, tally.top.y))
      tally.top = point;
    tally.height = height;
  }
}

void Tallies::subtract_repeats() {
  std::ranges::sort(shared_points_);
  const auto end = shared_points_.end();
  for (auto at = shared_points_.begin(); at != end;) {
    const auto first = at;
    std::ptrdiff_t most = 0;
    while (at != end && std::equal(first->begin(), first->end() - 1, at->begin())) {
      const auto of_file = at;
      while (at != end && *at == *of_file) ++at;
      most = std::max(most, at - of_file);
    }
    tallies_[(*first)[3] - 1].points -= at - first - most;
  }
  shared_points_.clear();
}

std::vector<SurveyTree> Tallies::trees() {
  subtract_repeats();
  const MapUnits units = index_.inputs().units;
  std::vector<SurveyTree> trees(tallies_.size());
  for (std::size_t i = 0; i < trees.size(); ++i) {
    const auto& [points, height, top] = tallies_[i];
    trees[i].top = {static_cast<double>(area_.x0 + top.x) / units.horizontal,
                    static_cast<double>(area_.y0 + top.y) / units.horizontal,
                    top.z / units.vertical};
    trees[i].height = static_cast<float>(height) / kMetre;
    trees[i].points = points;
  }
  return trees;
}

}  // namespace pith::survey
