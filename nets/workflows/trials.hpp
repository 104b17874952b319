/// The trials of a hyperparameter search, and the CSV file from which a search resumes.
#pragma once

#include <cmath>
#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include <pith/nets/files/model_file.hpp>

namespace pith::nets {

struct Trial {
  Settings settings;  ///< Only those that are searched.
  Epoch kept;         ///< The best epoch. Its validation scores are NaN if the trial failed.

  [[nodiscard]] bool failed() const { return std::isnan(kept.validation_loss); }
  /// The validation scores in words, or "failed".
  [[nodiscard]] std::string summary() const;
};

/// @param search  A digest of the model, fixed settings, ranges, seed and trees.
void write_trials(const std::filesystem::path& path, const std::vector<Trial>& trials,
                  std::uint64_t search);

/// Throws invalid_argument if the file is from another search, and bad_data if it is damaged.
std::vector<Trial> read_trials(const std::filesystem::path& path, std::uint64_t search);

/// "NAME=VALUE …", quoted where a shell needs it.
std::string as_assignments(const Settings& settings);

}  // namespace pith::nets
