/// SYSSIFOSS (Weiser et al., doi:10.1594/PANGAEA.942856), whose file names give species,
/// plot, tree, platform and leaf state.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <pith/datasets/sets/dataset.hpp>

namespace pith::layouts {

struct SyssifossName {
  std::string species;  ///< The code, as in "AbiAlb".
  std::string plot;
  Scan scan;  ///< With its path, tree, platform and leaf state.
};

/// Reads a name such as AbiAlb_BR03_01_2019-07-05_q3_ALS-on.laz. Empty for any other file.
std::optional<SyssifossName> parse_syssifoss_name(const std::filesystem::path& file);

/// Whether the folder has SYSSIFOSS's own layout, and not its files sorted into class folders.
bool is_syssifoss(const std::filesystem::path& folder,
                  const std::vector<std::filesystem::path>& files);

/// The species filter takes codes as well as Latin names.
Dataset list_syssifoss(const std::filesystem::path& folder,
                       const std::vector<std::filesystem::path>& files, DatasetOptions options);

}  // namespace pith::layouts
