/// Throwing an Error with a formatted message.
#pragma once

#include <fmt/core.h>

#include <pith/ops/error.hpp>

namespace pith::formats {

// Readers and writers name the cause; read_cloud() and write_cloud() put the path in front.

template <class... Args>
[[noreturn, gnu::cold]] void fail(ErrorCode code, fmt::format_string<const Args&...> message,
                                  const Args&... args) {
  throw Error(code, fmt::vformat(message, fmt::make_format_args(args...)));
}

template <class... Args>
[[noreturn, gnu::cold]] void bad_data(fmt::format_string<const Args&...> message,
                                      const Args&... args) {
  fail(ErrorCode::bad_data, message, args...);
}

}  // namespace pith::formats
