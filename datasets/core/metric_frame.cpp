#include <pith/datasets/core/metric_frame.hpp>

#include <algorithm>

namespace pith {
namespace {

// A quarter turn that takes the axis `from` to the axis `to`.
void rotate(std::span<double> from, std::span<double> to) {
  std::swap_ranges(from.begin(), from.end(), to.begin());
  for (double& value : from) value = -value;
}

void scale(std::span<double> values, double factor) {
  for (double& value : values) value *= factor;
}

}  // namespace

LengthUnit MetricFrame::horizontal_unit() const { return units.horizontal.value_or(LengthUnit{}); }

LengthUnit MetricFrame::vertical_unit() const { return units.vertical.value_or(horizontal_unit()); }

bool MetricFrame::is_in_metres() const {
  return !units.degrees && (!units.horizontal || units.horizontal->metres == 1) &&
         (!units.vertical || units.vertical->metres == 1);
}

void MetricFrame::to_metres(const Columns& xyz) const {
  if (is_identity()) return;
  const auto& [x, y, z] = xyz;
  if (up != 'z') rotate(up == 'x' ? x : y, z);
  if (projection) projection->forward(x, y);
  for (const std::span<double> axis : {x, y}) scale(axis, horizontal_unit().metres);
  scale(z, vertical_unit().metres);
}

void MetricFrame::to_map(const Columns& xyz) const {
  if (is_identity()) return;
  const auto& [x, y, z] = xyz;
  scale(z, 1 / vertical_unit().metres);
  for (const std::span<double> axis : {x, y}) scale(axis, 1 / horizontal_unit().metres);
  if (projection) projection->inverse(x, y);
  if (up != 'z') rotate(z, up == 'x' ? x : y);
}

}  // namespace pith
