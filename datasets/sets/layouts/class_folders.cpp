#include <pith/datasets/sets/layouts/class_folders.hpp>

#include <fmt/core.h>

#include <pith/datasets/sets/layouts/listing.hpp>
#include <pith/datasets/sets/layouts/syssifoss.hpp>
#include <pith/ops/error.hpp>

namespace pith::layouts {

namespace fs = std::filesystem;

fs::path image_beside(fs::path file) {
  for (const char* extension : {".tif", ".tiff", ".png", ".jpg", ".jpeg", ".TIF", ".PNG", ".JPG"}) {
    std::error_code ignored;
    if (fs::exists(file.replace_extension(extension), ignored)) return file;
  }
  return {};
}

Dataset list_class_folders(const fs::path& folder, const std::vector<fs::path>& files,
                           const DatasetOptions& options) {
  if (!options.group_by.empty() && options.group_by != "none") {
    throw Error(ErrorCode::invalid_argument,
                fmt::format("{}: class folders have no \"{}\" to group by; use a manifest",
                            folder.string(), options.group_by));
  }
  Listing listing(folder, "class folders");
  std::vector<std::string> loose;
  for (const fs::path& file : files) {
    const fs::path relative = file.lexically_relative(folder);
    Scan scan;
    scan.path = file;
    scan.tree = fs::path(relative).replace_extension().string();
    if (const std::optional<SyssifossName> name = parse_syssifoss_name(file)) scan = name->scan;
    scan.image = image_beside(file);

    std::string species;
    for (const fs::path& step : relative.parent_path()) {
      const Split split = parse_split(step.string()).value_or(Split::unassigned);
      if (split != Split::unassigned) {
        scan.split = split;
      } else if (species.empty()) {
        species = step.string();
      }
    }
    if (species.empty()) {
      loose.push_back(relative.string());
    } else {
      listing.add(std::move(scan), species);
    }
  }
  if (listing.scans().empty()) {
    throw Error(ErrorCode::bad_data,
                folder.string() +
                    ": the clouds have no labels; put them in a sub-folder for each "
                    "species, or list them in a CSV with the columns path and species");
  }
  if (!loose.empty()) listing.warn("left out, as in no class's folder: " + name_list(loose));
  return std::move(listing).finish(options);
}

}  // namespace pith::layouts
