/// Command lines for `pith` and the benchmarks. CLI11 does the parsing; it is slow to compile, so
/// only command.cpp includes it.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include <pith/ops/context.hpp>

namespace pith::tools {

/// Where an argument's value goes. A bool is a flag, and a vector takes several values.
using Destination = std::variant<bool*, char*, std::int32_t*, std::int64_t*, std::uint64_t*,
                                 double*, std::string*, std::vector<std::string>*>;

struct Argument {
  std::string name;  ///< "FILE" is positional; "-o,--output" is an option.
  Destination destination;
  std::string help;
  bool required = false;
  std::vector<std::string> choices = {};  ///< If any, the only values allowed.
  bool positive = false;                  ///< A number must be finite and above 0.
  bool comma_separated = false;           ///< A vector's values come as "a,b,c".
  std::string excludes = {};              ///< An earlier option that cannot be given with this one.
  /// For a vector option that positional arguments may follow: it takes one value, and then the
  /// words for which this holds.
  bool (*is_further_value)(const std::string& word) = nullptr;
  bool* was_given = nullptr;  ///< Is set if the command line has this option.
};

/// The options that every command takes.
struct CommonOptions {
  std::string backend = "auto";
  std::int32_t device = -1;
  std::int32_t threads = 0;
  std::uint64_t seed = 0;

  [[nodiscard]] ContextOptions context_options() const;

  /// Says on standard error which back end `auto` took.
  [[nodiscard]] Context make_context() const;
};

/// One command. A subclass holds its arguments' values, with their defaults, as members.
class Command {
 public:
  Command(std::string name, std::string summary)
      : name_(std::move(name)), summary_(std::move(summary)) {}
  Command(const Command&) = delete;
  Command& operator=(const Command&) = delete;
  virtual ~Command() = default;

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const std::string& summary() const { return summary_; }

  virtual std::vector<Argument> arguments() = 0;

  /// Reports failure by throwing an Error: invalid_argument exits with 2, any other with 1.
  virtual void run(const CommonOptions& common) = 0;

 private:
  std::string name_;
  std::string summary_;
};

/// A library message, with each option that it names in backquotes written as the program's flag:
/// `skip_bad` becomes --skip-bad. Other backquoted text, as in a file's name, stays as it is.
std::string with_flag_names(std::string_view message);

/// Parses the command line, runs the sub-command it names, and returns the exit status.
int run_program(const std::string& name, const std::string& summary,
                const std::vector<std::unique_ptr<Command>>& commands, int argc, char** argv);

/// The same for a program that is one command.
int run_program(Command& command, int argc, char** argv);

}  // namespace pith::tools
