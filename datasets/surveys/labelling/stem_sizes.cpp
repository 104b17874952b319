#include <pith/datasets/surveys/labelling/stem_sizes.hpp>

#include <algorithm>
#include <optional>

namespace pith::survey::labelling {
namespace {

// NaN if there are no values.
double quantile(std::vector<double> values, double share) {
  std::erase_if(values, [](double value) { return std::isnan(value); });
  if (values.empty()) return NAN;
  const auto at = values.begin() + std::lround(share * (values.size() - 1));
  std::ranges::nth_element(values, at);
  return *at;
}

// The tallest top near a stem; NaN if there is none.
double canopy_at(const MeasuredStem& stem, const Crowns& crowns) {
  double tallest = NAN;
  for (const std::size_t c : crowns.near(stem.place, 5))
    tallest = std::fmax(tallest, crowns[c].height);
  return tallest;
}

// height = scale * diameter^power.
struct HeightCurve {
  double scale;
  double power;
};

// By least squares on the logarithms.
std::optional<HeightCurve> fit_curve(std::span<const MeasuredStem> stems,
                                     std::span<const double> diameters) {
  constexpr double kLeastPairs = 10;
  double count = 0;
  double sum_d = 0;
  double sum_h = 0;
  double sum_dd = 0;
  double sum_dh = 0;
  for (std::size_t i = 0; i < stems.size(); ++i) {
    if (stems[i].dead || std::isnan(stems[i].height + diameters[i])) continue;
    const double d = std::log(diameters[i]);
    const double h = std::log(stems[i].height);
    ++count;
    sum_d += d;
    sum_h += h;
    sum_dd += d * d;
    sum_dh += d * h;
  }
  const double spread = count * sum_dd - sum_d * sum_d;
  if (count < kLeastPairs || spread < 1e-6) return std::nullopt;
  const double power = std::clamp((count * sum_dh - sum_d * sum_h) / spread, 0.3, 1.0);
  return HeightCurve{std::exp((sum_h - power * sum_d) / count), power};
}

}  // namespace

HeightUnit likeliest_height_unit(std::span<const MeasuredStem> stems, const Crowns& crowns) {
  std::vector<double> ratios;
  ratios.reserve(stems.size());
  for (const MeasuredStem& stem : stems) ratios.push_back(stem.height / canopy_at(stem, crowns));
  const double ratio = quantile(std::move(ratios), 0.75);
  if (ratio > 30) return {"centimetres", 0.01};
  if (ratio > 5.7) return {"decimetres", 0.1};
  return ratio > 2 ? HeightUnit{"feet", 0.3048} : HeightUnit{"metres", 1};
}

void estimate_heights(std::span<MeasuredStem> stems, std::span<const double> diameters,
                      const std::vector<FieldPlot>& plots, const Crowns& crowns) {
  constexpr double kUsualPower = 0.55;
  const std::optional<HeightCurve> fitted = fit_curve(stems, diameters);
  for (const FieldPlot& plot : plots) {
    std::vector<double> canopy;
    std::vector<double> thickness;
    for (const std::size_t i : plot.members) {
      canopy.push_back(canopy_at(stems[i], crowns));
      thickness.push_back(diameters[i]);
    }
    const HeightCurve curve = fitted.value_or(HeightCurve{
        quantile(canopy, 0.5) / std::pow(quantile(thickness, 0.8), kUsualPower), kUsualPower});
    // Height levels off while a stem goes on thickening.
    const double tallest = quantile(canopy, 0.9);
    for (const std::size_t i : plot.members) {
      if (!std::isnan(stems[i].height) || std::isnan(diameters[i])) continue;
      stems[i].height = std::min(curve.scale * std::pow(diameters[i], curve.power), tallest);
      stems[i].is_estimated = true;
    }
  }
}

}  // namespace pith::survey::labelling
