/// Classification scores, defined as scikit-learn defines them.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace pith::nets {

/// The argmax. A tie goes to the first class.
std::int32_t most_probable(std::span<const float> probabilities);

/// What choose_species() gives when no class is probable enough, and that answer's name.
inline constexpr std::int32_t kUnknownSpecies = -1;
inline constexpr std::string_view kUnknownSpeciesName = "unknown";

/// The most probable class, or kUnknownSpecies if its probability is below `min_probability`.
std::int32_t choose_species(std::span<const float> probabilities, double min_probability);

/// Throws invalid_argument unless `min_probability` is from 0 to 1.
void check_min_probability(double min_probability);

/// [true class][predicted class]
using Confusion = std::vector<std::vector<std::int64_t>>;

/// One class's scores. A ratio whose denominator is 0 counts as 0.
struct ClassScores {
  std::int64_t trees = 0;
  std::int64_t predicted = 0;
  double precision = 0;
  double recall = 0;
  double f1 = 0;
};

/// Statistics of one score over the classes that have a tree or a prediction.
struct Spread {
  double mean = 0;       ///< The macro average.
  double deviation = 0;  ///< With divisor n.
  double least = 0;
  double most = 0;
};

struct Scores {
  /// The confusion matrix must be square, and count at least one tree.
  explicit Scores(Confusion matrix);

  Confusion confusion;
  std::int64_t trees = 0;
  double accuracy = 0;
  double accuracy_low = 0;  ///< Wilson's 95% interval.
  double accuracy_high = 0;
  double majority_rate = 0;  ///< The accuracy of always naming the commonest class.
  double kappa = 0;          ///< Cohen's; 0 where chance alone would always agree.
  std::vector<ClassScores> classes;
  Spread precision;
  Spread recall;
  Spread f1;
};

/// A trained model's scores on trees that it was not fitted to, as its file records them.
struct Validation {
  double accuracy = 0;
  double macro_f1 = 0;
  double majority_rate = 0;
  std::int64_t trees = 0;
  std::string method = {};  ///< How the trees were held out, in words.
};

}  // namespace pith::nets
