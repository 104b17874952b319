#pragma once

#include <optional>
#include <string>

namespace pith::nets {

/// A warning for the user that a GPU library failed and a fallback took its place. The library
/// never prints, so a workflow asks after running a network. A process gets each warning once.
std::optional<std::string> take_backend_warning();

void add_backend_warning(std::string warning);

}  // namespace pith::nets
