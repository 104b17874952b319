#include <pith/tools/pith/command_line/command.hpp>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <map>
#include <new>
#include <type_traits>

#include <fmt/core.h>
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <pith/ops/error.hpp>

namespace pith::tools {
namespace {

constexpr int kBadData = 1;
constexpr int kBadUsage = 2;

/// Each declared flag, by the library's name for its option.
std::map<std::string, std::string, std::less<>>& flags_by_option() {
  static std::map<std::string, std::string, std::less<>> flags = {{"settings", "--set"},
                                                                  {"ranges", "--range"}};
  return flags;
}

/// Argument::is_further_value, by flag.
std::map<std::string, bool (*)(const std::string&)>& further_value_tests() {
  static std::map<std::string, bool (*)(const std::string&)> tests;
  return tests;
}

/// The words after the program's name, last first as CLI11 takes them. A flag is repeated before
/// each of its further values.
std::vector<std::string> words_to_parse(int argc, char** argv) {
  std::vector<std::string> words;
  for (int i = 1; i < argc; ++i) {
    words.emplace_back(argv[i]);
    const auto test = further_value_tests().find(argv[i]);
    if (test == further_value_tests().end() || i + 1 == argc) continue;
    words.emplace_back(argv[++i]);
    while (i + 1 < argc && test->second(argv[i + 1]))
      words.insert(words.end(), {test->first, argv[++i]});
  }
  return {words.rbegin(), words.rend()};
}

std::string check_positive(const std::string& text) {
  const double value = std::strtod(text.c_str(), nullptr);
  return std::isfinite(value) && value > 0 ? "" : fmt::format("{} is not a number above 0", text);
}

std::string check_choice(const std::vector<std::string>& choices, const std::string& text) {
  if (std::find(choices.begin(), choices.end(), text) != choices.end()) return "";
  return fmt::format("\"{}\" is not one of {}", text, CLI::detail::join(choices, ", "));
}

// CLI11 reads "010" as octal, and wraps "-1" into an unsigned value.
template <typename Integer>
std::string to_plain_decimal(std::string& text) {
  const std::size_t first = std::is_signed_v<Integer> && text.starts_with('-') ? 1 : 0;
  if (first == text.size() || text.find_first_not_of("0123456789", first) != std::string::npos) {
    return fmt::format("\"{}\" is not a whole number", text);
  }
  while (text.size() > first + 1 && text[first] == '0') text.erase(first, 1);
  Integer value{};
  return CLI::detail::lexical_cast(text, value) ? "" : fmt::format("{} is too large", text);
}

template <typename Value>
CLI::Option* bind(CLI::App& app, const Argument& argument, Value& value) {
  if constexpr (std::is_same_v<Value, bool>) {
    return app.add_flag(argument.name, value, argument.help);
  } else {
    CLI::Option* option = app.add_option(argument.name, value, argument.help);
    if constexpr (std::is_integral_v<Value> && !std::is_same_v<Value, char>) {
      option->transform(CLI::Validator(to_plain_decimal<Value>, ""));
    }
    if (!argument.required && value != Value{}) option->capture_default_str();
    return option;
  }
}

void declare(CLI::App& app, const Argument& argument) {
  CLI::Option* option =
      std::visit([&](auto* value) { return bind(app, argument, *value); }, argument.destination);
  for (const std::string& flag : option->get_lnames()) {
    flags_by_option()[CLI::detail::find_and_replace(flag, "-", "_")] = "--" + flag;
  }
  option->required(argument.required);
  if (argument.positive) option->check(check_positive, "");
  if (argument.comma_separated) option->delimiter(',')->allow_extra_args(false);
  if (argument.is_further_value != nullptr) {
    option->allow_extra_args(false);
    further_value_tests()[argument.name] = argument.is_further_value;
  }
  if (!argument.excludes.empty()) option->excludes(argument.excludes);
  if (bool* was_given = argument.was_given) {
    option->each([was_given](const std::string& /*value*/) { *was_given = true; });
  }
  if (!argument.choices.empty()) {
    option->type_name(CLI::detail::join(argument.choices, "|"));
    option->check([choices = argument.choices](
                      const std::string& text) { return check_choice(choices, text); },
                  "");
  }
}

void declare(CLI::App& app, Command& command, CommonOptions& common) {
  for (const Argument& argument : command.arguments()) declare(app, argument);
  declare(app, {.name = "--backend",
                .destination = &common.backend,
                .help = "Where the kernels run",
                .choices = {"auto", "cpu", "cuda", "reference"}});
  declare(app, {.name = "--device",
                .destination = &common.device,
                .help = "The GPU's number, from 0; by default the first"});
  declare(app, {.name = "--threads",
                .destination = &common.threads,
                .help = "CPU threads; all cores by default",
                .positive = true});
  declare(app,
          {.name = "--seed", .destination = &common.seed, .help = "Seeds every random choice"});
  app.final_callback([&] { command.run(common); });
}

int fail(const CLI::App& app, std::string_view message, int status) {
  fmt::print(stderr, "{}: {}\n", app.get_name(), with_flag_names(message));
  return status;
}

// CLI11 reports a missing option ahead of the misspelt one that was meant to be it.
std::string cause_of(const CLI::App& app, const CLI::Error& error) {
  for (const std::string& word : app.remaining(/*recurse=*/true)) {
    if (word.starts_with('-') && word.find_first_not_of("-.0123456789") != std::string::npos) {
      return "there is no option " + word;
    }
  }
  return error.what();
}

int parse_and_run(CLI::App& app, int argc, char** argv) {
  app.set_version_flag("--version", PITH_VERSION);
  try {
    app.parse(words_to_parse(argc, argv));
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::Error& error) {
    return fail(app, cause_of(app, error) + "; see --help", kBadUsage);
  } catch (const Error& error) {
    return fail(app, error.what(),
                error.code() == ErrorCode::invalid_argument ? kBadUsage : kBadData);
  } catch (const std::bad_alloc&) {
    return fail(app, "out of memory", kBadData);
  } catch (const std::exception& error) {
    return fail(app, error.what(), kBadData);
  }
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) {
    return fail(app, "cannot write to standard output", kBadData);
  }
  return 0;
}

}  // namespace

ContextOptions CommonOptions::context_options() const {
  ContextOptions options{.threads = threads, .device = device};
  for (const Backend named : {Backend::reference, Backend::cpu, Backend::cuda}) {
    if (backend == name_of(named)) options.backend = named;
  }
  if (device >= 0 && (options.backend == Backend::cpu || options.backend == Backend::reference)) {
    throw Error(ErrorCode::invalid_argument,
                fmt::format("--device chooses a GPU, so it cannot go with --backend {}", backend));
  }
  return options;
}

Context CommonOptions::make_context() const {
  const ContextOptions options = context_options();
  Context context(options);
  if (options.backend == Backend::automatic)
    fmt::print(stderr, "using {}\n", context.description());
  return context;
}

std::string with_flag_names(std::string_view message) {
  std::string text(message);
  for (std::size_t open = text.find('`'); open != std::string::npos;) {
    const std::size_t close = text.find('`', open + 1);
    if (close == std::string::npos) break;
    const auto flag = flags_by_option().find(text.substr(open + 1, close - open - 1));
    if (flag != flags_by_option().end()) text.replace(open, close + 1 - open, flag->second);
    open = text.find('`', open + 1);
  }
  return text;
}

int run_program(const std::string& name, const std::string& summary,
                const std::vector<std::unique_ptr<Command>>& commands, int argc, char** argv) {
  CLI::App app(summary, name);
  CommonOptions common;
  std::vector<std::string> names;
  for (const auto& command : commands) {
    declare(*app.add_subcommand(command->name(), command->summary()), *command, common);
    names.push_back(command->name());
  }
  app.require_subcommand(1);
  if (argc > 1 && argv[1][0] != '-') {
    const std::string complaint = check_choice(names, argv[1]);
    if (!complaint.empty()) return fail(app, "the command " + complaint, kBadUsage);
  }
  return parse_and_run(app, argc, argv);
}

int run_program(Command& command, int argc, char** argv) {
  CLI::App app(command.summary(), command.name());
  CommonOptions common;
  declare(app, command, common);
  return parse_and_run(app, argc, argv);
}

}  // namespace pith::tools
