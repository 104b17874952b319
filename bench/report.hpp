#pragma once

#include <optional>
#include <string>
#include <vector>

#include <pith/bench/harness.hpp>
#include <pith/kernels/cpu/instruction_set.hpp>

namespace pith::bench {

/// What became of a row.
struct Outcome {
  Row row;
  std::optional<kernels::cpu::InstructionSet> instruction_set = {};  ///< If --isa chose one.
  bool selected = false;
  std::string failure = {};  ///< Empty if it agreed with the reference.
  Figures figures = {};
  std::optional<double> seconds = {};  ///< For one call; the least, if there were repetitions.

  [[nodiscard]] std::string name() const {
    const std::string set = instruction_set ? std::string(instruction_set->name) + "/" : "";
    return row.op + "/" + row.variant + "/" + set + row.workload;
  }
};

/// The selected rows: time, ratio to the reference, agreement, and their figures.
std::string closing_table(const std::vector<Outcome>& outcomes);

}  // namespace pith::bench
