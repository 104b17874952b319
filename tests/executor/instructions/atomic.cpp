// Atomic updates: the instructions atom and red.

#include <algorithm>
#include <cmath>

#include <pith/tests/executor/instructions/instructions.hpp>
#include <pith/tests/executor/instructions/lanewise.hpp>
#include <pith/tests/executor/machine/block.hpp>
#include <pith/tests/executor/machine/request.hpp>
#include <pith/tests/executor/ptx/decoder.hpp>
#include <pith/tests/executor/settings.hpp>

namespace pith::executor {
namespace {

enum class Operation : u8 { kAdd, kMin, kMax, kAnd, kOr, kXor, kExchange, kSwapIf, kUp, kDown };

constexpr std::array<std::string_view, 10> kNames = {"add", "min",  "max", "and", "or",
                                                     "xor", "exch", "cas", "inc", "dec"};

template <class T>
T updated(Operation operation, T old, T b, T c) {
  if constexpr (std::is_integral_v<T>) {
    switch (operation) {
      case Operation::kAdd:
        break;
      case Operation::kMin:
        return std::min(old, b);
      case Operation::kMax:
        return std::max(old, b);
      case Operation::kAnd:
        return old & b;
      case Operation::kOr:
        return old | b;
      case Operation::kXor:
        return old ^ b;
      case Operation::kExchange:
        return b;
      case Operation::kSwapIf:
        return old == b ? c : old;
      case Operation::kUp:
        return old >= b ? 0 : old + 1;
      case Operation::kDown:
        return old == 0 || old > b ? b : old - 1;
    }
  }
  return old + b;
}

template <class T>
void update(Warp& warp, const Instruction& instruction, Mask lanes) {
  const auto operation = static_cast<Operation>(warp.in<u32>(instruction.in[3])[0]);
  const auto* b = warp.in<Stored<T>>(instruction.in[1]);
  const auto* c = warp.in<Stored<T>>(instruction.in[2]);
  const Request request(warp, instruction, lanes, sizeof(T));
  alignas(64) PerLane<T> memory{};
  alignas(64) PerLane<Stored<T>> old{};
  auto* bytes = reinterpret_cast<std::byte*>(memory.data());

  // A device promises no order among the lanes, so the seed picks where to start.
  const int start = settings().seed == 0 ? 0 : static_cast<int>(warp.block().random(kLanes));
  for (const int turn : Lanes(std::rotr(lanes, start))) {
    const int lane = (turn + start) % kLanes;
    request.load(bit(lane), bytes);
    old[lane] = memory[lane];
    memory[lane] = updated<T>(operation, memory[lane], b[lane], c[lane]);
    request.store(bit(lane), bytes);
  }
  if (instruction.out[0] == kNoSlot) return;
  warp.set(instruction.out[0], old, lanes);
  if constexpr (std::is_integral_v<T>) {
    const int lane = first_lane(lanes);
    if (old[lane] == memory[lane] || operation == Operation::kExchange) {
      warp.note_poll(instruction, request.address(lane) ^ std::rotl(u64(old[lane]), 40));
    }
  }
}

}  // namespace

bool decode_atomic(Decoder& decoder) {
  if (!decoder.is_one_of({"atom", "red"})) return false;
  const std::string_view order = decoder.take_any({"relaxed", "acquire", "release", "acq_rel"});
  const std::string_view scope = decoder.take_any({"cta", "gpu", "sys"});
  if (order == "release" || order == "acq_rel") emit_fence(decoder, scope);
  const Type type = decoder.take_type();
  const auto* name = std::ranges::find_if(kNames, [&](auto each) { return decoder.take(each); });
  if (name == kNames.end() || (type.is_float() && type.bits == 16)) decoder.unknown();

  const auto handler = []<class T>(T) -> Handler { return update<T>; };
  const bool returns = decoder.opcode() == "atom";
  const std::size_t first = returns ? 1 : 0;
  Instruction atomic;
  atomic.run = type.bits == 16   ? update<u16>
               : type.is_float() ? with_float(type, handler)
                                 : with_integer(type, handler);
  atomic.atomic = atomic.strong = true;
  atomic.polls = returns;
  decoder.address(decoder.operand(first), decoder.take_space(), type.bits / 8, atomic);
  note_store(decoder, atomic, type.bits / 8);
  atomic.in[1] = decoder.source(first + 1, type);
  atomic.in[2] = *name == "cas" ? decoder.source(first + 2, type) : atomic.in[1];
  atomic.in[3] = decoder.constant(name - kNames.begin(), kU32);
  if (returns) atomic.out[0] = decoder.destination(0, type);
  atomic.accumulates = *name != "exch";
  decoder.emit(atomic);
  return true;
}

}  // namespace pith::executor
