/// Lets other Python threads run, and Ctrl-C be noticed, during the library's work.
#pragma once

#include <unistd.h>

#include <utility>

#include <pith/tools/python/native/bindings.hpp>

namespace pith::python {

/// Releases the GIL for its lifetime. Unlike nb::gil_scoped_release, it is safe in a daemon thread.
class WithoutGil {
 public:
  WithoutGil() = default;
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() { take_back(); }

  /// Takes the GIL for a moment, to run Python's signal handlers and then `call`. Throws what
  /// either raises, as for Ctrl-C, and the GIL then stays taken.
  template <typename Call>
  void check_signals(const Call& call) {
    take_back();
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    call();
    state_ = PyEval_SaveThread();
  }
  void check_signals() {
    check_signals([] {});
  }

 private:
  void take_back() noexcept {
    if (state_ == nullptr) return;
    try {
      PyEval_RestoreThread(std::exchange(state_, nullptr));
    } catch (...) {
      // Python is exiting, and ends this thread with pthread_exit. Unwinding further would free
      // Python's objects without the GIL, so the thread sleeps until the process is gone.
      for (;;) pause();
    }
  }

  PyThreadState* state_ = PyEval_SaveThread();
};

}  // namespace pith::python
