#include <pith/ops/grouping.hpp>

#include <fmt/core.h>

#include <pith/kernels/channel_grouping.hpp>
#include <pith/kernels/grouping.hpp>
#include <pith/ops/channel_grouping.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/dispatch.hpp>

namespace pith {
namespace {

constexpr std::int64_t kMaxWidth = 1 << 20;
constexpr std::int64_t kMaxSorted = INT32_MAX - 1;

kernels::Grouping checked_layout(const Context& context, const Grouping& grouping) {
  detail::check_range("neighbours", grouping.neighbours, 1, kMaxWidth);
  detail::check_range("channels", grouping.channels, 1, kMaxWidth);
  if (grouping.queries.batch() != grouping.points.batch()) {
    detail::reject(fmt::format("queries has {} clouds; points has {}", grouping.queries.batch(),
                               grouping.points.batch()));
  }
  return {.points = detail::checked_shape(context, grouping.points, "points"),
          .queries = detail::checked_shape(context, grouping.queries, "queries"),
          .neighbours = grouping.neighbours,
          .channels = grouping.channels,
          .indices = grouping.indices.data()};
}

kernels::GroupBackward checked_backward(const Context& context, const Grouping& grouping) {
  const kernels::Grouping layout = checked_layout(context, grouping);
  detail::check_range("the number of points", layout.points.total, 0, kMaxSorted);
  detail::check_range("the number of queries", layout.queries.total, 0, kMaxSorted);
  detail::check_range("queries times neighbours", layout.slots(), 0, kMaxSorted);
  return {layout};
}

void check_indices(const Context& context, const Grouping& grouping,
                   const kernels::Grouping& layout) {
  detail::check_holds("indices", grouping.indices.size(),
                      {layout.queries.total, layout.neighbours});
  if (context.backend() == Backend::cuda) return;
  for (std::int32_t b = 0; b < layout.points.clouds; ++b) {
    const std::int32_t size = layout.points.size(b);
    const auto is_stray = [size](std::int32_t index) { return (index < -1) | (index >= size); };
    std::int64_t slot = layout.queries.begin(b) * layout.neighbours;
    const std::int64_t end = slot + std::int64_t{layout.queries.size(b)} * layout.neighbours;
    int strays = 0;  // A sweep without an exit is vectorised.
    for (std::int64_t i = slot; i < end; ++i) strays |= is_stray(layout.indices[i]);
    if (strays == 0) continue;
    while (!is_stray(layout.indices[slot])) ++slot;
    detail::reject(fmt::format("indices[{}, {}] is {}; cloud {} has {} points",
                               slot / layout.neighbours, slot % layout.neighbours,
                               layout.indices[slot], b, size));
  }
}

kernels::ChannelGrouping checked_channels(const Context& context, const Grouping& grouping,
                                          std::size_t features, std::size_t grouped) {
  const kernels::Grouping layout = checked_layout(context, grouping);
  if (layout.points.offsets != nullptr || layout.queries.offsets != nullptr) {
    detail::reject("with channels first, all clouds must have one size");
  }
  detail::check_holds("features", features, {layout.points.total, layout.channels});
  detail::check_holds("grouped", grouped,
                      {layout.queries.total, layout.neighbours, layout.channels});
  check_indices(context, grouping, layout);
  return {layout.points.clouds, layout.channels, layout.points.max_size,
          std::int64_t{layout.queries.max_size} * layout.neighbours, layout.indices};
}

}  // namespace

void group(Context& context, const Grouping& grouping, std::span<const float> features,
           std::span<const float> centres, std::span<float> grouped) {
  const kernels::Grouping layout = checked_layout(context, grouping);
  const std::int64_t queries = layout.queries.total;
  detail::check_holds("features", features.size(), {layout.points.total, layout.channels});
  if (!centres.empty()) detail::check_holds("centres", centres.size(), {queries, layout.channels});
  detail::check_holds("grouped", grouped.size(), {queries, layout.neighbours, layout.channels});
  check_indices(context, grouping, layout);
  const kernels::Group problem{layout, features.data(), detail::data_or_null(centres),
                               grouped.data()};
  detail::execute(context, "pith::group", problem, {});
}

void group_backward(Context& context, const Grouping& grouping,
                    std::span<const float> grouped_gradient, std::span<float> feature_gradient,
                    std::span<float> centre_gradient, Scratch scratch) {
  kernels::GroupBackward problem = checked_backward(context, grouping);
  const std::int64_t queries = problem.queries.total;
  detail::check_holds("grouped_gradient", grouped_gradient.size(),
                      {queries, problem.neighbours, problem.channels});
  detail::check_holds("feature_gradient", feature_gradient.size(),
                      {problem.points.total, problem.channels});
  if (!centre_gradient.empty()) {
    detail::check_holds("centre_gradient", centre_gradient.size(), {queries, problem.channels});
  }
  check_indices(context, grouping, problem);
  problem.grouped_gradient = grouped_gradient.data();
  problem.feature_gradient = feature_gradient.data();
  problem.centre_gradient = detail::data_or_null(centre_gradient);
  detail::execute(context, "pith::group_backward", problem, scratch);
}

std::size_t group_backward_scratch_bytes(const Context& context, const Grouping& grouping) {
  return detail::scratch_bytes_for(context, checked_backward(context, grouping));
}

void detail::group_channels(Context& context, const Grouping& grouping,
                            std::span<const float> features, std::span<float> grouped) {
  const kernels::GroupChannels problem{
      checked_channels(context, grouping, features.size(), grouped.size()), features.data(),
      grouped.data()};
  execute(context, "pith::group_channels", problem, {});
}

void detail::group_channels_backward(Context& context, const Grouping& grouping,
                                     std::span<const float> grouped_gradient,
                                     std::span<float> feature_gradient) {
  const kernels::GroupChannelsBackward problem{
      checked_channels(context, grouping, feature_gradient.size(), grouped_gradient.size()),
      grouped_gradient.data(), feature_gradient.data()};
  execute(context, "pith::group_channels_backward", problem, {});
}

}  // namespace pith
