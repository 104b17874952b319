// A pair's cost is minus the logarithm of its likelihood. The cheapest pairs are taken first. A
// pair then stands only if its species is at least twice as likely for that crown as all others
// together.
#include <pith/datasets/surveys/labelling/matching.hpp>

#include <algorithm>
#include <limits>
#include <numbers>
#include <tuple>

namespace pith::survey::labelling {
namespace {

using Kind = Match::Kind;

constexpr double kImpossible = std::numeric_limits<double>::infinity();
constexpr double kMostCost = 4.5;  // Also the cost of leaving a stem without a crown.
constexpr double kUnknownHeightCost = 1.2;
constexpr double kOutsideOutlineCost = 0.7;
constexpr double kDeadCost = 1;  // Dead stems are often broken, and have little crown.

bool holds(const SurveyTree& crown, const Place& place) {
  const auto [x, y] = place;
  bool inside = false;
  for (const Ring& ring : crown.outline) {
    for (std::size_t i = 1; i < ring.size(); ++i) {
      const auto [x0, y0] = ring[i - 1];
      const auto [x1, y1] = ring[i];
      if ((y0 > y) != (y1 > y) && x < x0 + (y - y0) * (x1 - x0) / (y1 - y0)) inside = !inside;
    }
  }
  return inside;
}

// A top lies off its stem by the field's error, by the tree's lean, and by more in a broad crown.
// Large offsets are commoner than a normal distribution allows, so this is Student's t.
double position_cost(const MeasuredStem& stem, const SurveyTree& crown, bool inside) {
  const double variance =
      1 + std::pow(0.03 * crown.height, 2) + 0.04 * crown.crown_area / std::numbers::pi;
  const double squared = std::pow(distance(stem.place, top_of(crown)), 2) / variance;
  if (!inside && squared > 2.5 * 2.5) return kImpossible;
  return 2.5 * std::log1p(squared / 5) + (inside ? 0 : kOutsideOutlineCost);
}

struct Pair {
  double cost;
  std::size_t stem;
  std::size_t crown;
};

class Matcher {
 public:
  Matcher(std::span<const MeasuredStem> stems, const Crowns& crowns)
      : stems_(stems),
        crowns_(crowns),
        claims_(crowns.size()),
        owners_(crowns.size()),
        own_crowns_(stems.size()),
        crowns_above_(stems.size()) {}

  std::vector<Match> run() && {
    std::vector<Pair> pairs;
    for (std::size_t s = 0; s < stems_.size(); ++s) add_pairs(s, pairs);
    std::ranges::sort(pairs, {}, [](const Pair& p) { return std::tie(p.cost, p.stem, p.crown); });
    for (const Pair& pair : pairs) {
      claims_[pair.crown].push_back(pair);
      if (own_crowns_[pair.stem] || owners_[pair.crown]) continue;
      own_crowns_[pair.stem] = pair.crown;
      owners_[pair.crown] = pair.stem;
    }
    std::vector<Match> matches(stems_.size());
    for (std::size_t s = 0; s < stems_.size(); ++s) matches[s] = first_verdict(s);
    for (std::size_t c = 0; c < crowns_.size(); ++c) {
      const std::optional<std::size_t> rival = owners_[c] ? strong_rival(c) : std::nullopt;
      if (!rival) continue;
      matches[*owners_[c]] = {Kind::ambiguous, c, rival};
      if (!own_crowns_[*rival]) matches[*rival] = {Kind::ambiguous, c, owners_[c]};
    }
    return matches;
  }

 private:
  void add_pairs(std::size_t s, std::vector<Pair>& pairs) {
    const MeasuredStem& stem = stems_[s];
    double least = kMostCost;
    std::optional<std::size_t> likeliest;
    for (const std::size_t c : crowns_.near(stem.place, kMatchReach)) {
      const bool inside = holds(crowns_[c], stem.place);
      if (inside) crowns_above_[s] = c;
      const double cost = position_cost(stem, crowns_[c], inside) + height_cost(stem, crowns_[c]) +
                          (stem.dead ? kDeadCost : 0);
      if (cost <= kMostCost) pairs.push_back({cost, s, c});
      if (cost >= least) continue;
      least = cost;
      likeliest = c;
    }
    if (!crowns_above_[s]) crowns_above_[s] = likeliest;
  }

  [[nodiscard]] double cost_of(std::size_t stem, std::size_t crown) const {
    const auto claim = std::ranges::find(claims_[crown], stem, &Pair::stem);
    return claim != claims_[crown].end() ? claim->cost : kMostCost;
  }

  [[nodiscard]] Match first_verdict(std::size_t s) const {
    if (own_crowns_[s]) return {Kind::matched, own_crowns_[s]};
    const std::optional<std::size_t> above = crowns_above_[s];
    if (!above) return {};
    const SurveyTree& crown = crowns_[*above];
    if (stems_[s].height > crown.height && height_cost(stems_[s], crown) == kImpossible) {
      return {Kind::too_tall, above};
    }
    // With no stem of its own, a crown of about this one's height is not known to be another's.
    if (!owners_[*above] && !(stems_[s].height < crown.height)) return {};
    return {Kind::under, above, owners_[*above]};
  }

  // The likeliest stem of another species, if such stems make the crown's species doubtful. A stem
  // that has another crown would have to trade it with the owner.
  [[nodiscard]] std::optional<std::size_t> strong_rival(std::size_t crown) const {
    const std::size_t owner = *owners_[crown];
    double agreeing = 0;
    double disagreeing = 0;
    double strongest = 0;
    std::optional<std::size_t> rival;
    for (const Pair& claim : claims_[crown]) {
      const std::size_t other = own_crowns_[claim.stem].value_or(crown);
      const double trade = other == crown ? 0 : cost_of(owner, other) - cost_of(claim.stem, other);
      const double likelihood = std::exp(-claim.cost - trade);
      const bool agrees = stems_[claim.stem].species == stems_[owner].species;
      (agrees ? agreeing : disagreeing) += likelihood;
      if (agrees || likelihood <= strongest) continue;
      strongest = likelihood;
      rival = claim.stem;
    }
    return agreeing >= 2 * disagreeing ? std::nullopt : rival;
  }

  std::span<const MeasuredStem> stems_;
  const Crowns& crowns_;
  std::vector<std::vector<Pair>> claims_;  // On each crown.
  std::vector<std::optional<std::size_t>> owners_;
  std::vector<std::optional<std::size_t>> own_crowns_;
  std::vector<std::optional<std::size_t>> crowns_above_;  // Or else the likeliest beside the stem.
};

}  // namespace

double height_cost(const MeasuredStem& stem, const SurveyTree& crown) {
  if (std::isnan(stem.height)) return kUnknownHeightCost;
  const double error = stem.is_estimated ? 1.5 + 0.1 * crown.height : 1 + 0.05 * crown.height;
  const double errors = std::abs(stem.height - crown.height) / error;
  return errors <= 3 ? errors * errors / 2 : kImpossible;
}

std::vector<Match> match_stems(std::span<const MeasuredStem> stems, const Crowns& crowns) {
  return Matcher(stems, crowns).run();
}

}  // namespace pith::survey::labelling
