// Stratified group splits: scans are joined into units that must stay together, and the units are
// assigned to parts so that each class is divided by the shares.
#include <pith/datasets/sets/splits.hpp>

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include <fmt/core.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/ops/error.hpp>

namespace pith {
namespace {

// Scans that stay together, because a chain of shared trees and groups links them.
struct Unit {
  std::vector<std::size_t> scans;
  std::map<std::int32_t, int> trees;  // By class.
  Split split = Split::unassigned;
};
using Units = std::vector<const Unit*>;

// Union-find over shared trees and groups. Returns the root of each scan's set.
std::vector<std::size_t> link_scans(const std::vector<Scan>& scans) {
  std::vector<std::size_t> parent(scans.size());
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](std::size_t i) {
    while (parent[i] != i) i = parent[i] = parent[parent[i]];
    return i;
  };
  for (const auto key : {&Scan::tree, &Scan::group}) {
    std::map<std::string_view, std::size_t> first;
    for (std::size_t i = 0; i < scans.size(); ++i) {
      if ((scans[i].*key).empty()) continue;
      const std::size_t other = root(first.try_emplace(scans[i].*key, i).first->second);
      parent[root(i)] = other;
    }
  }
  for (std::size_t i = 0; i < scans.size(); ++i) parent[i] = root(i);
  return parent;
}

[[noreturn]] void fail_on_conflicting_splits(const Dataset& dataset, const Scan& a, const Scan& b) {
  throw Error(
      ErrorCode::bad_data,
      fmt::format(
          "{}: {} is for {} and {} for {}, but they are {}", dataset.source.string(), a.name(),
          to_string(a.split), b.name(), to_string(b.split),
          a.tree == b.tree ? "one tree" : "in one group; to allow that, give `group_by` none"));
}

// In the order of their trees' names, so that sorting a manifest changes nothing.
std::vector<Unit> find_units(const Dataset& dataset) {
  const std::vector<Scan>& scans = dataset.scans;
  const std::vector<std::size_t> roots = link_scans(scans);
  std::vector<std::size_t> order(scans.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](std::size_t a, std::size_t b) { return scans[a].tree < scans[b].tree; });

  std::vector<Unit> units;
  std::map<std::size_t, std::size_t> unit_of_root;
  for (const std::size_t i : order) {
    const auto [entry, is_new] = unit_of_root.try_emplace(roots[i], units.size());
    Unit& unit = is_new ? units.emplace_back() : units[entry->second];
    if (is_new || scans[unit.scans.back()].tree != scans[i].tree) ++unit.trees[scans[i].label];
    unit.scans.push_back(i);
    if (scans[i].split == Split::unassigned || scans[i].split == unit.split) continue;
    for (const std::size_t other : unit.scans) {
      if (unit.split != Split::unassigned && scans[other].split == unit.split) {
        fail_on_conflicting_splits(dataset, scans[other], scans[i]);
      }
    }
    unit.split = scans[i].split;
  }
  return units;
}

// Stratified assignment of units to parts. It minimises the sum, over parts and classes, of
// trees^2 / share: a chi-squared distance from proportional parts. For single trees the greedy
// assignment is optimal, being Sainte-Lague's apportionment. For groups, a local search of moves
// and swaps then improves on it.
class StratifiedAssigner {
 public:
  StratifiedAssigner(Units units, std::vector<double> shares, std::size_t classes,
                     bool first_part_trains)
      : units_(std::move(units)),
        shares_(std::move(shares)),
        first_part_trains_(first_part_trains),
        totals_(classes),
        trees_(shares_.size(), std::vector<int>(classes)),
        sizes_(shares_.size()),
        part_of_(units_.size()) {
    for (const Unit* unit : units_) {
      for (const auto& [label, count] : unit->trees) totals_.at(label) += count;
    }
    total_ = std::accumulate(totals_.begin(), totals_.end(), 0.0);
    penalty_ = 4 * total_ / *std::min_element(shares_.begin(), shares_.end());
  }

  std::vector<Units> assign(Draws draws) && {
    draws.shuffle(units_);
    const auto count = static_cast<std::uint32_t>(units_.size());
    for (std::size_t u = 0; u < count; ++u) place_best(u);
    for (int round = 0; round < kRounds; ++round) {
      for (std::size_t u = 0; u < count; ++u) {
        try_swap(u, draws.below(count));
        change(u, part_of_[u], -1);
        place_best(u);
      }
    }
    std::vector<Units> parts(shares_.size());
    for (std::size_t u = 0; u < count; ++u) parts[part_of_[u]].push_back(units_[u]);
    return parts;
  }

 private:
  static constexpr int kRounds = 8;  // Few, so that different seeds still give different splits.
  static constexpr double kTieBreak = 1e-4;

  // The terms of the objective that a change to one class in one part touches.
  [[nodiscard]] double cost(std::size_t part, std::int32_t label) const {
    const double trees = trees_[part][label];
    const double size = sizes_[part];
    const double spread = trees * trees / totals_[label] + kTieBreak * size * size / total_;
    // The largest penalty is for a class with no training tree, and the next for an empty part.
    const bool untrained = first_part_trains_ && part == 0 && trees == 0;
    return spread / shares_[part] + penalty_ * ((untrained ? 2 : 0) + (size == 0 ? 1 : 0));
  }

  // Adds a unit to a part (+1) or takes it out (-1), and returns what that costs.
  double change(std::size_t u, std::size_t part, int sign) {
    double sum = 0;
    for (const auto& [label, count] : units_[u]->trees) {
      const double before = cost(part, label);
      trees_[part][label] += sign * count;
      sizes_[part] += sign * count;
      sum += cost(part, label) - before;
    }
    part_of_[u] = part;
    return sum;
  }

  void place_best(std::size_t u) {
    std::vector<double> costs(shares_.size());
    for (std::size_t part = 0; part < costs.size(); ++part) {
      costs[part] = change(u, part, +1);
      change(u, part, -1);
    }
    change(u, std::min_element(costs.begin(), costs.end()) - costs.begin(), +1);
  }

  double swap_parts(std::size_t a, std::size_t b) {
    const std::size_t part_a = part_of_[a];
    const std::size_t part_b = part_of_[b];
    double sum = change(a, part_a, -1);
    sum += change(b, part_b, -1);
    sum += change(a, part_b, +1);
    return sum + change(b, part_a, +1);
  }

  void try_swap(std::size_t a, std::size_t b) {
    if (part_of_[a] != part_of_[b] && swap_parts(a, b) > 0) swap_parts(a, b);
  }

  Units units_;
  std::vector<double> shares_;
  bool first_part_trains_;
  std::vector<double> totals_;
  double total_ = 0;
  double penalty_ = 0;                   // More than any spread can cost.
  std::vector<std::vector<int>> trees_;  // [part][class]
  std::vector<int> sizes_;
  std::vector<std::size_t> part_of_;
};

double count_trees(const Units& units) {
  double trees = 0;
  for (const Unit* unit : units) {
    for (const auto& entry : unit->trees) trees += entry.second;
  }
  return trees;
}

// Takes about `trees` trees out of `pool`.
Units draw_from(Units& pool, double trees, const Dataset& dataset, Draws draws) {
  if (trees == 0 || pool.empty()) return {};
  const double share = std::clamp(trees / count_trees(pool), 1e-6, 1 - 1e-6);
  std::vector<Units> parts =
      StratifiedAssigner(pool, {1 - share, share}, dataset.classes.size(), true).assign(draws);
  pool = std::move(parts[0]);
  return std::move(parts[1]);
}

Units with_split(const std::vector<Unit>& units, Split split) {
  Units chosen;
  for (const Unit& unit : units) {
    if (unit.split == split) chosen.push_back(&unit);
  }
  return chosen;
}

void append(Units& units, const Units& more) {
  units.insert(units.end(), more.begin(), more.end());
}

std::vector<std::size_t> scans_of(const Units& units) {
  std::vector<std::size_t> scans;
  for (const Unit* unit : units) scans.insert(scans.end(), unit->scans.begin(), unit->scans.end());
  std::sort(scans.begin(), scans.end());
  return scans;
}

void warn_of_gaps(const Dataset& dataset, std::string_view name,
                  const std::vector<std::size_t>& part, std::vector<std::string>& warnings) {
  std::set<std::string> missing(dataset.classes.begin(), dataset.classes.end());
  for (const std::size_t i : part) missing.erase(dataset.classes[dataset.scans[i].label]);
  if (missing.empty()) return;
  warnings.push_back(part.empty()
                         ? fmt::format("too few trees or groups for a {} part", name)
                         : fmt::format("the {} part has no {}", name,
                                       layouts::name_list({missing.begin(), missing.end()})));
}

void check_shares(double validation, double test) {
  if (validation >= 0 && test >= 0 && validation + test < 1) return;
  throw Error(ErrorCode::invalid_argument,
              fmt::format("the validation and test shares are {:g} and {:g}; they must be at least "
                          "0 and add up to less than 1",
                          validation, test));
}

}  // namespace

Partition split_dataset(const Dataset& dataset, const SplitOptions& options) {
  check_shares(options.validation, options.test);
  const std::vector<Unit> units = find_units(dataset);
  Units train = with_split(units, Split::unassigned);
  const Units named_train = with_split(units, Split::train);
  Units validation = with_split(units, Split::validation);
  Units test = with_split(units, Split::test);
  const double trees =
      count_trees(train) + count_trees(named_train) + count_trees(validation) + count_trees(test);

  const bool wants_test = !test.empty() || (options.test > 0 && !train.empty());
  if (test.empty()) test = draw_from(train, options.test * trees, dataset, {options.seed, 0});
  append(train, named_train);
  if (validation.empty()) {
    validation = draw_from(train, options.validation * trees, dataset, {options.seed, 1});
  }
  if (train.empty()) {
    throw Error(ErrorCode::bad_data, dataset.source.string() + ": no tree is left to train on");
  }

  Partition partition{scans_of(train), scans_of(validation), scans_of(test), {}};
  warn_of_gaps(dataset, "training", partition.train, partition.warnings);
  if (options.validation > 0 || !validation.empty()) {
    warn_of_gaps(dataset, "validation", partition.validation, partition.warnings);
  }
  if (wants_test) warn_of_gaps(dataset, "test", partition.test, partition.warnings);
  return partition;
}

std::size_t count_units(const Dataset& dataset) { return find_units(dataset).size(); }

std::vector<Partition> k_fold(const Dataset& dataset, int folds, const SplitOptions& options) {
  const std::vector<Unit> units = find_units(dataset);
  Units pool;
  for (const Unit& unit : units) {
    if (unit.split != Split::test) pool.push_back(&unit);
  }
  if (folds < 2 || static_cast<std::size_t>(folds) > pool.size()) {
    throw Error(ErrorCode::invalid_argument,
                fmt::format("folds is {}; it must be from 2 to the {} trees or groups of {}", folds,
                            pool.size(), dataset.source.string()));
  }
  check_shares(options.validation, 1.0 / folds);
  const double validation_trees = options.validation * count_trees(pool);
  const std::vector<Units> parts = StratifiedAssigner(pool, std::vector<double>(folds, 1.0 / folds),
                                                      dataset.classes.size(), false)
                                       .assign({options.seed, 2});

  std::vector<Partition> partitions;
  for (std::size_t fold = 0; fold < parts.size(); ++fold) {
    Units train;
    for (std::size_t other = 0; other < parts.size(); ++other) {
      if (other != fold) append(train, parts[other]);
    }
    const Units validation = draw_from(train, validation_trees, dataset, {options.seed, 3 + fold});
    Partition& partition = partitions.emplace_back(
        Partition{scans_of(train), scans_of(validation), scans_of(parts[fold]), {}});
    warn_of_gaps(dataset, "training", partition.train, partition.warnings);
  }
  if (pool.size() < units.size()) {
    partitions[0].warnings.emplace_back("the data set's own test scans are in no fold");
  }
  return partitions;
}

}  // namespace pith
