// Binds PointCloud, and the reading and writing of its files.
#include <cstring>
#include <span>

#include <nanobind/ndarray.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/units.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/ops/checks.hpp>
#include <pith/tools/python/native/call.hpp>

namespace pith::python {
namespace {

template <typename... Constraints>
using HostArray = nb::ndarray<nb::c_contig, nb::device::cpu, Constraints...>;
using View = nb::ndarray<nb::numpy, nb::ro>;
using Cloud = nb::pointer_and_handle<PointCloud>;

nb::dlpack::dtype dtype_of(ScalarType type) {
  return visit_scalar(type, [](auto zero) { return nb::dtype<decltype(zero)>(); });
}

/// A read-only array that keeps `owner` alive.
View view_of(const void* data, std::initializer_list<std::size_t> shape, ScalarType type,
             nb::handle owner) {
  static constexpr double kNothing = 0;  // NumPy takes a null address as no buffer at all.
  return {data != nullptr ? data : &kNothing, shape, owner, {}, dtype_of(type)};
}

/// (name, values as stored), or (name, None) if they need read_attribute().
nb::list attributes_of(Cloud cloud) {
  nb::list all;
  for (const Attribute& attribute : cloud.p->attributes) {
    nb::object values = nb::none();
    if (!attribute.is_scaled() && !attribute.no_data) {
      values = nb::cast(view_of(attribute.data(), {attribute.size()}, attribute.type(), cloud.h));
    }
    all.append(nb::make_tuple(to_str(attribute.name), values));
  }
  return all;
}

void set_attribute(PointCloud& cloud, const char* name, const HostArray<nb::ro>& values) {
  for (int t = 0; t <= static_cast<int>(ScalarType::f64); ++t) {
    if (dtype_of(ScalarType(t)) != values.dtype()) continue;
    Attribute attribute(name, ScalarType(t), values.size());
    if (values.size() > 0) std::memcpy(attribute.data(), values.data(), values.nbytes());
    cloud.set(std::move(attribute));
    return;
  }
  throw nb::type_error("an attribute must hold integers, float32 or float64");
}

void read_positions(const PointCloud& cloud, const HostArray<double>& output) {
  detail::check_holds("xyz", output.size(), {std::ssize(cloud), 3});
  const WithoutGil unlocked;
  for (std::size_t i = 0; i < cloud.size(); ++i) {
    std::memcpy(output.data() + 3 * i, cloud.position(i).data(), 3 * sizeof(double));
  }
}

/// Converts [N, 3] in place, from the cloud's map coordinates to metres with z up, or back.
void convert(const PointCloud& cloud, const HostArray<double>& xyz, bool to_metres) {
  const WithoutGil unlocked;
  const std::span<double> values(xyz.data(), xyz.size() / 3 * 3);
  std::array<std::vector<double>, 3> axes;
  for (std::size_t i = 0; i < values.size(); ++i) axes[i % 3].push_back(values[i]);
  const MetricFrame::Columns columns = {axes[0], axes[1], axes[2]};
  if (to_metres) {
    cloud.frame.to_metres(columns);
  } else {
    cloud.frame.to_map(columns);
  }
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = axes[i % 3][i / 3];
}

/// (the rows that are neither withheld nor noise as int32, the notice about the others)
nb::tuple counted_rows(const PointCloud& cloud) {
  const auto [rows, excluded] = counted_points(cloud, Duplicates::keep);
  const auto bytes = std::as_bytes(std::span(rows));
  return nb::make_tuple(nb::bytes(bytes.data(), bytes.size()), to_str(excluded.notice()));
}

/// (horizontal unit, its metres or 0 for degrees, vertical unit, its metres, up, keep_all_points)
nb::tuple frame_of(const PointCloud& cloud) {
  const MetricFrame& frame = cloud.frame;
  const LengthUnit across = frame.units.degrees ? LengthUnit{"degree", 0} : frame.horizontal_unit();
  const LengthUnit vertical = frame.vertical_unit();
  return nb::make_tuple(to_str(across.name), across.metres, to_str(vertical.name), vertical.metres,
                        to_str(std::string(1, frame.up)), cloud.keep_all_points);
}

/// Takes what frame_of() gave.
void set_frame(PointCloud& cloud, const char* horizontal, double horizontal_metres,
               const char* vertical, double vertical_metres, char up, bool keep_all_points) {
  CoordinateUnits& units = cloud.frame.units;
  units = {.degrees = horizontal_metres == 0, .vertical = LengthUnit{vertical, vertical_metres}};
  if (!units.degrees) units.horizontal = LengthUnit{horizontal, horizontal_metres};
  formats::interpret(cloud, {"", up, keep_all_points}, 1);
}

nb::list warnings_of(const PointCloud& cloud) {
  nb::list warnings;
  for (const std::string& warning : cloud.warnings) warnings.append(to_str(warning));
  return warnings;
}

}  // namespace

void bind_point_cloud(nb::module_& module) {
  nb::class_<PointCloud>(module, "PointCloud")
      .def(nb::init<const PointCloud&>())
      .def("__len__", &PointCloud::size)
      .def("points",
           [](Cloud cloud) {
             return view_of(cloud.p->points.data(), {cloud.p->size(), 3}, ScalarType::f32, cloud.h);
           })
      .def("origin",
           [](Cloud cloud) {
             return view_of(cloud.p->origin.data(), {3}, ScalarType::f64, cloud.h);
           })
      .def("read_positions", read_positions)
      .def("attributes", attributes_of)
      .def("read_attribute",
           [](const PointCloud& cloud, std::size_t number, const HostArray<double>& output) {
             detail::check_holds("values", output.size(), {std::ssize(cloud)});
             cloud.attributes.at(number).read(0, {output.data(), cloud.size()});
           })
      .def("find",
           [](const PointCloud& cloud, const char* name) {
             return &cloud.attribute(name) - cloud.attributes.data();
           })
      .def("set", set_attribute)
      .def("epsg", [](const PointCloud& cloud) { return cloud.crs.epsg().value_or(0); })
      .def("set_epsg",
           [](PointCloud& cloud, int code) { cloud.crs = CoordinateSystem::from_epsg(code); })
      .def("wkt", [](const PointCloud& cloud) { return to_str(cloud.crs.wkt); })
      .def("set_wkt", [](PointCloud& cloud, const char* wkt) { cloud.crs.wkt = wkt; })
      .def("frame", frame_of)
      .def("set_frame", set_frame)
      .def("interpret",
           [](PointCloud& cloud, const char* units, char up, bool keep_all_points) {
             const WithoutGil unlocked;
             formats::interpret(cloud, {units, up, keep_all_points}, thread_count());
           })
      .def("converts", [](const PointCloud& cloud) { return !cloud.frame.is_identity(); })
      .def("convert", convert)
      .def("counted_rows", counted_rows)
      .def("has_waveforms", &PointCloud::has_waveforms)
      .def("warnings", warnings_of);

  module.def("from_coordinates", [](const HostArray<const double>& xyz) {
    detail::check_range("the number of points", static_cast<std::int64_t>(xyz.size() / 3), 0,
                        kMaxCloudPoints);
    const WithoutGil unlocked;
    return PointCloud::from_coordinates({xyz.data(), xyz.size()});
  });
  module.def("read", [](const nb::bytes& path, const char* units, char up, bool keep_all_points) {
    const std::string name = to_string(path);
    const WithoutGil unlocked;
    return read_cloud(name,
                      {.threads = thread_count(), .interpretation = {units, up, keep_all_points}});
  });
  module.def("lost_units_warning", [](const nb::bytes& path, const PointCloud& cloud) {
    return to_str(lost_units_warning(to_string(path), cloud));
  });
  module.def("write", [](const nb::bytes& path, const PointCloud& cloud) {
    const std::string name = to_string(path);
    WithoutGil unlocked;
    write_cloud(name, cloud, {thread_count(), [&] { unlocked.check_signals(); }});
  });
}

}  // namespace pith::python
