// Asks the context's GPU or processor which formats it has.
#include <pith/nets/engine/precision.hpp>

#include <algorithm>
#include <cstdlib>

#include <fmt/core.h>

#include <pith/kernels/tensor/product.hpp>
#include <pith/ops/checks.hpp>
#include <pith/ops/dispatch.hpp>

namespace pith::nets {
namespace {

constexpr int kAmpere = 80;

std::string fallback_warning(Precision wanted, std::string_view reason) {
  return fmt::format("`precision` is {}, but {}; float32 is used",
                     precision_names()[static_cast<int>(wanted)], reason);
}

std::optional<std::string> cpu_precision_warning(Precision wanted) {
  if (wanted == Precision::tf32) return fallback_warning(wanted, "only NVIDIA GPUs have TF32");
  const char* emulate = std::getenv("PITH_EMULATE_BF16");
  if (wanted == Precision::float32 || (emulate != nullptr && std::string_view(emulate) == "1") ||
      kernels::tensor::cpu_has_bf16()) {
    return std::nullopt;
  }
  return fallback_warning(wanted, "the CPU back end has neither AVX512-BF16 nor AMX here");
}

std::optional<std::string> precision_warning(const Context& context, Precision wanted) {
  if constexpr (detail::kWithCuda) {
    if (context.backend() == Backend::cuda) {
      const int capability = detail::on_device(context, kernels::tensor::compute_capability);
      return gpu_precision_warning(wanted, context.state().device.name, capability);
    }
  }
  // The reference rounds in software, to any format.
  return context.backend() == Backend::cpu ? cpu_precision_warning(wanted) : std::nullopt;
}

}  // namespace

std::vector<std::string> precision_names() { return {"float32", "tf32", "bf16"}; }

Precision precision_named(std::string_view name) {
  const std::vector<std::string> names = precision_names();
  const auto place = std::ranges::find(names, name);
  if (place == names.end()) {
    detail::reject(fmt::format("`precision` is \"{}\"; it must be float32, tf32 or bf16", name));
  }
  return static_cast<Precision>(place - names.begin());
}

std::optional<std::string> set_precision(Context& context, Precision wanted) {
  std::optional<std::string> warning = precision_warning(context, wanted);
  context.state().precision = warning ? Precision::float32 : wanted;
  return warning;
}

Precision precision_of(const Context& context) { return context.state().precision; }

std::optional<std::string> gpu_precision_warning(Precision wanted, std::string_view gpu,
                                                 int capability) {
  if (wanted == Precision::float32 || capability >= kAmpere) return std::nullopt;
  return fallback_warning(wanted, fmt::format("the {} is sm_{}, and that format needs sm_{}", gpu,
                                              capability, kAmpere));
}

}  // namespace pith::nets
