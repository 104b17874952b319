/// Recognises pith's own output tables, so that they are not taken for input.
#pragma once

#include <string_view>

namespace pith::layouts {

/// Whether a file that starts with `head` is a table that pith wrote: predictions, features or a
/// confusion matrix. They are often saved among the trees, and resemble manifests and clouds.
bool is_result(std::string_view head);

}  // namespace pith::layouts
