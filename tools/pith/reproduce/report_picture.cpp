// Draws a report's first column as SVG bars or curves, beside the paper's figures.
#include <algorithm>
#include <array>
#include <charconv>
#include <map>

#include <fmt/core.h>

#include <pith/datasets/features/features.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/tools/pith/reports/svg.hpp>
#include <pith/tools/pith/reproduce/measures.hpp>
#include <pith/tools/pith/reproduce/report.hpp>

namespace pith::tools::reproduce {
namespace {

constexpr std::array kColours = {"#1f5f8b", "#c8602a", "#3d8b4f", "#8a4f9e",
                                 "#b0931a", "#3aa6b0", "#b5476b", "#5a5a5a"};
constexpr const char* kGrey = "#666666";
constexpr const char* kGrid = "#dddddd";
constexpr double kMargin = 20;
constexpr double kLeading = 19;
constexpr double kLetter = 7.2;  // The mean width of a character, rounded up.

/// The figures of a line's first column, as they are drawn.
struct Mark {
  Mark(const Line& source, std::size_t measure)
      : line(&source),
        mean(source.figures[measure].mean),
        deviation(std::fmax(source.figures[measure].deviation, 0)) {
    const std::string& text = source.published[0];
    std::from_chars(text.data(), text.data() + text.size(), published);
  }

  [[nodiscard]] std::string label() const {
    return printable(line->species.empty() ? line->row->label : line->species);
  }

  const Line* line;
  double mean;
  double deviation;
  double published = NAN;
};

/// An axis whose ends are round numbers, at most five ticks apart.
struct Scale {
  Scale(double least, double most) {
    const double span = most > least ? most - least : 0.1;
    step = std::pow(10, std::floor(std::log10(span / 5)));
    for (const double factor : {2.0, 2.5, 2.0}) {
      if (span / step > 5.001) step *= factor;
    }
    low = step * std::floor(least / step + 1e-6);
    steps = std::max(1, static_cast<int>(std::ceil((most - low) / step - 1e-6)));
  }

  [[nodiscard]] double share(double value) const {
    return std::clamp((value - low) / (step * steps), 0.0, 1.0);
  }
  [[nodiscard]] std::string tick(int i) const { return fmt::format("{:.6g}", low + i * step); }

  double low;
  double step;
  int steps;
};

class Chart {
 public:
  explicit Chart(const Report& report) : report_(report) {
    const std::size_t measure = measure_named(report.table->columns[0]);
    measure_ = &measures()[measure];
    for (const Line& line : report.lines) {
      if (!line.species.empty() && measure_->of_species == nullptr) continue;
      const Mark& mark = marks_.emplace_back(line, measure);
      least_ = std::fmin(least_, std::fmin(mark.mean - mark.deviation, mark.published));
      most_ = std::fmax(most_, std::fmax(mark.mean + mark.deviation, mark.published));
      any_published_ |= !std::isnan(mark.published);
      any_spread_ |= line.seeds > 1;
    }
    if (std::isnan(least_)) least_ = most_ = 0;
  }

  [[nodiscard]] std::string bars() const {
    constexpr double kBar = 420;
    constexpr double kPitch = 22;
    std::size_t longest = 0;
    for (const Mark& mark : marks_) longest = std::max(longest, mark.label().size());
    const double left = kMargin + kLetter * longest + 10;
    const double height = kPitch * marks_.size();
    double top = 0;
    Svg svg = start(left + kBar + 70, height + 50, top);
    const Scale scale(std::min(least_, 0.0), std::max(most_, 1.0));
    const auto x_of = [&](double value) { return left + kBar * scale.share(value); };
    for (int i = 0; i <= scale.steps; ++i) {
      svg.box(left + kBar * i / scale.steps, top, 1, height, kGrid);
      svg.label(left + kBar * i / scale.steps, top + height + 12, scale.tick(i), "middle");
    }
    svg.label(left + kBar / 2, top + height + 32, measure_->title, "middle");
    double y = top + kPitch / 2;
    for (const Mark& mark : marks_) {
      const bool whole = mark.line->species.empty();
      svg.label(left - 10, y, mark.label(), "end", whole ? "black" : kGrey);
      if (std::isnan(mark.mean)) {
        svg.label(left + 6, y, printable(mark.line->remark), "start", kGrey);
      } else {
        const double from = x_of(std::min(mark.mean, 0.0));
        svg.box(from, y - 7, x_of(std::max(mark.mean, 0.0)) - from, 14,
                whole ? "#5b93b8" : "#a9c7db");
        const double low = x_of(mark.mean - mark.deviation);
        svg.box(low, y - 1, x_of(mark.mean + mark.deviation) - low, 2, "black");
        svg.label(left + kBar + 14, y, fmt::format("{:.{}f}", mark.mean, measure_->decimals),
                  "start");
      }
      if (!std::isnan(mark.published)) diamond(svg, x_of(mark.published), y, kColours[1]);
      y += kPitch;
    }
    return svg.finish();
  }

  [[nodiscard]] std::string curves() const {
    const std::vector<std::string> panels = distinct(&Row::panel);
    const std::vector<std::string> series = distinct(&Row::series);
    std::vector<std::string> remarks;
    for (const Mark& mark : marks_) {
      if (mark.line->remark.empty()) continue;
      const std::string remark =
          printable(mark.line->row->series) + ": " + printable(mark.line->remark);
      if (std::ranges::count(remarks, remark) == 0) remarks.push_back(remark);
    }
    const std::size_t across = std::min<std::size_t>(panels.size(), 2);
    const std::size_t down = (panels.size() + 1) / 2;
    const double width = across == 1 ? 620 : 350;
    double top = 0;
    Svg svg =
        start((width + 80) * across + kMargin,
              (kPanelHeight + 60) * down + kLeading * (series.size() + remarks.size()) + 10, top);
    for (std::size_t p = 0; p < panels.size(); ++p) {
      const std::size_t row = p / 2;
      plot(svg, panels[p], series, 70 + (width + 80) * (p % 2), top + (kPanelHeight + 60) * row,
           width);
    }
    double y = top + (kPanelHeight + 60) * down;
    for (std::size_t s = 0; s < series.size(); ++s, y += kLeading) {
      svg.box(70, y - 1.5, 22, 3, kColours[s % kColours.size()]);
      svg.label(100, y, printable(series[s]), "start");
    }
    for (std::size_t i = 0; i < remarks.size(); ++i, y += kLeading) {
      svg.label(70, y, remarks[i], "start", kGrey);
    }
    return svg.finish();
  }

 private:
  static constexpr double kPanelHeight = 260;

  static void diamond(Svg& svg, double x, double y, const char* colour) {
    svg.add(fmt::format(R"(<path d="M{:.1f} {:.1f}l6 6-6 6-6-6z" fill="white" stroke="{}" )"
                        R"(stroke-width="2"/>)",
                        x, y - 6, colour));
  }

  /// A picture headed by the title, data and split, with `height` free below `top`.
  [[nodiscard]] Svg start(double width, double height, double& top) const {
    width = std::max(width, 720.0);
    std::string key = any_published_ ? "A diamond marks the paper's figure. " : "";
    if (any_spread_) key += "A whisker is one deviation over the seeds.";
    std::vector<std::string> lines;
    std::size_t title_lines = 0;
    for (const std::string& paragraph :
         {report_.table->title,
          fmt::format("Data set: {}. Preset: {}. Split: {}.", report_.dataset, report_.preset,
                      report_.split),
          report_.caveat, key}) {
      const std::size_t first = lines.size();
      for (const std::string_view word : split_names(paragraph, ' ')) {
        if (lines.size() == first ||
            kLetter * (lines.back().size() + word.size()) > width - 2 * kMargin) {
          lines.emplace_back(word);
        } else {
          lines.back().append(" ").append(word);
        }
      }
      if (first == 0) title_lines = lines.size();
    }
    top = kMargin + kLeading * lines.size() + 8;
    Svg svg(std::ceil(width), top + height);
    for (std::size_t i = 0; i < lines.size(); ++i) {
      svg.label(kMargin, kMargin + kLeading * i, lines[i], "start",
                i < title_lines ? "black" : kGrey);
    }
    return svg;
  }

  [[nodiscard]] std::vector<std::string> distinct(std::string Row::*name) const {
    std::vector<std::string> all;
    for (const Row& row : report_.table->rows) {
      if (std::ranges::count(all, row.*name) == 0) all.push_back(row.*name);
    }
    return all;
  }

  void plot(Svg& svg, const std::string& panel, const std::vector<std::string>& series, double left,
            double top, double width) const {
    std::multimap<double, const Mark*> marks;
    for (const Mark& mark : marks_) {
      const Row& row = *mark.line->row;
      if (row.panel == panel && mark.line->species.empty()) marks.emplace(row.x.value_or(0), &mark);
    }
    const Scale across(marks.begin()->first, marks.rbegin()->first);
    const Scale up(least_, most_);
    const auto y_of = [&](double value) { return top + kPanelHeight * (1 - up.share(value)); };
    for (int i = 0; i <= up.steps; ++i) {
      const double y = top + kPanelHeight * (up.steps - i) / up.steps;
      svg.box(left, y, width, 1, kGrid);
      svg.label(left - 10, y, up.tick(i), "end");
    }
    for (int i = 0; i <= across.steps; ++i) {
      svg.label(left + width * i / across.steps, top + kPanelHeight + 14, across.tick(i), "middle");
    }
    svg.label(left + width / 2, top + kPanelHeight + 34, printable(panel), "middle");
    svg.label(left - 52, top + kPanelHeight / 2, measure_->title, "middle", "black", -90);
    for (std::size_t s = 0; s < series.size(); ++s) {
      const char* colour = kColours[s % kColours.size()];
      std::string points;
      for (const auto& [value, mark] : marks) {
        if (mark->line->row->series != series[s]) continue;
        const double x = left + width * across.share(value);
        if (!std::isnan(mark->published)) diamond(svg, x, y_of(mark->published), colour);
        if (std::isnan(mark->mean)) continue;
        const double high = y_of(mark->mean + mark->deviation);
        svg.box(x - 0.5, high, 1, y_of(mark->mean - mark->deviation) - high, colour);
        svg.box(x - 3, y_of(mark->mean) - 3, 6, 6, colour);
        points += fmt::format("{:.1f},{:.1f} ", x, y_of(mark->mean));
      }
      if (!points.empty()) svg.line(points, colour);
    }
  }

  const Report& report_;
  const Measure* measure_;
  std::vector<Mark> marks_;
  double least_ = NAN;
  double most_ = NAN;
  bool any_published_ = false;
  bool any_spread_ = false;
};

}  // namespace

std::string as_svg(const Report& report) {
  const Chart chart(report);
  const auto has_x = [](const Row& row) { return row.x.has_value(); };
  return std::ranges::all_of(report.table->rows, has_x) ? chart.curves() : chart.bars();
}

}  // namespace pith::tools::reproduce
