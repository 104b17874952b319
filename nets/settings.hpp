/// The values of a model's settings (its hyperparameters). setting_spec.hpp declares their types.
#pragma once

#include <initializer_list>
#include <map>
#include <string>
#include <string_view>
#include <utility>

namespace pith::nets {

/// Every choice that defines a model and its training. Values are held as text, exactly as a user
/// writes them and as a model file stores them.
class Settings {
 public:
  using Map = std::map<std::string, std::string, std::less<>>;

  Settings() = default;
  Settings(std::initializer_list<std::pair<const char*, const char*>> values);

  /// A copy in which `others` are added, or replace the values of the same name.
  [[nodiscard]] Settings with(const Settings& others) const;

  /// Adds a setting or replaces its value.
  void set(std::string_view name, std::string_view value);
  /// Replaces a value. For an unknown name it throws invalid_argument, and lists the known ones.
  void change(std::string_view name, std::string value);
  /// change(), from the text "NAME=VALUE".
  void assign(std::string_view assignment);

  /// The typed value of a declared setting. Throws invalid_argument if the declaration does not
  /// accept the text.
  template <typename Spec>
  [[nodiscard]] auto operator[](const Spec& spec) const {
    return spec.parse(text(spec.name));
  }

  [[nodiscard]] const std::string& text(std::string_view name) const;
  [[nodiscard]] const Map& all() const { return values_; }

 private:
  Map values_;
};

}  // namespace pith::nets
