/// The search space of hyperparameter tuning, and its mapping to and from the unit cube.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include <pith/nets/settings.hpp>

namespace pith::nets {

/// A point of a Space: a number from 0 to 1 for each axis.
using Position = std::vector<double>;

/// The values that some settings may take. Each has a range in one of these forms:
///
///     0.1..0.5         any number between
///     1e-5..1e-3:log   the same, evenly in its logarithm
///     2..8             whole numbers, if both ends are written as such
///     16/32/64         one of these, which need not be numbers
///     0.1..0.3,1..2.5  a list of numbers, each with a range of its own
class Space {
 public:
  /// Throws invalid_argument for a range that has none of these forms.
  explicit Space(const Settings& ranges);

  [[nodiscard]] std::size_t axes() const { return axes_.size(); }

  /// The settings at a position. Numbers are rounded to a few digits.
  [[nodiscard]] Settings settings_at(const Position& position) const;
  /// The inverse of settings_at(). Throws invalid_argument for a value outside its range.
  [[nodiscard]] Position position_of(const Settings& settings) const;

  /// The encoding that the Gaussian process sees. Positions that give the same choice coincide.
  /// Choices that are not numbers are one-hot encoded, so all are equally far apart.
  [[nodiscard]] std::vector<double> coordinates_of(const Position& position) const;

 private:
  struct Axis {
    std::string setting;
    std::vector<std::string> choices = {};  ///< Empty if the axis is an interval.
    bool ordered = true;                    ///< False if the choices are not numbers.
    double low = 0;
    double high = 0;
    bool logarithmic = false;
    bool whole = false;

    [[nodiscard]] std::size_t choice_at(double fraction) const;
    [[nodiscard]] double number_at(double fraction) const;
    [[nodiscard]] double fraction_of(double number) const;
    [[nodiscard]] std::string text_at(double fraction) const;
  };

  static Axis interval(const std::string& setting, std::string_view range);
  static Axis choices(const std::string& setting, std::string_view range);

  std::vector<Axis> axes_;
};

}  // namespace pith::nets
