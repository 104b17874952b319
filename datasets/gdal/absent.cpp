// core/coordinate_system.hpp for the kernels' benchmarks, which are built without GDAL. To them
// every system is unknown, so they take a cloud's coordinates as its file has them.
#include <pith/datasets/core/coordinate_system.hpp>
#include <pith/ops/error.hpp>

namespace pith {
namespace {

[[noreturn]] void refuse() {
  throw Error(ErrorCode::backend_unavailable, "this program was built without GDAL");
}

}  // namespace

std::optional<int> CoordinateSystem::epsg() const { return std::nullopt; }
CoordinateSystem CoordinateSystem::from_epsg(int /*code*/) { refuse(); }

CoordinateUnits units_of(const CoordinateSystem& /*crs*/) { return {}; }
std::string name_of(const CoordinateSystem& /*crs*/) { return "an unknown coordinate system"; }
std::string to_wkt(const CoordinateSystem& crs) { return crs.wkt; }
CoordinateSystem to_geo_keys(const CoordinateSystem& crs) {
  return {"", crs.geo_keys, crs.geo_doubles, crs.geo_text};
}
bool is_georeferenced(const CoordinateSystem& /*crs*/) { return false; }
bool same_horizontal_system(const CoordinateSystem& a, const CoordinateSystem& b) { return a == b; }

Transformation::Transformation(const CoordinateSystem& /*from*/, const CoordinateSystem& /*to*/) {
  refuse();
}
Transformation Transformation::to_local_metres(const CoordinateSystem& /*from*/,
                                               double /*longitude*/, double /*latitude*/) {
  refuse();
}
void Transformation::forward(std::span<double> /*x*/, std::span<double> /*y*/) const { refuse(); }
void Transformation::inverse(std::span<double> /*x*/, std::span<double> /*y*/) const { refuse(); }

}  // namespace pith
