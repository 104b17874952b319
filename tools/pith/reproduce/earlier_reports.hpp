/// Keeps one experiment's reports from being lost to another's of the same name.
#pragma once

#include <filesystem>
#include <set>
#include <span>
#include <string>

namespace pith::tools::reproduce {

/// Whether the reports that are there may show a run whose key is not among `keys`.
///
/// @param reports  A table's files in each form, of which one is a CSV.
bool show_other_runs(std::span<const std::filesystem::path> reports,
                     const std::set<std::string>& keys);

/// Moves them to earlier/N/ in their folder, for the first free N, and returns that.
std::filesystem::path move_to_earlier(std::span<const std::filesystem::path> reports);

}  // namespace pith::tools::reproduce
