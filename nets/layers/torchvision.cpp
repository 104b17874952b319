// Converts a torchvision state dict to a backbone's weights. The names are the same. Only
// convolution weights change: from [outputs, inputs, height, width] to [outputs, height * width *
// inputs].
#include <algorithm>
#include <string>
#include <vector>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/nets/layers/backbones.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

/// The classifier and the batch norms' counters, which a backbone does not use.
bool is_ignored(std::string_view name) {
  return name.starts_with("fc.") || name.starts_with("classifier.") ||
         name.ends_with(".num_batches_tracked");
}

/// The prefix, such as "module.", that DataParallel, torch.compile or a wrapper put on every name.
std::string common_prefix(const Arrays& state, const std::string& first_name) {
  std::string shortest;
  for (const auto& [name, array] : state.all()) {
    if (name == first_name) return {};
    if (name.ends_with("." + first_name) && (shortest.empty() || name.size() < shortest.size())) {
      shortest = name;
    }
  }
  return shortest.substr(0, shortest.size() - std::min(shortest.size(), first_name.size()));
}

std::string text_of(const Shape& shape) {
  std::string text;
  for (const std::int64_t extent : shape)
    text += (text.empty() ? "" : ", ") + std::to_string(extent);
  return "[" + text + "]";
}

bool fits(const Shape& theirs, const Shape& ours) {
  if (ours.size() == 1) return theirs == ours;
  return theirs.size() == 4 && theirs[0] == ours[0] && theirs[2] == theirs[3] &&
         element_count(theirs) == element_count(ours);
}

template <typename T>
std::vector<float> with_inputs_innermost(std::span<const T> values, const Shape& shape) {
  const std::int64_t inputs = shape.size() == 4 ? shape[1] : 1;
  const std::int64_t taps = shape.size() == 4 ? shape[2] * shape[3] : 1;
  std::vector<float> result;
  result.reserve(values.size());
  for (std::int64_t first = 0; first < std::ssize(values); first += inputs * taps) {
    for (std::int64_t tap = 0; tap < taps; ++tap) {
      for (std::int64_t i = 0; i < inputs; ++i) {
        result.push_back(static_cast<float>(values[first + i * taps + tap]));
      }
    }
  }
  return result;
}

}  // namespace

Arrays Backbone::from_torchvision(Kind kind, const Settings& settings, const Arrays& state) {
  const bool published = settings[kImageWidth] == 1 && settings[kImageDepth] == 1;
  const auto refuse = [&](const std::string& cause) {
    std::string message =
        fmt::format("expected torchvision's {}, but {}",
                    kind == Kind::resnet50 ? "resnet50" : "efficientnet_v2_s", cause);
    if (!published) {
      message += fmt::format(
          ". This model has image_width={} and image_depth={}; published weights need `settings` "
          "image_width=1 image_depth=1",
          settings.text("image_width"), settings.text("image_depth"));
    }
    throw Error(ErrorCode::bad_data, message);
  };
  Weights wanted;
  const Backbone declared(wanted, kind, settings);
  const std::string wrapper = common_prefix(state, wanted.entries().front().name);
  Arrays converted;
  for (const Weights::Entry& entry : wanted.entries()) {
    const std::string name = wrapper + entry.name;
    const auto found = state.all().find(name);
    if (found == state.all().end()) refuse(fmt::format("there is no \"{}\"", printable(name)));
    const Array& array = found->second;
    if (!fits(array.shape, entry.shape)) {
      refuse(fmt::format(
          "\"{}\" has the shape {}, and should have {}", printable(name), text_of(array.shape),
          entry.shape.size() == 1
              ? text_of(entry.shape)
              : fmt::format("{} filters of {} values", entry.shape[0], entry.shape[1])));
    }
    if (array.type != ScalarType::f32 && array.type != ScalarType::f64) {
      refuse(fmt::format("\"{}\" holds integers, as a quantised network does", printable(name)));
    }
    converted.set(entry.name,
                  array.type == ScalarType::f32
                      ? with_inputs_innermost(state.get<float>(name), array.shape)
                      : with_inputs_innermost(state.get<double>(name), array.shape),
                  entry.shape);
  }
  // Refuse extra tensors too: ResNet-101 has every tensor of ResNet-50, in the same shape.
  for (const auto& [name, array] : state.all()) {
    if (!name.starts_with(wrapper)) continue;
    const std::string_view inner = std::string_view(name).substr(wrapper.size());
    if (!converted.all().contains(inner) && !is_ignored(inner)) {
      refuse(fmt::format("there is no place for \"{}\"", printable(name)));
    }
  }
  if (const std::string name = converted.first_not_finite(); !name.empty()) {
    throw Error(ErrorCode::bad_data, fmt::format("\"{}\" holds a NaN or an infinity", name));
  }
  return converted;
}

}  // namespace pith::nets
