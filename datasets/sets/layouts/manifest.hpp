/// The layout with a CSV manifest: a row for each scan, with its path and species.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>

#include <pith/datasets/sets/dataset.hpp>

namespace pith::layouts {

/// With `ignored`, every row is kept, in one class that has no name.
enum class Labels : std::uint8_t { required, ignored };

/// Reads a manifest, or FOR-species20K's metadata, from its decoded text. Relative paths start at
/// the folder of `source`.
Dataset parse_manifest(std::string_view text, const std::filesystem::path& source,
                       const DatasetOptions& options, Labels labels = Labels::required);

/// The same from a file of up to kMaxManifestBytes.
Dataset read_manifest(const std::filesystem::path& file, const DatasetOptions& options,
                      Labels labels);

}  // namespace pith::layouts
