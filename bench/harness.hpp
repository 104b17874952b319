/// What the benchmark programs share: rows that are checked and then timed by Google Benchmark, on
/// every back end that answers, and a closing table.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <pith/ops/context.hpp>
#include <pith/tools/pith/command_line/command.hpp>

namespace pith::bench {

/// Named results beside a row's time: columns of the table, and counters in JSON.
using Figures = std::vector<std::pair<std::string, double>>;

/// A row with its inputs and outputs in place.
struct Trial {
  /// The work to time. On CUDA it queues on the context's stream, and events time it.
  std::function<void()> call;

  /// Runs after one untimed call. It compares the outputs with the reference's, through require().
  std::function<Figures()> check;
};

/// The row "op/variant/workload". The table compares it with the first row of the same op and
/// workload whose variant is "reference".
struct Row {
  std::string op;
  std::string variant;  ///< The back end's name, or a baseline's.
  std::string workload;
  Context* context = nullptr;

  /// Called only if the row is selected, so put costly preparation here.
  std::function<Trial()> prepare;

  /// The part of the workload that `call` does, for a reference too slow to do it all.
  double share = 1;
};

/// Fails the row, and with it the program, unless `agrees`.
void require(bool agrees, const std::string& complaint);

/// A benchmark program. A subclass declares its arguments and lists its rows.
class Harness : public tools::Command {
 public:
  using Command::Command;

  /// Takes Google Benchmark's flags off the command line, and parses the rest.
  int main(int argc, char** argv);

  std::vector<tools::Argument> arguments() final;

 protected:
  virtual std::vector<tools::Argument> own_arguments() = 0;

  /// Whether rows call oneDNN, which keeps to one instruction set for the life of a process.
  [[nodiscard]] virtual bool multiplies_matrices() const { return false; }

  /// @param contexts  The reference, and then the back end asked for, or all that answer.
  virtual std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) = 0;

 private:
  void run(const tools::CommonOptions& common) final;

  std::vector<std::string> benchmark_flags_;
  std::vector<std::string> instruction_sets_;
};

}  // namespace pith::bench
