/// Seeded, stratified divisions of a data set. A tree's scans stay together, as does a group.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include <pith/datasets/sets/dataset.hpp>

namespace pith {

/// Indices into Dataset::scans, each list in rising order.
struct Partition {
  std::vector<std::size_t> train;
  std::vector<std::size_t> validation;
  std::vector<std::size_t> test;
  std::vector<std::string> warnings;  ///< Classes that a part lacks, for a command to print.
};

/// Shares are of all trees, and may be 0. A part with a share above 0 gets at least one tree or
/// group, unless that would leave none to train on.
struct SplitOptions {
  double validation = 0.15;
  double test = 0.15;
  std::uint64_t seed = 0;
};

/// Divides each class by the shares, as nearly as whole trees and groups allow. The test part does
/// not depend on the validation share, and no part depends on the order of the scans.
///
/// The data set's own `split` comes first. If it names test scans, they are the test part; if not,
/// that part is drawn from the unassigned scans. If it names validation scans, they are that part;
/// if not, it is drawn from all that would otherwise train. A tree or group that the data set puts
/// in two parts is an error.
Partition split_dataset(const Dataset& dataset, const SplitOptions& options = {});

/// How many parts the scans can be divided into at most: groups, and trees that have none.
std::size_t count_units(const Dataset& dataset);

/// Cross-validation: each scan is in the `test` of exactly one partition, and `validation` is drawn
/// from the other folds. `options.test` is not used. Scans that the data set itself assigns to test
/// are in no partition. Fewer trees or groups than folds is an error.
std::vector<Partition> k_fold(const Dataset& dataset, int folds, const SplitOptions& options = {});

}  // namespace pith
