/// What the bindings of the workflows share: options from Python's keywords, and a callback that
/// calls Python and lets Ctrl-C cancel the work.
#pragma once

#include <string>
#include <vector>

#include <pith/datasets/sets/data_options.hpp>
#include <pith/ops/context.hpp>
#include <pith/tools/python/native/without_gil.hpp>

namespace pith::python {

/// From a list of bytes.
std::vector<std::string> to_strings(const nb::list& texts);

/// A dict of options that the package has checked. Text comes as bytes.
class Options {
 public:
  explicit Options(nb::handle dict) : dict_(nb::borrow<nb::dict>(dict)) {}

  template <typename T>
  [[nodiscard]] T get(const char* name) const {
    return nb::cast<T>(dict_[name]);
  }
  [[nodiscard]] bool has(const char* name) const { return !dict_[name].is_none(); }
  [[nodiscard]] std::string text(const char* name) const { return to_string(get<nb::bytes>(name)); }
  [[nodiscard]] std::vector<std::string> texts(const char* name) const;

  /// From the members that data_options() of _workflow.py gives.
  [[nodiscard]] DataOptions data() const;

 private:
  nb::dict dict_;
};

/// A context with this thread's number of CPU threads.
/// @param placement  (back end, device), from placement() of _workflow.py.
Context context_for(const nb::tuple& placement);

/// Runs Python's signal handlers at each event, and passes the event to a Listener of _workflow.py.
/// What either raises cancels the work. Progress from other threads than this one is dropped.
Callback forward_to(nb::handle listener, WithoutGil& unlocked);

template <typename Values>
nb::list to_list(const Values& values) {
  nb::list list;
  for (const auto& value : values) list.append(value);
  return list;
}

nb::list to_list(const std::vector<std::string>& texts);

}  // namespace pith::python
