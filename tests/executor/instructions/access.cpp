// Loads, stores, asynchronous copies and fences.

#include <algorithm>
#include <cstring>

#include <pith/tests/executor/instructions/instructions.hpp>
#include <pith/tests/executor/instructions/lanewise.hpp>
#include <pith/tests/executor/machine/block.hpp>
#include <pith/tests/executor/machine/global_races.hpp>
#include <pith/tests/executor/machine/request.hpp>
#include <pith/tests/executor/ptx/decoder.hpp>

namespace pith::executor {
namespace {

template <class T, int kElements>
void load(Warp& warp, const Instruction& instruction, Mask lanes) {
  alignas(64) PerLane<std::array<T, kElements>> loaded;
  const Request request(warp, instruction, lanes, sizeof loaded[0]);
  request.load(reinterpret_cast<std::byte*>(loaded.data()));
  for (int element = 0; element < kElements; ++element) {
    alignas(64) PerLane<Stored<T>> values;
    for (int lane = 0; lane < kLanes; ++lane) values[lane] = Stored<T>(loaded[lane][element]);
    warp.set(instruction.out[element], values, lanes);
  }
  if (instruction.polls) {
    const int lane = first_lane(lanes);
    warp.note_poll(instruction, request.address(lane) ^ std::rotl(u64(loaded[lane][0]), 40));
  }
}

template <class T, int kElements>
void store(Warp& warp, const Instruction& instruction, Mask lanes) {
  alignas(64) PerLane<std::array<T, kElements>> stored;
  for (int element = 0; element < kElements; ++element) {
    const auto* values = warp.in<Stored<T>>(instruction.in[1 + element]);
    for (int lane = 0; lane < kLanes; ++lane) stored[lane][element] = static_cast<T>(values[lane]);
  }
  Request(warp, instruction, lanes, sizeof stored[0])
      .store(reinterpret_cast<const std::byte*>(stored.data()));
}

template <class T>
Handler transfer(bool loads, int elements) {
  if (elements == 1) return loads ? load<T, 1> : store<T, 1>;
  if (elements == 2) return loads ? load<T, 2> : store<T, 2>;
  if constexpr (sizeof(T) < 8) return loads ? load<T, 4> : store<T, 4>;
  return nullptr;
}

void ignore_cache_hints(Decoder& decoder) {
  decoder.take_any({"ca", "cg", "cs", "lu", "cv", "wb", "wt"});
  decoder.take("nc");
  decoder.ignore_modifiers_starting("L1::");
  decoder.ignore_modifiers_starting("L2::");
}

void decode_transfer(Decoder& decoder) {
  const bool loads = decoder.opcode() != "st";
  const Type type = decoder.take_type();
  const int elements = decoder.take("v4") ? 4 : decoder.take("v2") ? 2 : 1;
  const std::string_view order =
      decoder.take_any({"weak", "volatile", "relaxed", "acquire", "release"});
  const std::string_view scope = decoder.take_any({"cta", "gpu", "sys"});
  if (order == "release") emit_fence(decoder, scope);

  Instruction access;
  const bool ordered = !order.empty() && order != "weak";
  const bool skips_l1 = decoder.has("cg") || decoder.has("cv");
  // In shared memory volatile does not excuse a race: a missing barrier is no less a bug for it.
  access.atomic = ordered && (order != "volatile" || decoder.site().in_library);
  access.strong = ordered || (skips_l1 && decoder.site().in_library);
  access.polls = loads && (ordered || skips_l1);
  ignore_cache_hints(decoder);
  access.run = type.bits == 8    ? transfer<u8>(loads, elements)
               : type.bits == 16 ? transfer<u16>(loads, elements)
               : type.bits == 32 ? transfer<u32>(loads, elements)
                                 : transfer<u64>(loads, elements);
  decoder.address(decoder.operand(loads ? 1 : 0), decoder.take_space(), elements * type.bits / 8,
                  access);
  if (!loads) note_store(decoder, access, elements * type.bits / 8);

  const Operand& data = decoder.operand(loads ? 0 : 1);
  const bool extends_sign = loads && type.is_signed() && type.bits < 32;
  const auto item = [&](int i) -> const Operand& {
    return data.kind == Operand::kList ? data.items.at(i) : data;
  };
  for (int i = 0; i < elements; ++i) {
    if (loads) {
      access.out[i] = extends_sign ? decoder.temporary(type) : decoder.destination(item(i), type);
    } else {
      access.in[1 + i] = decoder.source(item(i), type.resized(std::max(type.bits, 32)));
    }
  }
  decoder.emit(access);
  for (int i = 0; extends_sign && i < elements; ++i) {
    decoder.emit(Decoder::make(integer_conversion(type.resized(32), type),
                               {decoder.destination(item(i), type)}, {access.out[i]}));
  }
}

// A cp.async is two steps. The first reads global memory into pending copies, and the second gives
// them their shared addresses. Those stay unwritten until a wait, so that a missing wait shows.

void start_copy(Warp& warp, const Instruction& instruction, Mask lanes) {
  const u32 bytes = warp.in<u32>(instruction.in[1])[0];
  const auto* wanted = warp.in<u32>(instruction.in[2]);
  alignas(64) std::array<std::byte, std::size_t{16} * kLanes> values{};
  const Mask whole = lanes & lanes_where([&](int lane) { return wanted[lane] >= bytes; });
  if (whole != 0) Request(warp, instruction, whole, bytes).load(values.data());

  for (const int lane : Lanes(lanes)) {
    PendingCopy copy{nullptr, lane, 0, 0, bytes, {}};
    if (wanted[lane] >= bytes) {
      std::memcpy(copy.value.data(), &values[std::size_t{bytes} * lane], bytes);
    }
    Instruction one_byte = instruction;
    for (u32 at = 0; wanted[lane] < bytes && at < wanted[lane]; ++at, ++one_byte.offset) {
      PerLane<std::byte> byte{};
      Request(warp, one_byte, bit(lane), 1).load(byte.data());
      copy.value[at] = byte[lane];
    }
    warp.pending_copies().push_back(copy);
  }
}

void aim_copy(Warp& warp, const Instruction& instruction, Mask lanes) {
  auto copy = warp.pending_copies().end() - std::popcount(lanes);
  const Request request(warp, instruction, lanes, copy->bytes);
  SharedMemory& shared = warp.block().shared();
  for (; copy != warp.pending_copies().end(); ++copy) {
    copy->instruction = &instruction;
    copy->address = request.address(copy->lane);
    shared.write(warp, instruction, copy->lane, copy->address, copy->value.data(), copy->bytes);
    shared.forget(copy->address, copy->bytes);
  }
}

void commit_copies(Warp& warp, const Instruction& /*instruction*/, Mask lanes) {
  for (PendingCopy& copy : warp.pending_copies()) copy.age += lanes >> copy.lane & 1;
}

void await_copies(Warp& warp, const Instruction& instruction, Mask lanes) {
  const u32 groups_left = warp.in<u32>(instruction.in[0])[0];
  std::erase_if(warp.pending_copies(), [&](const PendingCopy& copy) {
    if ((lanes & bit(copy.lane)) == 0 || copy.age <= groups_left) return false;
    warp.block().shared().write(warp, *copy.instruction, copy.lane, copy.address, copy.value.data(),
                                copy.bytes);
    return true;
  });
}

void decode_copy(Decoder& decoder) {
  if (!decoder.take("async")) decoder.unknown();
  const std::string_view action = decoder.take_any({"commit_group", "wait_group", "wait_all"});
  if (action == "commit_group" || action == "wait_all") {
    decoder.emit(Decoder::make(commit_copies, {}, {}));
  }
  if (action.starts_with("wait")) {
    const Slot left = action == "wait_all" ? decoder.constant(0, kU32) : decoder.source(0, kU32);
    decoder.emit(Decoder::make(await_copies, {}, {left}));
  }
  if (!action.empty()) return;

  const bool has_size = decoder.operand_count() > (decoder.has("L2::cache_hint") ? 4U : 3U);
  ignore_cache_hints(decoder);
  const auto bytes = static_cast<u32>(decoder.operand(2).value);
  Instruction start = Decoder::make(
      start_copy, {}, {kNoSlot, decoder.source(2, kU32), decoder.source(has_size ? 3 : 2, kU32)});
  Instruction aim = Decoder::make(aim_copy, {}, {});
  decoder.address(decoder.operand(0), decoder.take_space(), bytes, aim);
  decoder.address(decoder.operand(1), decoder.take_space(), bytes, start);
  decoder.emit(start);
  decoder.emit(aim);
}

template <bool kWithinBlock>
void fence(Warp& warp, const Instruction& /*instruction*/, Mask /*lanes*/) {
  WarpTimes covered{};
  warp.block().clock().release(warp.index(), covered);
  global_races().fences().fence({warp.block().index(), warp.index()}, covered, kWithinBlock);
}

}  // namespace

void emit_fence(Decoder& decoder, std::string_view scope) {
  decoder.emit(Decoder::make(scope == "cta" ? fence<true> : fence<false>, {}, {}));
}

void note_store(Decoder& decoder, const Instruction& store, std::uint32_t bytes) {
  if (store.space != Space::kGlobal && store.space != Space::kGeneric) return;
  std::uint32_t& grain = decoder.linker().program().global_grain;
  grain = std::min(grain, bytes);
}

bool decode_access(Decoder& decoder) {
  if (decoder.is_one_of({"ld", "ldu", "st"})) {
    decode_transfer(decoder);
  } else if (decoder.opcode() == "cp") {
    decode_copy(decoder);
  } else if (decoder.is_one_of({"membar", "fence"})) {
    emit_fence(decoder, decoder.take_any({"cta"}));
    decoder.ignore_modifiers_starting("");
  } else if (decoder.is_one_of({"prefetch", "prefetchu", "nanosleep"})) {
    // These change only how long accesses take.
    decoder.ignore_modifiers_starting("");
  } else {
    return false;
  }
  return true;
}

}  // namespace pith::executor
