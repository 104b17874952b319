/// The parts of pith._native. It is private: the package around it checks shapes, converts arrays
/// and makes the outputs.
#pragma once

#include <string>
#include <string_view>

#include <nanobind/nanobind.h>

namespace pith::python {

namespace nb = nanobind;

void bind_ops(nb::module_& module);
void bind_point_cloud(nb::module_& module);
void bind_label(nb::module_& module);
void bind_surveys(nb::module_& module);
void bind_model(nb::module_& module);
void bind_workflows(nb::module_& module);

/// Names and messages can quote a file's bytes, which need not be UTF-8.
inline nb::str to_str(std::string_view text) {
  // NOLINTNEXTLINE(bugprone-suspicious-stringview-data-usage): the size goes with it.
  return nb::steal<nb::str>(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "replace"));
}

/// Paths arrive as os.fsencode() gives them.
inline std::string to_string(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }

}  // namespace pith::python
