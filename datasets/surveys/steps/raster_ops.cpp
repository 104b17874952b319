#include <pith/datasets/surveys/steps/raster_ops.hpp>

#include <algorithm>
#include <span>

#include <pith/ops/buffer.hpp>

namespace pith::survey {
namespace {

// A host array as an op's input.
template <class T>
class In {
 public:
  In(const Context& context, const std::vector<T>& host) : values_(host) {
    if (context.backend() != Backend::cuda) return;
    copy_ = Buffer<T>(context, values_);
    values_ = copy_.span();
  }

  operator std::span<const T>() const { return values_; }

 private:
  std::span<const T> values_;
  Buffer<T> copy_;
};

// Calls `op` with room for its output, which then arrives in `host`.
template <class T, class Op>
void into(const Context& context, std::vector<T>& host, const Op& op) {
  if (context.backend() != Backend::cuda) return op(std::span(host));
  Buffer<T> device(context, host.size());
  op(device.span());
  host = download(context, device);
}

template <class T, class Op>
Raster<T> raster_from(const Context& context, const Heights& like, const Op& op) {
  Raster<T> result(like.box, like.cell);
  into(context, result.values, op);
  return result;
}

// The points as measured from the box's corner. `moved` holds them if that is not their own.
const std::vector<raster::Point>& relative_to(const Box& box, const Points& points,
                                              std::vector<raster::Point>& moved) {
  if (points.x0 == box.x0 && points.y0 == box.y0) return points.xyz;
  moved = points.xyz;
  const auto dx = static_cast<std::int32_t>(points.x0 - box.x0);
  const auto dy = static_cast<std::int32_t>(points.y0 - box.y0);
  for (raster::Point& point : moved) point = {point.x + dx, point.y + dy, point.z};
  return moved;
}

}  // namespace

void rasterise(Context& context, const Points& points, raster::Extreme extreme, CellPoints& cells) {
  std::vector<raster::Point> moved;
  into(context, cells.values, [&](std::span<std::uint64_t> keys) {
    if (keys.data() != cells.values.data())
      detail::upload(context, keys.data(), cells.values.data(), keys.size_bytes());
    raster::rasterise(context, cells.shape(), cells.cell,
                      In(context, relative_to(cells.box, points, moved)), extreme, keys);
  });
}

Heights heights_of(const CellPoints& cells, raster::Extreme extreme) {
  return cells.derive([&](std::size_t i) {
    return cells[i] == raster::CellKey::kEmpty ? kNoData
                                               : raster::CellKey::unpack(cells[i], extreme).z;
  });
}

std::vector<std::int32_t> interpolate(Context& context, const Heights& surface,
                                      const Points& points) {
  std::vector<raster::Point> moved;
  std::vector<std::int32_t> values(points.xyz.size());
  into(context, values, [&](std::span<std::int32_t> output) {
    raster::interpolate(context, surface.shape(), surface.cell, In(context, surface.values),
                        In(context, relative_to(surface.box, points, moved)), output);
  });
  return values;
}

std::vector<std::int32_t> label_points(Context& context, const Labels& labels, const Points& points,
                                       std::int32_t min_z) {
  std::vector<raster::Point> moved;
  std::vector<std::int32_t> values(points.xyz.size());
  into(context, values, [&](std::span<std::int32_t> output) {
    raster::label_points(context, labels.shape(), labels.cell, In(context, labels.values),
                         In(context, relative_to(labels.box, points, moved)), min_z, output);
  });
  return values;
}

Heights closing(Context& context, const Heights& surface, int radius) {
  Buffer<std::int32_t> dilated(context, surface.size());
  return raster_from<std::int32_t>(context, surface, [&](std::span<std::int32_t> output) {
    raster::dilate(context, surface.shape(), In(context, surface.values), radius, dilated);
    raster::erode(context, surface.shape(), dilated, radius, output);
  });
}

Raster<float> open_progressively(Context& context, const Heights& surface, int radius) {
  return raster_from<float>(context, surface, [&](std::span<float> output) {
    raster::open_progressively(context, surface.shape(), In(context, surface.values), radius,
                               output);
  });
}

Heights simulate_cloth(Context& context, const Heights& surface) {
  constexpr std::int32_t kClearance = 50;
  return raster_from<std::int32_t>(context, surface, [&](std::span<std::int32_t> output) {
    raster::simulate_cloth(context, surface.shape(), In(context, surface.values),
                           std::ranges::min(surface.values) - kClearance, {}, output);
  });
}

Heights smooth(Context& context, const Heights& surface, double sigma) {
  return raster_from<std::int32_t>(context, surface, [&](std::span<std::int32_t> output) {
    raster::smooth(context, surface.shape(), In(context, surface.values), sigma / surface.cell,
                   output);
  });
}

Labels find_top_cells(Context& context, const Heights& heights,
                      const Raster<std::int32_t>& squared_radii, std::int32_t min_height) {
  return raster_from<std::int32_t>(context, heights, [&](std::span<std::int32_t> output) {
    raster::find_tops(context, heights.shape(), In(context, heights.values),
                      In(context, squared_radii.values), min_height, output);
  });
}

Labels watershed(Context& context, const Heights& heights, const Labels& markers,
                 std::int32_t min_height, int rounds) {
  return raster_from<std::int32_t>(context, heights, [&](std::span<std::int32_t> output) {
    raster::watershed(context, heights.shape(), In(context, heights.values),
                      In(context, markers.values), min_height, rounds, output);
  });
}

Raster<std::int32_t> box_sums(const Raster<std::int32_t>& values, int radius) {
  const int width = values.width;
  Raster<std::int32_t> sums(values.box, values.cell);
  if (sums.size() == 0) return sums;
  std::vector<std::int32_t> padded(width + 2 * radius + 1);
  std::int32_t* columns = &padded[radius];  // Each column's sum over the square's rows.
  const auto add_row = [&](int y, int sign) {
    if (y < 0 || y >= values.height) return;
    const std::int32_t* row = &values(0, y);
    for (int x = 0; x < width; ++x) columns[x] += sign > 0 ? row[x] : -row[x];
  };
  for (int y = -radius; y < values.height; ++y) {
    add_row(y + radius, 1);
    if (y < 0) continue;
    std::int32_t sum = 0;
    for (int x = 0; x < radius; ++x) sum += columns[x];
    std::int32_t* row = &sums(0, y);
    for (int x = 0; x < width; ++x) {
      row[x] = sum += columns[x + radius];
      sum -= columns[x - radius];
    }
    add_row(y - radius, -1);
  }
  return sums;
}

}  // namespace pith::survey
