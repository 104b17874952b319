#pragma once

#include <array>
#include <string_view>

namespace pith::formats {

/// By ScalarType. PLY also takes NumPy's names, and has no others for the 64-bit integers.
inline constexpr std::array<std::string_view, 10> kPlyTypeNames = {
    "uchar", "char", "ushort", "short", "uint", "int", "uint64", "int64", "float", "double"};

}  // namespace pith::formats
