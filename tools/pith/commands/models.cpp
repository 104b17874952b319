// pith models: lists the models, or one model's settings with their values in each preset.
#include <algorithm>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <fmt/core.h>

#include <pith/nets/models/architecture.hpp>
#include <pith/tools/pith/commands/commands.hpp>
#include <pith/tools/pith/reports/json.hpp>

namespace pith::tools {
namespace {

using nets::Architecture;
using nets::SettingSpec;
using Type = SettingSpec::Type;

/// Prints `text` indented, and broken at spaces to fit 100 columns.
void print_paragraph(std::string_view text) {
  constexpr std::size_t kWidth = 94;
  while (!text.empty()) {
    const std::size_t end = text.size() <= kWidth ? text.size() : text.rfind(' ', kWidth);
    const std::string_view line = text.substr(0, end);
    fmt::print("      {}\n", line);
    text.remove_prefix(std::min(line.size() + 1, text.size()));
  }
}

void print_models() {
  for (const Architecture& model : nets::architectures()) {
    fmt::print("{:<18} {}\n", model.name, model.summary);
  }
}

void print_settings(const Architecture& model) {
  const nets::Settings paper = model.preset("paper");
  const nets::Settings fast = model.preset("fast");
  const nets::Settings with_weights = model.preset_with_image_weights("fast");
  const auto shown = [](const std::string& value) { return value.empty() ? "\"\"" : value; };
  fmt::print("{}\n", model.summary);
  std::string_view group;
  for (const SettingSpec& spec : model.settings.all()) {
    if (spec.group != group) fmt::print("\n{}\n", spec.group);
    group = spec.group;
    fmt::print("  {:<20} paper: {:<13}  fast: {}\n", spec.name, shown(paper.text(spec.name)),
               shown(fast.text(spec.name)));
    print_paragraph(spec.help);
    if (const std::string& value = with_weights.text(spec.name); value != fast.text(spec.name)) {
      print_paragraph("With --image-weights, fast has " + value);
    }
    print_paragraph("Takes " + spec.accepted_values());
  }
}

const char* name_of(Type type) {
  // clang-format off
  switch (type) {
    case Type::integer: return "integer";
    case Type::number: return "number";
    case Type::integer_list: return "integer_list";
    case Type::number_list: return "number_list";
    case Type::choice: return "choice";
    case Type::choice_list: return "choice_list";
    case Type::text: break;
  }
  // clang-format on
  return "text";
}

Json to_json(const Architecture& model) {
  const nets::Settings paper = model.preset("paper");
  const nets::Settings fast = model.preset("fast");
  const nets::Settings with_weights = model.preset_with_image_weights("fast");
  Json settings = Json::array();
  for (const SettingSpec& spec : model.settings.all()) {
    Json entry{{"name", spec.name}, {"group", spec.group}, {"type", name_of(spec.type)}};
    if (!spec.choices().empty()) {
      entry["choices"] = std::vector<std::string>(spec.choices().begin(), spec.choices().end());
    } else if (spec.type != Type::text) {
      entry["min"] = rounded(spec.range.min, 15);
      entry["max"] = rounded(spec.range.max, 15);
      if (spec.max_items > 1) entry["max_items"] = spec.max_items;
    }
    entry["paper"] = paper.text(spec.name);
    entry["fast"] = fast.text(spec.name);
    entry["fast_with_image_weights"] = with_weights.text(spec.name);
    entry["help"] = spec.help;
    settings.push_back(std::move(entry));
  }
  return {{"name", model.name}, {"summary", model.summary}, {"settings", std::move(settings)}};
}

class ModelsCommand final : public Command {
 public:
  ModelsCommand() : Command("models", "List the models, or one model's settings") {}

  std::vector<Argument> arguments() override {
    return {{"NAME", &model_, "A model, whose settings are then listed"},
            {"--json", &json_, "Print JSON; with no NAME, of every model and its settings"}};
  }

  void run(const CommonOptions& /*common*/) override {
    if (!json_) {
      return model_.empty() ? print_models() : print_settings(nets::architecture_named(model_));
    }
    if (!model_.empty())
      return fmt::print("{}", to_text(to_json(nets::architecture_named(model_))));
    Json all = Json::array();
    for (const Architecture& model : nets::architectures()) all.push_back(to_json(model));
    fmt::print("{}", to_text(all));
  }

 private:
  std::string model_;
  bool json_ = false;
};

}  // namespace

std::unique_ptr<Command> make_models_command() { return std::make_unique<ModelsCommand>(); }

}  // namespace pith::tools
