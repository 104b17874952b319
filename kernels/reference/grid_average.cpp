// The definition of grid-average sampling.
#include <pith/kernels/grid_average.hpp>

#include <map>
#include <vector>

#include <pith/kernels/reference/fps.hpp>

namespace pith::kernels {
namespace {

using Cells = std::vector<std::vector<std::int32_t>>;

void sample(const GridAverage& problem, std::int32_t cloud) {
  const float* xyz = problem.batch.xyz(cloud);
  const std::int32_t size = problem.batch.size(cloud);
  const FixedFrame frame(BoundingBox::of(xyz, size));
  const auto cells_at = [&](std::uint32_t resolution) {
    std::map<std::uint64_t, std::size_t> numbers;
    Cells cells;
    for (const std::int32_t i : reference::finite_points(xyz, size)) {
      const auto [entry, is_new] =
          numbers.try_emplace(cell_of(frame.fixed(load_point(xyz, i)), resolution), cells.size());
      if (is_new) cells.emplace_back();
      cells[entry->second].push_back(i);
    }
    return cells;
  };
  const Cells cells = cells_at(find_resolution(problem, size, [&](std::uint32_t resolution) {
    return static_cast<std::int32_t>(cells_at(resolution).size());
  }));

  const auto occupied = static_cast<std::int32_t>(cells.size());
  std::vector<float> means(3 * cells.size());
  for (std::int32_t c = 0; c < occupied; ++c) {
    FixedSum sum{};
    for (const std::int32_t i : cells[c]) sum.add(frame.fixed(load_point(xyz, i)));
    store_point(means.data(), c, frame.mean(sum));
  }

  std::vector<std::int32_t> labels(size, -1);
  std::int32_t row = 0;
  for (const reference::Pick pick : reference::farthest_points(
           means.data(), reference::finite_points(means.data(), occupied), problem.count)) {
    for (const std::int32_t i : cells[pick.index]) labels[i] = row;
    store_point(problem.means_of(cloud), row++, load_point(means.data(), pick.index));
  }
  problem.pad(cloud, row);
  if (problem.labels != nullptr)
    std::copy(labels.begin(), labels.end(), problem.labels + problem.batch.begin(cloud));
}

}  // namespace

void run(const GridAverage& problem, Reference /*backend*/) {
  for (std::int32_t b = 0; b < problem.batch.clouds; ++b) sample(problem, b);
}

}  // namespace pith::kernels
