// Coordinate transformations by PROJ itself. GDAL's own would follow the process's setting for
// downloading datum grids, which pith must neither obey nor change.
#include <cmath>
#include <mutex>
#include <numbers>

#include <pith/datasets/core/coordinate_system.hpp>
#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/gdal/cache.hpp>
#include <pith/datasets/gdal/definition.hpp>
#include <pith/datasets/gdal/library.hpp>

namespace pith {

struct Transformation::State {
  using Operation = std::unique_ptr<PJ, decltype(gdal::Functions::proj_destroy)>;

  void apply(PJ_DIRECTION direction, std::span<double> x, std::span<double> y) {
    if (x.size() != y.size()) {
      formats::fail(ErrorCode::invalid_argument, "there are {} x and {} y", x.size(), y.size());
    }
    const double before = direction == PJ_FWD ? source_scale : 1;
    const double after = direction == PJ_FWD ? 1 : 1 / source_scale;
    for (std::size_t i = 0; i < x.size(); ++i) {
      // PROJ's mark for a point that has no position.
      const bool finite = std::isfinite(x[i]) && std::isfinite(y[i]);
      x[i] = finite ? x[i] * before : HUGE_VAL;
      y[i] = finite ? y[i] * before : HUGE_VAL;
    }
    {
      const std::lock_guard lock(mutex);
      proj.proj_trans_generic(operation.get(), direction, x.data(), sizeof(double), x.size(),
                              y.data(), sizeof(double), y.size(), nullptr, 0, 0, nullptr, 0, 0);
    }
    for (std::size_t i = 0; i < x.size(); ++i) {
      const bool finite = std::isfinite(x[i]) && std::isfinite(y[i]);
      x[i] = finite ? x[i] * after : NAN;
      y[i] = finite ? y[i] * after : NAN;
    }
  }

  const gdal::Functions& proj = gdal::functions();
  gdal::ProjContext context = gdal::offline_proj_context();
  Operation operation{nullptr, proj.proj_destroy};
  double source_scale = 1;  // From the source's unit to the operation's.
  std::mutex mutex;         // A PROJ object serves one thread at a time.
};

Transformation::Transformation(const CoordinateSystem& from, const CoordinateSystem& to) {
  if (is_georeferenced(from) && is_georeferenced(to)) {
    const std::string source = gdal::definition_of(from)->horizontal_wkt;
    const std::string target = gdal::definition_of(to)->horizontal_wkt;
    static auto& cache = *new gdal::Cache<std::string, std::shared_ptr<State>>;
    state_ = cache.get(source + target, [&] {
      auto state = std::make_shared<State>();
      const gdal::Functions& proj = state->proj;
      PJ_CONTEXT* context = state->context.get();
      const State::Operation in_axis_order(
          proj.proj_create_crs_to_crs(context, source.c_str(), target.c_str(), nullptr),
          proj.proj_destroy);
      if (in_axis_order) {
        state->operation.reset(proj.proj_normalize_for_visualization(context, in_axis_order.get()));
      }
      return state;
    });
  }
  if (!state_ || !state_->operation) {
    formats::bad_data("no transformation is known from {} to {}", name_of(from), name_of(to));
  }
}

Transformation Transformation::to_local_metres(const CoordinateSystem& from, double longitude,
                                               double latitude) {
  const auto source = gdal::definition_of(from);
  if (!source->units.degrees) {
    formats::fail(ErrorCode::invalid_argument, "{} is not in degrees", name_of(from));
  }
  const double to_degrees = source->radians_per_unit * 180 / std::numbers::pi;
  auto state = std::make_shared<State>();
  state->source_scale = source->radians_per_unit;
  if (std::abs(longitude * to_degrees) <= 360 && std::abs(latitude * to_degrees) <= 90) {
    const std::string projection =
        fmt::format("+proj=tmerc +lon_0={:.15f} +lat_0={:.15f} +a={} +b={}", longitude * to_degrees,
                    latitude * to_degrees, source->semi_major_axis, source->semi_minor_axis);
    state->operation.reset(state->proj.proj_create(state->context.get(), projection.c_str()));
  }
  if (!state->operation) {
    formats::bad_data("x {} and y {} are no longitude and latitude in {}", longitude, latitude,
                      name_of(from));
  }
  return Transformation(std::move(state));
}

void Transformation::forward(std::span<double> x, std::span<double> y) const {
  state_->apply(PJ_FWD, x, y);
}

void Transformation::inverse(std::span<double> x, std::span<double> y) const {
  state_->apply(PJ_INV, x, y);
}

}  // namespace pith
