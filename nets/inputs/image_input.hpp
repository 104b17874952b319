/// The base class of inputs that feed an image backbone. It converts the pixels, and computes a
/// frozen backbone's features once for each tree instead of once in each epoch.
#pragma once

#include <cstddef>
#include <map>
#include <span>
#include <string>
#include <vector>

#include <pith/nets/inputs/input.hpp>
#include <pith/nets/layers/network.hpp>
#include <pith/nets/layers/pixel_format.hpp>

namespace pith::nets {

/// Adds a tensor of [batch * images * size * size, 3] to a batch for each of its names, row by row
/// from the top left. If every tree of the batch has frozen features, it adds those instead, under
/// frozen_name().
class ImageInput : public Input {
 public:
  /// By the name of the tensor that they read.
  using FrozenByInput = std::map<std::string, FrozenLayers>;

  /// Takes those of `layers` that read this input. It takes none if views are drawn afresh each
  /// time, because their features could not be used twice.
  void use_frozen_layers(const FrozenByInput& layers);
  [[nodiscard]] bool has_frozen_layers() const { return !frozen_.empty(); }

  /// Adds the frozen layers' features of every fixed view to a prepared tree, if it lacks them.
  void add_frozen_features(Context& context, Arrays& prepared) const;

  void add_to(Batch& batch, Engine& engine, std::span<const View> views) const override;

 protected:
  struct Layout {
    std::vector<std::string> names;  ///< Of the tensors.
    int size = 0;                    ///< An image's side, in pixels.
    int images = 1;                  ///< In each tensor, for one view of a tree.
    int fixed_views = 0;  ///< Training picks one of this many views; 0 if it draws a new one.
  };

  ImageInput(Layout layout, const Settings& settings);

  /// Writes [names, images, size, size, 3] values from 0 to 1. With fixed views, `view` is never
  /// augmented and its index is below their number. Several threads may call this at once.
  virtual void draw(const View& view, std::span<float> rgb) const = 0;

  [[nodiscard]] const Layout& layout() const { return layout_; }

  /// For cache_key(): identifies the frozen layers and the views that they are given.
  [[nodiscard]] std::string frozen_key() const;

 private:
  [[nodiscard]] View fixed(const View& view) const;
  [[nodiscard]] bool has_frozen_features(const Arrays& prepared) const;
  /// The views' pixels, for each of the names.
  [[nodiscard]] std::vector<std::vector<float>> pixels_of(std::span<const View> views,
                                                          int threads) const;

  Layout layout_;
  PixelFormat format_;
  FrozenByInput frozen_;
};

}  // namespace pith::nets
