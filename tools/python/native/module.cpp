// The extension's entry point, and the mapping of pith's errors to Python's exceptions.
#include <exception>
#include <filesystem>

#include <pith/ops/error.hpp>
#include <pith/tools/python/native/bindings.hpp>
#include <pith/tools/python/native/call.hpp>

namespace pith::python {
namespace {

PyObject* exception_for(ErrorCode code) {
  switch (code) {
    case ErrorCode::invalid_argument:
    case ErrorCode::limit_exceeded:
    case ErrorCode::bad_data:
      return PyExc_ValueError;
    case ErrorCode::out_of_memory:
      return PyExc_MemoryError;
    case ErrorCode::io_failure:
      return PyExc_OSError;
    case ErrorCode::backend_unavailable:
    case ErrorCode::device_failure:
      break;
  }
  return PyExc_RuntimeError;
}

void translate(const std::exception_ptr& exception, void* /*payload*/) {
  try {
    std::rethrow_exception(exception);
  } catch (const Error& error) {
    PyErr_SetObject(exception_for(error.code()), to_str(error.what()).ptr());
  } catch (const std::filesystem::filesystem_error& error) {
    PyErr_SetObject(PyExc_OSError, to_str(error.what()).ptr());
  }
}

void bind(nb::module_& module) {
  // A model or a cloud that is alive at exit, in a daemon thread say, is no leak to report.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate);
  module.attr("VERSION") = PITH_VERSION;
  module.attr("KERNELS_ONLY") = PITH_KERNELS_ONLY != 0;
  module.def("thread_count", thread_count);
  module.def("set_thread_count", set_thread_count);
  module.def("ready_batch", ready_batch, nb::arg(), nb::arg().none(), nb::arg(), nb::arg());
  bind_ops(module);
#if !PITH_KERNELS_ONLY
  bind_point_cloud(module);
  bind_label(module);
  bind_surveys(module);
  bind_model(module);
  bind_workflows(module);
#endif
}

}  // namespace
}  // namespace pith::python

NB_MODULE(_native, module) { pith::python::bind(module); }  // NOLINT
