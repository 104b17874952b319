/// Shows the library's events to the user of the command.
#pragma once

#include <string_view>

#include <pith/datasets/core/callback.hpp>

namespace pith::tools {

/// A callback that prints results on standard output, and progress bars, warnings and status lines
/// on standard error. Options that a message names are printed as flags.
Callback console();

void print_warning(std::string_view warning);

}  // namespace pith::tools
