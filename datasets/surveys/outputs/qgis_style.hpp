/// The QML document with which QGIS colours a layer of trees by species.
#pragma once

#include <string>
#include <vector>

namespace pith::survey {

enum class TreeShape { top, crown };

std::string qgis_style(TreeShape shape, const std::vector<std::string>& classes);

}  // namespace pith::survey
