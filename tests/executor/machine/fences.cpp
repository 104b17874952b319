// Builds and searches the graph of fences.

#include <pith/tests/executor/machine/fences.hpp>

#include <algorithm>

namespace pith::executor {

void Fences::start_launch() {
  *this = {};
  nodes_.emplace_back();  // kEmpty
}

Fences::Set Fences::add(Node node) {
  nodes_.push_back(node);
  return nodes_.size() - 1;
}

Fences::Set Fences::join(Set first, Set second) {
  if (first == kEmpty || first == second) return second;
  // A loop that polls a flag reads the same set again and again.
  if (second == kEmpty || nodes_[first].second == second) return first;
  return add({first, second, std::nullopt});
}

void Fences::fence(WarpId warp, const WarpTimes& covered, bool within_block) {
  WarpSets& sets = blocks_[warp.block][warp.warp];
  fences_.push_back({warp.block, covered, within_block});
  sets.released = join(sets.released, add({sets.acquired, kEmpty, fences_.size() - 1}));
}

void Fences::write_flag(WarpId warp, std::uint64_t address) {
  if (fences_.empty()) return;
  const Set released = blocks_[warp.block][warp.warp].released;
  if (released != kEmpty) flags_[address] = join(flags_[address], released);
}

void Fences::read_flag(WarpId warp, std::uint64_t address) {
  const auto flag = flags_.find(address);
  if (flag == flags_.end()) return;
  Set& acquired = blocks_[warp.block][warp.warp].acquired;
  acquired = join(acquired, flag->second);
}

void Fences::synchronise_block(std::uint64_t block) {
  if (fences_.empty()) return;
  WarpSets all;
  for (const WarpSets& sets : blocks_[block]) {
    all = {join(all.acquired, sets.acquired), join(all.released, sets.released)};
  }
  blocks_[block].fill(all);
}

void Fences::search(Set set, std::uint64_t block) {
  searched_ = {set, block};
  covered_.clear();
  std::vector<bool> visited(nodes_.size());
  // Each set comes with the block that acquired it.
  for (std::vector stack = {searched_}; !stack.empty();) {
    auto [next, reader] = stack.back();
    stack.pop_back();
    if (next == kEmpty || visited[next]) continue;
    const Node& node = nodes_[next];
    if (node.fence) {
      const Fence& fence = fences_[*node.fence];
      if (fence.within_block && fence.block != reader) continue;
      reader = fence.block;
      WarpTimes& times = covered_[fence.block];
      std::ranges::transform(times, fence.covered, times.begin(), std::ranges::max);
    }
    visited[next] = true;
    stack.emplace_back(node.first, reader);
    stack.emplace_back(node.second, reader);
  }
}

bool Fences::order(WarpId earlier, Time time, WarpId later) {
  const Set acquired = blocks_[later.block][later.warp].acquired;
  if (searched_ != std::pair(acquired, later.block)) search(acquired, later.block);
  return time < covered_[earlier.block][earlier.warp];
}

}  // namespace pith::executor
