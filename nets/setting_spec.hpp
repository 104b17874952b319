/// Declarations of model settings. A setting is declared once, beside the code that reads it:
///
///     constexpr NumberSetting<int> kWidth{"width", {1, 512}, "64", "Channels of the first layer"};
///     const int width = settings[kWidth];
///
/// Range checks, default values and the output of `pith models` all come from that declaration.
#pragma once

#include <array>
#include <cstddef>
#include <initializer_list>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include <pith/nets/settings.hpp>

namespace pith::nets {

/// A setting's name, type, range, default and meaning. The classes derived from it add parse(),
/// which turns text into a C++ value, or throws invalid_argument with the setting's name.
struct SettingSpec {
  enum class Type { integer, number, integer_list, number_list, choice, choice_list, text };

  /// Both ends are allowed.
  struct Range {
    double min = 0;
    double max = 0;
  };

  static constexpr std::size_t kMaxChoices = 8;

  std::string_view name;
  Type type;
  std::string_view default_value;
  std::string_view help;
  Range range = {};
  std::size_t max_items = 1;  ///< Of a list of numbers.
  std::array<std::string_view, kMaxChoices> choice_names = {};
  std::size_t choice_count = 0;

  std::string_view group = {};  ///< The heading that it is listed under. SettingSpecs sets it.
  bool must_match_starting_model = false;  ///< See defines_input().

  [[nodiscard]] std::span<const std::string_view> choices() const {
    return {choice_names.data(), choice_count};
  }

  /// The accepted values in words, such as "a whole number from 1 to 512".
  [[nodiscard]] std::string accepted_values() const;

 protected:
  [[nodiscard]] double parse_number(std::string_view text) const;
  [[nodiscard]] std::vector<double> parse_numbers(std::string_view text) const;
  /// These two return positions in choices().
  [[nodiscard]] std::size_t parse_choice(std::string_view text) const;
  [[nodiscard]] std::vector<std::size_t> parse_choices(std::string_view text) const;
};

/// One number. T is int, float or double.
template <typename T>
struct NumberSetting : SettingSpec {
  constexpr NumberSetting(const char* key, Range limits, const char* value, const char* meaning)
      : SettingSpec{key, std::is_integral_v<T> ? Type::integer : Type::number, value, meaning,
                    limits} {}

  [[nodiscard]] T parse(std::string_view text) const { return static_cast<T>(parse_number(text)); }

  /// These two narrow the range, for a limit that depends on another setting.
  [[nodiscard]] NumberSetting at_most(T limit) const {
    NumberSetting narrower = *this;
    if (limit < range.max) narrower.range.max = limit;
    return narrower;
  }
  [[nodiscard]] NumberSetting at_least(T limit) const {
    NumberSetting narrower = *this;
    if (limit > range.min) narrower.range.min = limit;
    return narrower;
  }
};

/// From 1 to `count` numbers, separated by commas. T is int, float or double.
template <typename T>
struct NumberListSetting : SettingSpec {
  constexpr NumberListSetting(const char* key, std::size_t count, Range limits, const char* value,
                              const char* meaning)
      : SettingSpec{key,    std::is_integral_v<T> ? Type::integer_list : Type::number_list,
                    value,  meaning,
                    limits, count} {}

  [[nodiscard]] std::vector<T> parse(std::string_view text) const {
    std::vector<T> numbers;
    for (const double number : parse_numbers(text)) numbers.push_back(static_cast<T>(number));
    return numbers;
  }
};

/// A name that a user may write, and the C++ value that it stands for.
template <typename T>
struct Choice {
  const char* name;
  T value;
};

/// One of several names.
template <typename T>
struct ChoiceSetting : SettingSpec {
  constexpr ChoiceSetting(const char* key, std::initializer_list<Choice<T>> options,
                          const char* value, const char* meaning)
      : SettingSpec{key, Type::choice, value, meaning} {
    for (const Choice<T>& option : options) {
      values.at(choice_count) = option.value;
      choice_names.at(choice_count++) = option.name;
    }
  }

  [[nodiscard]] T parse(std::string_view text) const { return values[parse_choice(text)]; }

  std::array<T, kMaxChoices> values = {};
};

/// One or more of several names, separated by commas.
template <typename T>
struct ChoiceListSetting : ChoiceSetting<T> {
  constexpr ChoiceListSetting(const char* key, std::initializer_list<Choice<T>> options,
                              const char* value, const char* meaning)
      : ChoiceSetting<T>(key, options, value, meaning) {
    this->type = SettingSpec::Type::choice_list;
  }

  [[nodiscard]] std::set<T> parse(std::string_view text) const {
    std::set<T> chosen;
    for (const std::size_t i : this->parse_choices(text)) chosen.insert(this->values[i]);
    return chosen;
  }
};

/// `yes` or `no`.
struct SwitchSetting : ChoiceSetting<bool> {
  constexpr SwitchSetting(const char* key, const char* value, const char* meaning)
      : ChoiceSetting(key, {{"no", false}, {"yes", true}}, value, meaning) {}
};

struct TextSetting : SettingSpec {
  constexpr TextSetting(const char* key, const char* value, const char* meaning)
      : SettingSpec{key, Type::text, value, meaning} {}

  [[nodiscard]] static std::string parse(std::string_view text) { return std::string(text); }
};

/// Marks a setting that changes what a network's input values mean. Training can then start from
/// another model's weights only if that model had the same value.
constexpr SettingSpec defines_input(SettingSpec spec) {
  spec.must_match_starting_model = true;
  return spec;
}

/// The declarations of a model or of one of its parts, in the order in which they are listed.
class SettingSpecs {
 public:
  /// @param group  The heading to list them under, such as "Training".
  SettingSpecs(std::string_view group, std::initializer_list<SettingSpec> specs);

  /// These followed by `others`. Of two with the same name, the one from `others` stays.
  [[nodiscard]] SettingSpecs with(const SettingSpecs& others) const;
  [[nodiscard]] SettingSpecs without(std::initializer_list<std::string_view> names) const;

  [[nodiscard]] Settings defaults() const;
  [[nodiscard]] const std::vector<SettingSpec>& all() const { return specs_; }

 private:
  std::vector<SettingSpec> specs_;
};

}  // namespace pith::nets
