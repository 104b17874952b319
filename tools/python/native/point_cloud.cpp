// Binds PointCloud, and the reading and writing of its files.
#include <cstring>
#include <span>

#include <nanobind/ndarray.h>

#include <pith/datasets/io/cloud_file.hpp>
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
      .def("has_waveforms", &PointCloud::has_waveforms)
      .def("warnings", warnings_of);

  module.def("from_coordinates", [](const HostArray<const double>& xyz) {
    detail::check_range("the number of points", static_cast<std::int64_t>(xyz.size() / 3), 0,
                        kMaxCloudPoints);
    const WithoutGil unlocked;
    return PointCloud::from_coordinates({xyz.data(), xyz.size()});
  });
  module.def("read", [](const nb::bytes& path) {
    const std::string name = to_string(path);
    const WithoutGil unlocked;
    return read_cloud(name, {.threads = thread_count()});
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
