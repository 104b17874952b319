/// The numbers that a table's columns can show.
#pragma once

#include <span>
#include <string_view>

#include <pith/nets/scores.hpp>
#include <pith/tools/pith/reproduce/run_folder.hpp>

namespace pith::tools::reproduce {

/// A row's result for one seed: that of its one run, or of all its folds together.
struct SeedResult {
  explicit SeedResult(std::span<const Outcome> folds);

  nets::Scores scores;
  Seconds training;    ///< Of one fit.
  Seconds preparing;   ///< Of one tree.
  Seconds predicting;  ///< Of one tree.
  double threads = 0;
};

struct Measure {
  std::string_view name;
  std::string_view title;
  int decimals;
  double (*of)(const SeedResult&);
  double nets::ClassScores::*of_species = nullptr;
};

std::span<const Measure> measures();

/// Its place among measures(). Throws invalid_argument if there is none of that name.
std::size_t measure_named(std::string_view name);

}  // namespace pith::tools::reproduce
