// Converts a state dict to a backbone's weights. The names are torchvision's, which timm's ResNets
// share. Convolution weights change from [outputs, inputs, height, width] to [outputs, height *
// width * inputs]. timm's EfficientNet is also renamed, and its filters are rotated by 180 degrees
// (see pixel_format.hpp).
#include <pith/nets/layers/state_dict.hpp>

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/nets/layers/pixel_format.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

using Kind = Backbone::Kind;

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

/// timm's name for a tensor of EfficientNetV2-S. torchvision's is "features.STAGE.LAYER.TENSOR" in
/// the stem and the top, and "features.STAGE.BLOCK.block.LAYER.TENSOR" between them.
std::string timm_name(const std::string& name) {
  using Names = std::map<std::string, std::string>;
  // clang-format off
  static const Names ends{{"0.0", "conv_stem"}, {"0.1", "bn1"}, {"7.0", "conv_head"}, {"7.1", "bn2"}};
  static const Names plain{{"0.0", "conv"}, {"0.1", "bn1"}};
  static const Names fused{{"0.0", "conv_exp"}, {"0.1", "bn1"}, {"1.0", "conv_pwl"}, {"1.1", "bn2"}};
  static const Names depthwise{{"0.0", "conv_pw"}, {"0.1", "bn1"}, {"1.0", "conv_dw"}, {"1.1", "bn2"},
                               {"2.fc1", "se.conv_reduce"}, {"2.fc2", "se.conv_expand"},
                               {"3.0", "conv_pwl"}, {"3.1", "bn3"}};
  // clang-format on
  constexpr std::string_view kBlock = ".block.";
  const std::size_t stage_at = name.find('.') + 1;
  const std::size_t tensor_at = name.rfind('.');
  const auto between = [&](std::size_t from, std::size_t to) {
    return name.substr(from, to - from);
  };
  const std::string tensor = name.substr(tensor_at);
  const std::size_t block_end = name.find(kBlock);
  if (block_end == std::string::npos) return ends.at(between(stage_at, tensor_at)) + tensor;
  const int stage = name[stage_at] - '0';
  const Names& layers = stage == 1 ? plain : stage <= 3 ? fused : depthwise;
  return fmt::format("blocks.{}.{}.{}{}", stage - 1, between(stage_at + 2, block_end),
                     layers.at(between(block_end + kBlock.size(), tensor_at)), tensor);
}

bool fits(const Shape& theirs, const Shape& ours) {
  if (ours.size() == 1) return theirs == ours;
  return theirs.size() == 4 && theirs[0] == ours[0] && theirs[2] == theirs[3] &&
         element_count(theirs) == element_count(ours);
}

/// How a state dict's tensors pair with a backbone's.
struct Match {
  struct Pair {
    std::string ours;
    std::string theirs;
    Shape shape;
  };

  std::vector<Pair> pairs;  ///< Those whose names and shapes agree.
  std::size_t faults = 0;
  std::string first_fault;

  void add_fault(const std::string& fault) {
    if (faults++ == 0) first_fault = fault;
  }
};

Match match(Kind kind, const Settings& settings, const Arrays& state) {
  Weights wanted;
  const Backbone declared(wanted, kind, settings);
  const bool is_timm = pixel_format_of(settings) == PixelFormat::tensorflow;
  const auto their_name = [&](const std::string& name) { return is_timm ? timm_name(name) : name; };
  const std::string wrapper = common_prefix(state, their_name(wanted.entries().front().name));
  Match result;
  std::set<std::string> known;
  for (const Weights::Entry& entry : wanted.entries()) {
    const std::string name = wrapper + their_name(entry.name);
    known.insert(name);
    const auto found = state.all().find(name);
    if (found == state.all().end()) {
      result.add_fault(fmt::format("there is no \"{}\"", printable(name)));
    } else if (const Shape& shape = found->second.shape; !fits(shape, entry.shape)) {
      result.add_fault(fmt::format(
          "\"{}\" has the shape [{}], and should have {}", printable(name), fmt::join(shape, ", "),
          entry.shape.size() == 1
              ? fmt::format("[{}]", entry.shape[0])
              : fmt::format("{} filters of {} values", entry.shape[0], entry.shape[1])));
    } else {
      result.pairs.push_back({entry.name, name, entry.shape});
    }
  }
  // Extra tensors are faults too: ResNet-101 has every tensor of ResNet-50, in the same shape.
  for (const auto& [name, array] : state.all()) {
    if (!name.starts_with(wrapper) || known.contains(name)) continue;
    if (is_ignored(std::string_view(name).substr(wrapper.size()))) continue;
    result.add_fault(fmt::format("there is no place for \"{}\"", printable(name)));
  }
  return result;
}

std::string network_name(Kind kind, const Settings& settings) {
  std::string name = kind == Kind::resnet ? fmt::format("resnet{}", settings[kResNetLayers])
                     : pixel_format_of(settings) == PixelFormat::tensorflow
                         ? "timm's tf_efficientnetv2_s"
                         : "torchvision's efficientnet_v2_s";
  if (settings[kImageWidth] == 1 && settings[kImageDepth] == 1) return name;
  return fmt::format("{} at image_width={} and image_depth={}", name,
                     settings.text(kImageWidth.name), settings.text(kImageDepth.name));
}

template <typename T>
std::vector<float> with_inputs_innermost(std::span<const T> values, const Shape& shape,
                                         bool rotate) {
  const std::int64_t inputs = shape.size() == 4 ? shape[1] : 1;
  const std::int64_t taps = shape.size() == 4 ? shape[2] * shape[3] : 1;
  std::vector<float> result;
  result.reserve(values.size());
  for (std::int64_t first = 0; first < std::ssize(values); first += inputs * taps) {
    for (std::int64_t tap = 0; tap < taps; ++tap) {
      const std::int64_t from = first + (rotate ? taps - 1 - tap : tap);
      for (std::int64_t i = 0; i < inputs; ++i) {
        result.push_back(static_cast<float>(values[from + i * taps]));
      }
    }
  }
  return result;
}

const SettingSpec& variant_setting(Kind kind) {
  if (kind == Kind::resnet) return kResNetLayers;
  return kEfficientNetOrigin;
}

}  // namespace

std::optional<Kind> backbone_kind(const Settings& settings) {
  for (const Kind kind : {Kind::resnet, Kind::efficientnetv2_s}) {
    if (settings.all().contains(variant_setting(kind).name)) return kind;
  }
  return std::nullopt;
}

Settings backbone_size(Kind kind, const Settings& settings) {
  Settings size;
  for (const auto name : {variant_setting(kind).name, kImageWidth.name, kImageDepth.name}) {
    size.set(name, settings.text(name));
  }
  return size;
}

Settings sized_for(Kind kind, const Settings& settings, const Arrays& state) {
  Settings best = settings;
  Match best_match = match(kind, settings, state);
  if (best_match.faults == 0) return best;
  const SettingSpec& variant = variant_setting(kind);
  for (const std::string_view choice : variant.choices()) {
    Settings published = settings.with({{"image_width", "1"}, {"image_depth", "1"}});
    published.set(variant.name, choice);
    Match next = match(kind, published, state);
    const auto score = [](const Match& m) { return std::ssize(m.pairs) - std::int64_t(m.faults); };
    if (next.pairs.empty() || (next.faults > 0 && score(next) <= score(best_match))) continue;
    if (next.faults == 0) return published;
    best = std::move(published);
    best_match = std::move(next);
  }
  return best;
}

Arrays from_state_dict(Kind kind, const Settings& settings, const Arrays& state) {
  const auto refuse = [&](const std::string& cause) {
    throw Error(ErrorCode::bad_data,
                fmt::format("expected {}, but {}", network_name(kind, settings), cause));
  };
  const Match found = match(kind, settings, state);
  for (const Match::Pair& pair : found.pairs) {
    const ScalarType type = state.all().at(pair.theirs).type;
    if (type == ScalarType::f32 || type == ScalarType::f64) continue;
    refuse(
        fmt::format("\"{}\" holds integers, as a quantised network does", printable(pair.theirs)));
  }
  if (found.faults > 0) refuse(found.first_fault);
  const bool rotate = pixel_format_of(settings) == PixelFormat::tensorflow;
  Arrays converted;
  for (const auto& [ours, theirs, shape] : found.pairs) {
    const Array& array = state.all().at(theirs);
    converted.set(ours,
                  array.type == ScalarType::f32
                      ? with_inputs_innermost(state.get<float>(theirs), array.shape, rotate)
                      : with_inputs_innermost(state.get<double>(theirs), array.shape, rotate),
                  shape);
  }
  if (const std::string name = converted.first_not_finite(); !name.empty()) {
    throw Error(ErrorCode::bad_data, fmt::format("\"{}\" holds a NaN or an infinity", name));
  }
  return converted;
}

}  // namespace pith::nets
