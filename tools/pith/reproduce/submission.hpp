/// Predicts the unlabelled test trees of FOR-species20K, and writes the file that its contest
/// takes.
#pragma once

#include <filesystem>

#include <pith/ops/context.hpp>
#include <pith/tools/pith/reproduce/inventory.hpp>

namespace pith::tools::reproduce {

/// Writes "treeID,predicted_species" for each cloud under `folder`, in the order of the ids. A
/// tree's id is its file's name without leading zeros. Throws bad_data, and writes nothing, if a
/// name is no number or repeats an id, or if a file cannot be read. A tree that the model cannot
/// use gets an empty species and a warning.
void write_submission(Context& context, const std::filesystem::path& model,
                      const std::filesystem::path& folder, const DataOptions& data,
                      const std::filesystem::path& output);

}  // namespace pith::tools::reproduce
