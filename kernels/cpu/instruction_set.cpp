// Reads PITH_ISA, and keeps pith's choice of instruction set apart from Highway's own.
#include <pith/kernels/cpu/instruction_set.hpp>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <span>
#include <string>

#include <fmt/core.h>
#include <hwy/targets.h>

namespace pith::kernels::cpu {
namespace {

constexpr std::array<InstructionSet, 4> kKnown = {
    {{HWY_AVX3, "avx512", "AVX-512"},
     {HWY_AVX2, "avx2", "AVX2"},
     {HWY_NEON, "neon", "NEON"},
     {(HWY_TARGETS & HWY_EMU128) != 0 ? HWY_EMU128 : HWY_SCALAR, "portable", "portable"}}};

std::string names_of(std::span<const InstructionSet> sets) {
  std::string names;
  for (const InstructionSet& set : sets) {
    names += fmt::format("{}{}", names.empty() ? "" : ", ", set.name);
  }
  return names;
}

InstructionSet initial_instruction_set() {
  const char* name = std::getenv("PITH_ISA");
  if (name != nullptr && *name != '\0') return find_instruction_set(name, "PITH_ISA");
  const std::vector<InstructionSet> sets = instruction_sets();
  if (sets.empty()) {
    throw BadInstructionSet("this build of pith is for another kind of processor", true);
  }
  return sets.front();
}

struct Selection {
  Selection() { select(initial_instruction_set()); }

  void select(const InstructionSet& set) {
    current = set;
    target.Update(set.highway_target);
  }

  InstructionSet current{};
  hwy::ChosenTarget target;
};

Selection& selection() {
  static Selection instance;
  return instance;
}

}  // namespace

std::vector<InstructionSet> instruction_sets() {
  const std::int64_t usable = (hwy::SupportedTargets() | HWY_STATIC_TARGET) & HWY_TARGETS;
  std::vector<InstructionSet> sets;
  for (const InstructionSet& set : kKnown) {
    if ((usable & set.highway_target) != 0) sets.push_back(set);
  }
  return sets;
}

InstructionSet find_instruction_set(std::string_view name, std::string_view source) {
  const std::vector<InstructionSet> sets = instruction_sets();
  const auto found = std::ranges::find(sets, name, &InstructionSet::name);
  if (found != sets.end()) return *found;
  const bool known = std::ranges::count(kKnown, name, &InstructionSet::name) > 0;
  throw BadInstructionSet(fmt::format("{} is \"{}\", {}; this machine can run: {}", source, name,
                                      known ? "which this processor or this build lacks"
                                            : fmt::format("which is none of {}", names_of(kKnown)),
                                      names_of(sets)),
                          known);
}

InstructionSet current_instruction_set() { return selection().current; }

std::size_t dispatch_index() { return selection().target.GetIndex(); }

ForcedInstructionSet::ForcedInstructionSet(const InstructionSet& set)
    : previous_(current_instruction_set()) {
  selection().select(set);
}

// The constructor has already made the selection, so nothing here can throw.
// NOLINTNEXTLINE(bugprone-exception-escape)
ForcedInstructionSet::~ForcedInstructionSet() { selection().select(previous_); }

}  // namespace pith::kernels::cpu
