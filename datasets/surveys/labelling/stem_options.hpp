/// What the user says about a field inventory. Whatever is left empty is found from the file.
#pragma once

#include <string>
#include <vector>

namespace pith::survey::labelling {

struct StemOptions {
  std::string layer = {};     ///< The sheet or layer that holds the stems.
  std::string encoding = {};  ///< Of a CSV or shapefile that is not Unicode, as in "cp1250".
  std::string crs = {};       ///< "EPSG:4326", WKT, or the path of a .prj file.

  // The names of columns. The last four may be "none", to ignore a column that would be found.
  std::string x_column = {};
  std::string y_column = {};
  std::string species_column = {};
  std::string height_column = {};
  std::string diameter_column = {};
  std::string plot_column = {};
  std::string status_column = {};

  std::vector<std::string> dead = {};  ///< The values of the status column that mean "dead".
  std::string height_unit = {};        ///< "m", "dm", "cm", "mm", "ft" or "in".
  std::string diameter_unit = {};
};

}  // namespace pith::survey::labelling
