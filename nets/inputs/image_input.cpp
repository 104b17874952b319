// Draws a batch's images, or copies their frozen features out of the prepared trees.
#include <pith/nets/inputs/image_input.hpp>

#include <algorithm>
#include <cstdint>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/nets/layers/backbones.hpp>

namespace pith::nets {

ImageInput::ImageInput(Layout layout, const Settings& settings)
    : layout_(std::move(layout)), format_(pixel_format_of(settings)) {}

void ImageInput::use_frozen_layers(const FrozenByInput& layers) {
  frozen_.clear();
  if (layout_.fixed_views == 0) return;
  for (const std::string& name : layout_.names) {
    if (const auto found = layers.find(name); found != layers.end()) frozen_.insert(*found);
  }
}

std::string ImageInput::frozen_key() const {
  std::string key;
  for (const auto& [name, layers] : frozen_) {
    key += fmt::format(" {} {:x} {} {} {}", name, layers.digest, layout_.size, layout_.images,
                       layout_.fixed_views);
  }
  return key;
}

View ImageInput::fixed(const View& view) const {
  const int count = layout_.fixed_views;
  if (count == 0) return view;
  const int index =
      view.augmented ? static_cast<int>(Draws(view.seed, 2).below(count)) : view.index % count;
  return {.tree = view.tree, .index = index, .count = count};
}

bool ImageInput::has_frozen_features(const Arrays& prepared) const {
  return has_frozen_layers() && prepared.all().contains(frozen_name(frozen_.begin()->first));
}

std::vector<std::vector<float>> ImageInput::pixels_of(std::span<const View> views,
                                                      int threads) const {
  const std::size_t image = std::size_t{3} * layout_.size * layout_.size;
  const std::size_t each = image * layout_.images;
  std::vector<std::vector<float>> tensors(layout_.names.size());
  for (std::vector<float>& tensor : tensors) tensor.resize(views.size() * each);
  formats::parallel_for(views.size(), threads, [&](std::size_t v) {
    std::vector<float> rgb(tensors.size() * each);
    draw(fixed(views[v]), rgb);
    for (std::size_t first = 0; first < rgb.size(); first += image) {
      convert_pixels(std::span(rgb).subspan(first, image), format_);
    }
    for (std::size_t t = 0; t < tensors.size(); ++t) {
      std::copy_n(&rgb[t * each], each, &tensors[t][v * each]);
    }
  });
  return tensors;
}

void ImageInput::add_frozen_features(Context& context, Arrays& prepared) const {
  if (!has_frozen_layers() || has_frozen_features(prepared)) return;
  std::vector<View> views(layout_.fixed_views);
  for (int i = 0; i < layout_.fixed_views; ++i) views[i] = {.tree = &prepared, .index = i};
  const std::vector<std::vector<float>> pixels = pixels_of(views, context.threads());
  const std::int64_t count = std::ssize(views) * layout_.images;
  for (std::size_t t = 0; t < pixels.size(); ++t) {
    const auto found = frozen_.find(layout_.names[t]);
    if (found == frozen_.end()) continue;
    const std::vector<float> features = found->second.run(context, pixels[t], count);
    prepared.set(frozen_name(found->first), features, {count, std::ssize(features) / count});
  }
}

void ImageInput::add_to(Batch& batch, Engine& engine, std::span<const View> views) const {
  const auto is_ready = [&](const View& view) { return has_frozen_features(*view.tree); };
  if (!std::ranges::all_of(views, is_ready)) {
    const std::vector<std::vector<float>> pixels = pixels_of(views, engine.context().threads());
    for (std::size_t t = 0; t < pixels.size(); ++t) {
      batch.tensors[layout_.names[t]] = {engine.upload(pixels[t], 3)};
    }
    return;
  }
  for (const auto& [input, layers] : frozen_) {
    const std::string name = frozen_name(input);
    std::vector<float> rows;
    for (const View& view : views) {
      const auto all = view.tree->get<float>(name, {layout_.fixed_views * layout_.images, -1});
      const std::size_t each = all.size() / layout_.fixed_views;
      const auto own = all.subspan(fixed(view).index * each, each);
      rows.insert(rows.end(), own.begin(), own.end());
    }
    const std::int64_t images = std::ssize(views) * layout_.images;
    batch.tensors[name] = {engine.upload(rows, std::ssize(rows) / images)};
  }
}

}  // namespace pith::nets
