/// Mixed precision: the format to which networks round the operands of their matrix products and
/// convolutions. Weights, activations and sums stay float32. See docs/gpu.md.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <pith/kernels/precision.hpp>
#include <pith/ops/context.hpp>

namespace pith::nets {

using kernels::Precision;

/// "float32", "tf32" and "bf16", in the order of Precision.
std::vector<std::string> precision_names();

/// Throws invalid_argument for any other name.
Precision precision_named(std::string_view name);

/// Makes every network on the context use `wanted`. If the GPU or the processor lacks that format,
/// they use float32, and the result is a warning for the user that says so.
[[nodiscard]] std::optional<std::string> set_precision(Context& context, Precision wanted);

/// The precision that set_precision() settled on.
Precision precision_of(const Context& context);

/// Why a GPU of this compute capability, such as 75, cannot use `wanted`; none if it can.
std::optional<std::string> gpu_precision_warning(Precision wanted, std::string_view gpu,
                                                 int capability);

}  // namespace pith::nets
