// Draws a confusion matrix and learning curves as SVG.
#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/tools/pith/reports/score_report.hpp>
#include <pith/tools/pith/reports/svg.hpp>

namespace pith::tools {
namespace {

constexpr const char* kTrainingColour = "#1f5f8b";
constexpr const char* kValidationColour = "#c8602a";

/// A plot of some of an Epoch's columns against the epoch's number.
class Panel {
 public:
  static constexpr double kWidth = 360;
  static constexpr double kHeight = 260;
  static constexpr double kTop = 40;

  Panel(Svg& svg, const nets::ModelRecord& record, double left, double most, std::string_view title)
      : svg_(svg), record_(record), left_(left), most_(most) {
    svg.label(left, kTop - 20, title, "start");
    for (int line = 0; line <= 4; ++line) {
      svg.box(left, y_of(most * line / 4), kWidth, 1, "#dddddd");
      svg.label(left - 8, y_of(most * line / 4), fmt::format("{:.3g}", most * line / 4), "end");
    }
    const double below = kTop + kHeight + 16;
    svg.label(x_of(1), below, "1", "middle");
    svg.label(x_of(record.history.size()), below, std::to_string(record.history.size()), "middle");
    svg.box(x_of(record.kept_epoch), kTop, 1, kHeight, "#888888");
    svg.label(left + kWidth / 2, below + 8,
              fmt::format("epoch (the line marks {}, the one kept)", record.kept_epoch), "middle");
  }

  void draw(double nets::Epoch::*column, std::string_view name, const char* colour) {
    std::string points;
    for (std::size_t i = 0; i < record_.history.size(); ++i) {
      const double value = record_.history[i].*column;
      if (!std::isfinite(value)) continue;
      const std::string point = fmt::format("{:.1f},{:.1f} ", x_of(i + 1), y_of(value));
      points += points.empty() ? point + point : point;  // So that a lone epoch shows as a dot.
    }
    if (points.empty()) return;
    svg_.line(points, colour);
    svg_.label(left_ + kWidth - 80 * drawn_++, kTop - 20, name, "end", colour);
  }

 private:
  [[nodiscard]] double x_of(double epoch) const {
    return left_ + kWidth * (epoch - 1) / std::max<double>(record_.history.size() - 1.0, 1);
  }
  [[nodiscard]] double y_of(double value) const { return kTop + kHeight * (1 - value / most_); }

  Svg& svg_;
  const nets::ModelRecord& record_;
  double left_;
  double most_;
  int drawn_ = 0;
};

}  // namespace

std::string confusion_as_svg(const nets::Scores& scores, const ClassNames& classes) {
  constexpr double kCell = 44;
  std::size_t longest = 0;
  for (const std::string& name : classes) longest = std::max(longest, printable(name).size());
  const double margin = 48 + 7.5 * longest;
  const double side = kCell * classes.size();
  Svg svg(margin + side + 20, margin + side + 20);
  svg.label(margin + side / 2, 16, "predicted", "middle");
  svg.label(16, margin + side / 2, "true", "middle", "black", -90);
  for (std::size_t truth = 0; truth < classes.size(); ++truth) {
    const double y = margin + kCell * truth;
    svg.label(margin - 8, y + kCell / 2, printable(classes[truth]), "end");
    svg.label(y + kCell / 2, margin - 8, printable(classes[truth]), "start", "black", -90);
    for (std::size_t guess = 0; guess < classes.size(); ++guess) {
      const double x = margin + kCell * guess;
      const std::int64_t count = scores.confusion[truth][guess];
      const double share = count / std::max<double>(scores.classes[truth].trees, 1);
      const auto shade = [&](int full) { return static_cast<int>(245 + share * (full - 245)); };
      svg.box(x, y, kCell - 2, kCell - 2,
              fmt::format("#{:02x}{:02x}{:02x}", shade(0x1f), shade(0x5f), shade(0x8b)));
      svg.label(x + kCell / 2 - 1, y + kCell / 2 - 1, std::to_string(count), "middle",
                share > 0.55 ? "white" : "black");
    }
  }
  return svg.finish();
}

std::string learning_curves_as_svg(const nets::ModelRecord& record) {
  double most = 0.1;
  for (const nets::Epoch& epoch : record.history) {
    most = std::fmax(most, std::fmax(epoch.loss, epoch.validation_loss));
  }
  Svg svg(2 * Panel::kWidth + 160, Panel::kHeight + 90);
  Panel losses(svg, record, 55, std::ceil(most * 2.5) / 2.5, "loss");
  losses.draw(&nets::Epoch::validation_loss, "validation", kValidationColour);
  losses.draw(&nets::Epoch::loss, "training", kTrainingColour);
  Panel(svg, record, Panel::kWidth + 135, 1, "accuracy")
      .draw(&nets::Epoch::validation_accuracy, "validation", kValidationColour);
  return svg.finish();
}

}  // namespace pith::tools
