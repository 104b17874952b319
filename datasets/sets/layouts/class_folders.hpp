/// The layout with a folder for each class, as in torchvision's ImageFolder.
#pragma once

#include <filesystem>
#include <vector>

#include <pith/datasets/sets/dataset.hpp>

namespace pith::layouts {

/// Labels each of `files` with the first folder on its way down from `folder`. A folder named
/// train, validation or test, above or below that one, gives its split instead.
Dataset list_class_folders(const std::filesystem::path& folder,
                           const std::vector<std::filesystem::path>& files,
                           const DatasetOptions& options);

/// The picture that has the same name as a cloud's file, or an empty path.
std::filesystem::path image_beside(std::filesystem::path file);

}  // namespace pith::layouts
