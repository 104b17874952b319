/// Chooses the vector instruction set of the CPU kernels: the best that the processor has, or the
/// one named in the environment variable PITH_ISA.
#pragma once

#include <cstddef>
#include <cstdint>
#include <iterator>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace pith::kernels::cpu {

struct InstructionSet {
  std::int64_t highway_target;
  std::string_view name;   ///< As PITH_ISA spells it: "avx512".
  std::string_view title;  ///< As people write it: "AVX-512".
};

/// A name that is no instruction set's, or one that cannot run here.
struct BadInstructionSet : std::runtime_error {
  BadInstructionSet(const std::string& message, bool known)
      : std::runtime_error(message), is_known(known) {}

  bool is_known;
};

/// The instruction sets that this build holds and this processor runs, best first.
std::vector<InstructionSet> instruction_sets();

/// @param source  Where the name came from, for the message of BadInstructionSet.
InstructionSet find_instruction_set(std::string_view name, std::string_view source);

/// The one in use. PITH_ISA is read once; while it is wrong, every call throws BadInstructionSet.
InstructionSet current_instruction_set();

/// Makes every CPU kernel use one of instruction_sets() while it lives. It acts on the whole
/// process, so it is for tests and benchmarks.
class ForcedInstructionSet {
 public:
  explicit ForcedInstructionSet(const InstructionSet& set);
  ForcedInstructionSet(const ForcedInstructionSet&) = delete;
  ForcedInstructionSet& operator=(const ForcedInstructionSet&) = delete;
  ~ForcedInstructionSet();

 private:
  InstructionSet previous_;
};

/// The current instruction set's row in the tables that HWY_EXPORT makes.
std::size_t dispatch_index();

}  // namespace pith::kernels::cpu

/// The current instruction set's version of a function named in HWY_EXPORT. Highway's own
/// HWY_DYNAMIC_DISPATCH follows a setting that every library in the process shares.
#define PITH_DISPATCH(function)                                               \
  (*HWY_DISPATCH_TABLE(function)[std::size(HWY_DISPATCH_TABLE(function)) > 1  \
                                     ? ::pith::kernels::cpu::dispatch_index() \
                                     : 0])
