/// The JSON that the commands print. The library is slow to compile, so no header includes this.
#pragma once

#include <cmath>
#include <cstdint>
#include <string>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace pith::tools {

using Json = nlohmann::ordered_json;

/// Indented, and ending in a line feed. Bytes that are not UTF-8, as in a file's name, are
/// replaced.
inline std::string to_text(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

/// To that many significant digits, and with no fraction if it is whole; null if it is not finite.
inline Json rounded(double value, int digits) {
  return std::isfinite(value) ? Json::parse(fmt::format("{:.{}g}", value, digits)) : Json();
}

}  // namespace pith::tools
