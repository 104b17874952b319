// Grows the trees in parallel, each breadth first. To find a split, a node radix-sorts its rows by
// their precomputed ranks in a column, and scans them with running class counts.
#include <pith/nets/learners/forest.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include <pith/datasets/core/draws.hpp>
#include <pith/kernels/cpu/workers.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

using kernels::cpu::share_out;

/// Each value's rank in its column; equal values share one. Splits need only the order, and small
/// integers need only a pass or two of radix sort.
std::vector<std::uint32_t> ranks_of(const Table& table, int threads) {
  std::vector<std::uint32_t> ranks(table.values.size());
  share_out(static_cast<std::int64_t>(table.columns()), threads, [&](std::int64_t j, int) {
    std::vector<std::pair<float, std::uint32_t>> sorted;
    for (const float value : table.column(j)) sorted.emplace_back(value, sorted.size());
    std::sort(sorted.begin(), sorted.end());
    std::uint32_t rank = 0;
    for (std::size_t i = 0; i < sorted.size(); ++i) {
      if (i > 0 && sorted[i].first != sorted[i - 1].first) ++rank;
      ranks[j * table.rows() + sorted[i].second] = rank;
    }
  });
  return ranks;
}

struct GrownTree {
  std::vector<Forest::Node> nodes;
  std::vector<double> gains;  ///< The decrease in impurity at each node.
};

class TreeBuilder {
 public:
  TreeBuilder(const Table& table, const std::vector<std::uint32_t>& ranks, int tries, Draws draws)
      : table_(table),
        ranks_(ranks),
        tries_(tries),
        draws_(draws),
        draw_counts_(table.rows()),
        columns_(table.columns()),
        totals_(table.classes),
        below_(table.classes) {
    const auto rows = static_cast<std::uint32_t>(table.rows());
    for (std::uint32_t i = 0; i < rows; ++i) ++draw_counts_[draws_.below(rows)];
    for (std::uint32_t i = 0; i < rows; ++i) {
      if (draw_counts_[i] > 0) rows_.push_back(i);
    }
    std::iota(columns_.begin(), columns_.end(), 0);
  }

  GrownTree grow() {
    GrownTree tree;
    // Each node's rows. Nodes are numbered as they are made, so this list is also the work queue.
    std::vector<std::span<std::uint32_t>> parts = {rows_};
    for (std::size_t node = 0; node < parts.size(); ++node) {
      const std::span<std::uint32_t> rows = parts[node];
      const Split split = best_split(rows);
      tree.gains.push_back(split.column < 0 ? 0 : split.purity - squares_ / total_);
      if (split.column < 0) {
        const auto label = std::ranges::max_element(totals_) - totals_.begin();
        tree.nodes.push_back({-1, 0, static_cast<std::int32_t>(label)});
        continue;
      }
      tree.nodes.push_back(
          {split.column, split.threshold, static_cast<std::int32_t>(parts.size())});
      const std::span<const float> values = table_.column(split.column);
      const auto middle = std::partition(rows.begin(), rows.end(), [&](std::uint32_t row) {
        return values[row] <= split.threshold;
      });
      parts.emplace_back(rows.begin(), middle);
      parts.emplace_back(middle, rows.end());
    }
    return tree;
  }

 private:
  struct Split {
    std::int32_t column = -1;
    float threshold = 0;
    double purity = 0;  ///< Sum over both sides of (sum of squared class counts) / count.
  };

  Split best_split(std::span<const std::uint32_t> rows) {
    std::ranges::fill(totals_, 0);
    for (const std::uint32_t row : rows) totals_[table_.labels[row]] += draw_counts_[row];
    total_ = std::accumulate(totals_.begin(), totals_.end(), 0.0);
    squares_ = std::inner_product(totals_.begin(), totals_.end(), totals_.begin(), 0.0);
    Split best;
    if (squares_ == total_ * total_) return best;
    const auto count = static_cast<std::uint32_t>(columns_.size());
    int tried = 0;
    for (std::uint32_t i = 0; i < count && tried < tries_; ++i) {
      std::swap(columns_[i], columns_[i + draws_.below(count - i)]);
      sort_by(columns_[i], rows);
      if (keys_.front() >> 32 == keys_.back() >> 32) continue;
      scan(columns_[i], best);
      ++tried;
    }
    return best;
  }

  /// Leaves rank << 32 | row in keys_, by rising rank.
  void sort_by(std::int32_t column, std::span<const std::uint32_t> rows) {
    const std::uint32_t* ranks = &ranks_[column * table_.rows()];
    keys_.resize(rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      keys_[i] = std::uint64_t{ranks[rows[i]]} << 32 | rows[i];
    }
    if (rows.size() < 32) return std::sort(keys_.begin(), keys_.end());
    sort_buffer_.resize(rows.size());
    for (int shift = 0; (table_.rows() - 1) >> shift != 0; shift += 8) {
      std::array<std::uint32_t, 256> starts{};
      for (const std::uint64_t key : keys_) ++starts[key >> (32 + shift) & 255];
      std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
      for (const std::uint64_t key : keys_) sort_buffer_[starts[key >> (32 + shift) & 255]++] = key;
      keys_.swap(sort_buffer_);
    }
  }

  void scan(std::int32_t column, Split& best) {
    std::ranges::fill(below_, 0);
    double left = 0;
    double left_squares = 0;
    double right_squares = squares_;
    for (std::size_t i = 0; i + 1 < keys_.size(); ++i) {
      const auto row = static_cast<std::uint32_t>(keys_[i]);
      const int label = table_.labels[row];
      const double moved = draw_counts_[row];
      left_squares += moved * (2 * below_[label] + moved);
      right_squares -= moved * (2 * (totals_[label] - below_[label]) - moved);
      below_[label] += moved;
      left += moved;
      const double right = total_ - left;
      if (left_squares * right + right_squares * left <= best.purity * left * right) continue;
      if (keys_[i] >> 32 == keys_[i + 1] >> 32) continue;
      const float low = table_.column(column)[row];
      const float high = table_.column(column)[static_cast<std::uint32_t>(keys_[i + 1])];
      const float halfway = std::midpoint(low, high);
      best = {column, halfway < high ? halfway : low, left_squares / left + right_squares / right};
    }
  }

  const Table& table_;
  const std::vector<std::uint32_t>& ranks_;
  int tries_;
  Draws draws_;
  std::vector<std::uint32_t> draw_counts_;  ///< How often the bootstrap drew each row.
  std::vector<std::uint32_t> rows_;
  std::vector<std::int32_t> columns_;
  std::vector<std::uint64_t> keys_;
  std::vector<std::uint64_t> sort_buffer_;
  std::vector<double> totals_;  ///< Each class's count in the current node.
  std::vector<double> below_;   ///< Each class's count left of the split.
  double total_ = 0;
  double squares_ = 0;
};

}  // namespace

Forest::Forest(const Table& table, const ForestOptions& options) : classes_(table.classes) {
  const std::vector<std::uint32_t> ranks = ranks_of(table, options.threads);
  const int tries =
      options.tries > 0 ? options.tries : static_cast<int>(std::sqrt(table.columns()));
  std::vector<GrownTree> trees(options.trees);
  const int between_reports = 16 * options.threads;
  for (int first = 0; first < options.trees; first += between_reports) {
    if (options.report) options.report(static_cast<double>(first) / options.trees);
    const int count = std::min(between_reports, options.trees - first);
    share_out(count, options.threads, [&](std::int64_t i, int /*worker*/) {
      trees[first + i] = TreeBuilder(table, ranks, tries, Draws(options.seed, first + i)).grow();
    });
  }

  std::vector<double> shares(table.columns());
  for (const GrownTree& tree : trees) {
    const auto root = static_cast<std::int32_t>(nodes_.size());
    roots_.push_back(root);
    const double gain = std::accumulate(tree.gains.begin(), tree.gains.end(), 0.0);
    for (std::size_t i = 0; i < tree.nodes.size(); ++i) {
      Node& node = nodes_.emplace_back(tree.nodes[i]);
      if (node.column < 0) continue;
      node.next += root;
      if (gain > 0) shares[node.column] += tree.gains[i] / gain;
    }
  }
  const double sum = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (const double share : shares) importances_.push_back(sum > 0 ? share / sum : 0);
}

Forest::Forest(const Arrays& saved, std::int64_t columns, int classes) : classes_(classes) {
  const auto roots = saved.get<std::int32_t>("roots");
  const auto thresholds = saved.get<float>("thresholds");
  const auto count = std::ssize(thresholds);
  const auto links = saved.get<std::int32_t>("links", {count, 2});
  const auto importances = saved.get<float>("importances", {columns});
  roots_.assign(roots.begin(), roots.end());
  importances_.assign(importances.begin(), importances.end());
  bool valid = !roots.empty();
  for (const std::int32_t root : roots) valid &= root >= 0 && root < count;
  for (std::int64_t i = 0; i < count; ++i) {
    const Node& node = nodes_.emplace_back(Node{links[2 * i], thresholds[i], links[2 * i + 1]});
    // Children come after their parent, so a prediction cannot loop.
    valid &= node.column < 0 ? node.next >= 0 && node.next < classes
                             : node.column < columns && node.next > i && node.next < count - 1;
  }
  if (!valid) throw Error(ErrorCode::bad_data, "the forest's nodes do not form trees");
}

std::vector<float> Forest::predict(std::span<const float> row) const {
  std::vector<float> votes(classes_);
  for (const std::int32_t root : roots_) {
    const Node* node = &nodes_[root];
    while (node->column >= 0) {
      node = &nodes_[node->next + (row[node->column] > node->threshold ? 1 : 0)];
    }
    ++votes[node->next];
  }
  for (float& share : votes) share /= static_cast<float>(roots_.size());
  return votes;
}

Arrays Forest::save() const {
  std::vector<std::int32_t> links;
  std::vector<float> thresholds;
  for (const Node& node : nodes_) {
    links.insert(links.end(), {node.column, node.next});
    thresholds.push_back(node.threshold);
  }
  Arrays saved;
  saved.set("roots", roots_);
  saved.set("links", links, {std::ssize(nodes_), 2});
  saved.set("thresholds", thresholds);
  saved.set("importances", importances_);
  return saved;
}

}  // namespace pith::nets
