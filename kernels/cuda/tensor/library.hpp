/// Loads cuBLAS or cuDNN at run time, so that a program starts without them.
#pragma once

#include <dlfcn.h>

#include <string>
#include <utility>

#include <pith/kernels/cuda/runtime.hpp>

namespace pith::kernels::cuda {

/// One of NVIDIA's libraries, from the loader's path or else from where the build found it. It
/// stays loaded. A class derived from this lists its functions with PITH_IMPORT.
class Library {
 public:
  Library(std::string name, const std::string& folder)
      : name_(std::move(name)), handle_(dlopen(name_.c_str(), RTLD_NOW)) {
    if (handle_ == nullptr) handle_ = dlopen((folder + "/" + name_).c_str(), RTLD_NOW);
    if (handle_ == nullptr) absence_ = dlerror();
  }

  /// Why it could not be loaded, which leaves its functions null. Empty if it was.
  [[nodiscard]] const std::string& absence() const { return absence_; }

 protected:
  template <typename Function>
  Function* find(const char* name) const {
    if (handle_ == nullptr) return nullptr;
    void* function = dlsym(handle_, name);
    if (function == nullptr) throw Failure(name_ + " has no " + name);
    return reinterpret_cast<Function*>(function);
  }

 private:
  std::string name_;
  void* handle_;
  std::string absence_;
};

}  // namespace pith::kernels::cuda

#define PITH_IMPORT(name) decltype(::name)* const name = find<decltype(::name)>(#name)
