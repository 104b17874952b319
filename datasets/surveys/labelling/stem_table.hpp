/// Reads an inventory's cells from a CSV, a spreadsheet or a GIS file.
#pragma once

#include <array>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <pith/datasets/core/callback.hpp>
#include <pith/datasets/core/coordinate_system.hpp>
#include <pith/datasets/surveys/labelling/stem_options.hpp>

namespace pith::survey::labelling {

struct StemTable {
  struct Row {
    std::size_t number = 0;          ///< As an editor, a spreadsheet or a GIS shows it.
    std::vector<std::string> cells;  ///< One for each of `header`; empty where it is missing.
    std::optional<std::array<double, 2>> point = {};
  };

  std::vector<std::string> header;
  std::vector<Row> rows;
  std::string row_word = "line";  ///< Or "row" or "feature".
  bool has_geometry = false;
  CoordinateSystem crs;  ///< The file's own, or that of a .prj file beside it.
};

/// Of several sheets or layers, it takes the one that looks like stems. Errors name the file.
StemTable read_stem_table(const std::filesystem::path& path, const StemOptions& options,
                          const Callback& callback);

}  // namespace pith::survey::labelling
