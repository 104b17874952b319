/// Features of a crown's colour, from a photo or from the colours of its points.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include <pith/datasets/features/features.hpp>
#include <pith/datasets/io/images/image.hpp>
#include <pith/nets/model.hpp>

namespace pith::nets {

/// crown_photo(), which is cut only once if the tree has a Tree::kept_photo.
std::shared_ptr<const Image> shared_crown_photo(const Tree& tree);

struct CrownColour {
  enum class Source : std::uint8_t { none, photo, points };

  Source source = Source::none;
  Features features = {};    ///< Each name starts with "colour_". Empty if there is no source.
  std::string problem = {};  ///< Why the tree's picture could not be used; empty if it has none.
};

/// Measures the colours at the points that are seen from above, so that neighbours and gaps in the
/// crown's box do not count, and a photo gives the same features as points coloured from it. The
/// photo comes first. A picture that is grey, unreadable or does not show the tree is no error.
CrownColour crown_colour(const Tree& tree);

}  // namespace pith::nets
