#pragma once

// The instruction set. Each decode function emits the decoder's current statement, or returns
// false if the opcode belongs to another.

#include <pith/tests/executor/machine/program.hpp>

namespace pith::executor {

class Decoder;

bool decode_access(Decoder& decoder);
bool decode_atomic(Decoder& decoder);
bool decode_bits(Decoder& decoder);
bool decode_collective(Decoder& decoder);
bool decode_comparison(Decoder& decoder);
bool decode_control(Decoder& decoder);
bool decode_conversion(Decoder& decoder);
bool decode_float(Decoder& decoder);
bool decode_integer(Decoder& decoder);

// Steps that several families use.

Handler addition(Type type);
Handler complement(Type type);
Handler copy(Type type);
Handler integer_minimum(Type type);
Handler integer_maximum(Type type);

/// `to` has 32 or 64 bits.
Handler integer_conversion(Type to, Type from);

/// Between f16, bf16, f32 and f64.
Handler float_conversion(Type to, Type from);

/// A floating-point source operand, with denormals flushed to zero if `flush`.
Slot float_source(Decoder& decoder, std::size_t index, Type type, bool flush);

/// Emits a step into the first operand, under the statement's rounding and .sat modifiers.
void produce_float(Decoder& decoder, Instruction step, Type result, bool flush);

/// The functions that the runtime supplies: vprintf and __assertfail. Null for any other.
Handler builtin(std::string_view name);

/// `scope` is PTX's name for the threads that the fence concerns: "cta" for the block alone.
void emit_fence(Decoder& decoder, std::string_view scope);

/// Narrows the program's `global_grain` to the size of a store or an atomic.
void note_store(Decoder& decoder, const Instruction& store, std::uint32_t bytes);

}  // namespace pith::executor
