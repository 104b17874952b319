// The C interface: contexts.
#include <pith/tools/c/boundary.hpp>

namespace pith::c {
namespace {

constexpr pith_context_options kDefaults = {.backend = PITH_BACKEND_CPU};

ContextOptions options_of(const pith_context_options& o, int device) {
  return {.backend = choice("backend", o.backend, Backend::cuda),
          .threads = o.threads,
          .stream = static_cast<CUstream_st*>(o.stream),
          .device = device};
}

}  // namespace
}  // namespace pith::c

using namespace pith::c;

pith_status pith_context_options_init(pith_context_options* options, size_t struct_size) {
  return initialise(options, struct_size, kDefaults);
}

pith_status pith_context_create(const pith_context_options* options, pith_context** context) {
  return guarded([&] {
    required("context", context) = nullptr;
    *context = new pith_context{
        std::make_shared<pith::Context>(options_of(completed(options, kDefaults), -1))};
  });
}

pith_status pith_context_create_on_device(const pith_context_options* options, int32_t device,
                                          pith_context** context) {
  return guarded([&] {
    required("context", context) = nullptr;
    const pith_context_options o = completed(options, {.backend = PITH_BACKEND_CUDA});
    // The struct's default is the CPU, which would misread the device arrays that are to come.
    if (o.backend == PITH_BACKEND_CPU || o.backend == PITH_BACKEND_REFERENCE) {
      throw pith::Error(pith::ErrorCode::invalid_argument,
                        "a device needs the back end PITH_BACKEND_CUDA or PITH_BACKEND_AUTO");
    }
    *context = new pith_context{std::make_shared<pith::Context>(options_of(o, device))};
  });
}

void pith_context_destroy(pith_context* context) { delete context; }

pith_status pith_context_backend(const pith_context* context, int32_t* backend) {
  return guarded(
      [&] { required("backend", backend) = static_cast<int32_t>(context_of(context).backend()); });
}

pith_status pith_context_device(const pith_context* context, int32_t* device) {
  return guarded([&] { required("device", device) = context_of(context).device(); });
}

pith_status pith_context_synchronize(const pith_context* context) {
  return guarded([&] { context_of(context).synchronize(); });
}
