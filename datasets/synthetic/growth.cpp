// Grows a synthetic tree procedurally: a stem, limbs that aim at the crown outline, twigs and
// tufts.
#include <pith/datasets/synthetic/growth.hpp>

#include <algorithm>
#include <array>

namespace pith::synthetic {
namespace {

constexpr float kDegree = kTurn / 360;
constexpr float kGoldenAngle = 137.508F * kDegree;
constexpr float kRangeNoise = 0.015F;
constexpr Vector kUp{0, 0, 1};

// A quadratic Bezier curve with a kink, which keeps wood from looking drawn.
struct Shoot {
  Vector foot;
  Vector bend;
  Vector tip;
  Vector kink;

  [[nodiscard]] Vector at(float t) const {
    const float s = 1 - t;
    return foot * (s * s) + bend * (2 * s * t) + tip * (t * t) + kink * std::sin(kTurn * t);
  }
  [[nodiscard]] float length() const { return (tip - foot).length(); }
};

// Each limb aims at a point on the crown's outline and leaves the stem at its species' angle, so
// the outline and the branching can be set apart from one another.
class Grower {
 public:
  Grower(const Habit& habit, Draws draws)
      : habit_(habit),
        draws_(draws),
        base_(habit.height * (1 - habit.crown_length)),
        radius_(habit.height * habit.crown_radius),
        fork_(base_ + habit.leader * (habit.height - base_)),
        stem_radius_(0.004F * habit.height + 0.022F * radius_) {
    const float lean = draws_.uniform(0.01F, 0.14F) * habit.crook;
    lean_ = heading(draws_.uniform(0, kTurn)) * lean;
    for (float& phase : phases_) phase = draws_.uniform(0, kTurn);
  }

  std::vector<Organ> grow() && {
    add_stem();
    add_stubs();
    const int whorls = std::max(2, habit_.limbs / habit_.whorl);
    for (int w = 0; w < whorls; ++w) {
      const float step = (static_cast<float>(w) + draws_.uniform(0.2F, 0.8F)) / whorls;
      // A dome has much of its surface near the top, and needs more limbs there than a cone.
      const float level = 1 - std::pow(1 - step, 0.5F + 0.5F * habit_.roundness);
      for (int i = 0; i < habit_.whorl; ++i) {
        add_limb(level, kGoldenAngle * w + kTurn * i / habit_.whorl + 0.3F * draws_.bell());
      }
    }
    share_out_leaf_area();
    return std::move(organs_);
  }

 private:
  [[nodiscard]] Vector stem_at(float z) const {
    const float t = z / habit_.height;
    const Vector wander{std::sin(7 * t + phases_[0]), std::sin(9 * t + phases_[1]), 0};
    return kUp * z + lean_ * z + wander * (0.6F * habit_.crook * std::sqrt(t));
  }

  [[nodiscard]] float stem_radius_at(float z) const {
    const float flare = 0.35F * std::exp(-1.5F * z);
    return stem_radius_ * (std::pow(std::max(0.01F, 1 - z / habit_.height), 0.75F) + flare);
  }

  // The crown's radius at `level`, from 0 at its base to 1 at its top.
  [[nodiscard]] float outline(float level, float azimuth) const {
    const float above = (level - habit_.widest) / (1 - habit_.widest);
    const float below = 1 - level / habit_.widest;
    const float profile =
        above > 0 ? std::pow(1 - std::pow(above, habit_.roundness), 1 / habit_.roundness)
                  : 1 - 0.55F * below * below;
    const float lobe = 0.8F * std::sin(azimuth + phases_[2]) +
                       0.5F * std::sin(2 * azimuth + 4 * level + phases_[3]) +
                       0.4F * std::sin(3 * azimuth - 7 * level + phases_[4]);
    return 0.15F + radius_ * profile * std::exp(habit_.lobes * lobe);
  }

  void add_wood(Vector start, Vector end, float radius, TreePart part) {
    // Seen from above, upright wood is foreshortened.
    const Vector axis = end - start;
    const float shown = Vector{axis.x, axis.y, 0.4F * axis.z}.length();
    organs_.push_back({start, end, radius, 2 * radius * shown, part});
  }

  void add_branch(const Shoot& shoot, float radius) {
    const int pieces = 2 + static_cast<int>(shoot.length() / 0.6F);
    for (int i = 0; i < pieces; ++i) {
      const float t = static_cast<float>(i) / pieces;
      add_wood(shoot.at(t), shoot.at(t + 1.0F / pieces), radius * (1 - 0.85F * t),
               TreePart::branch);
    }
  }

  void add_foliage(const Shoot& shoot, float from, float size) {
    const int tufts = 1 + static_cast<int>(shoot.length() * (1 - from) / (1.6F * habit_.tuft));
    const float step = (1 - from) / tufts;
    for (int i = 0; i < tufts; ++i) {
      const float t = from + step * i;
      const Vector shift = scatter(draws_) * (0.35F * size * habit_.tuft);
      const float radius = size * habit_.tuft * draws_.uniform(0.65F, 1.3F);
      organs_.push_back({shoot.at(t) + shift, shoot.at(t + step) + shift, radius, radius * radius,
                         TreePart::foliage});
    }
  }

  void add_stem() {
    const int pieces = static_cast<int>(fork_ / 0.4F);
    for (int i = 0; i < pieces; ++i) {
      const float z = fork_ * i / pieces;
      add_wood(stem_at(z), stem_at(z + fork_ / pieces), stem_radius_at(z), TreePart::stem);
    }
    const Vector top = stem_at(habit_.height);
    const Shoot leader{stem_at(fork_), (stem_at(fork_) + top) * 0.5F, top, {}};
    add_branch(leader, stem_radius_at(fork_));
    add_foliage({top - kUp, top - kUp * 0.5F, top, {}}, 0, 0.6F);
  }

  // Dead branches under the crown, which trees with a lasting leader are slow to shed.
  void add_stubs() {
    const auto stubs = static_cast<int>(draws_.uniform(0.3F, 2.2F) * base_ * habit_.leader);
    for (int i = 0; i < stubs; ++i) {
      const float share = std::sqrt(draws_.uniform(0.1F, 1));
      const Vector foot = stem_at(base_ * share);
      const Vector out = heading(draws_.uniform(0, kTurn));
      const float length = draws_.uniform(0.1F, 0.55F) * radius_ * share * share;
      const Vector rise = kUp * std::sin(habit_.low_angle * kDegree);
      add_wood(foot, foot + (out + rise) * length, 0.014F, TreePart::branch);
    }
  }

  void add_limb(float level, float azimuth) {
    const float reach = outline(level, azimuth) * draws_.uniform(0.98F - habit_.lobes, 1.02F);
    const float tip_z = base_ + level * (habit_.height - base_) + 0.1F * draws_.bell();
    const float angle = std::lerp(habit_.low_angle, habit_.high_angle, level) + 3 * draws_.bell();
    const float lowest = base_ * draws_.uniform(0.85F, 1);
    const float highest = std::lerp(fork_, base_, draws_.uniform() * (1 - habit_.leader));
    const float rise = reach * std::tan(std::min(angle, 82.0F) * kDegree);
    const float foot_z = std::clamp(tip_z - rise, lowest, highest);
    Shoot limb;
    limb.foot = stem_at(foot_z);
    limb.tip = stem_at(tip_z) + heading(azimuth) * reach;
    limb.bend = (limb.foot + limb.tip) * 0.5F + kUp * (1.6F * habit_.arch * limb.length());
    limb.kink = scatter(draws_) * (0.06F * habit_.crook * limb.length());
    add_branch(limb, std::min(0.7F * stem_radius_at(foot_z), 0.01F + 0.009F * limb.length()));
    add_foliage(limb, std::max(0.5F, 1 - 1.2F / limb.length()), std::min(1.0F, 0.5F + reach));
    add_twigs(limb, heading(azimuth + kTurn / 4));
  }

  void add_twigs(const Shoot& limb, Vector side) {
    const float leafy = limb.length() * (1 - habit_.bare);
    const int twigs = 2 + static_cast<int>(leafy / habit_.tuft * 0.9F);
    for (int i = 0; i < twigs; ++i) {
      const float t = std::lerp(habit_.bare, 0.97F, (i + draws_.uniform()) / twigs);
      const Vector foot = limb.at(t);
      const Vector along = (limb.at(t + 0.02F) - foot).unit();
      const Vector out = side * (i % 2 == 0 ? 1 : -1) + scatter(draws_) * (0.8F * habit_.spray);
      const float length = std::min(0.5F * radius_, 0.42F * limb.length()) * (1.35F - t) *
                           draws_.uniform(0.6F, 1.3F);
      const Vector straight = (out.unit() + along * 0.7F).unit() * length;
      Shoot twig{foot, foot + straight * 0.7F, foot + straight - kUp * (habit_.weep * length), {}};
      twig.tip.z = std::max(twig.tip.z, 0.8F);
      add_branch(twig, 0.006F + 0.006F * length);
      add_foliage(twig, 0.25F, std::min(1.0F, 0.5F + length));
    }
  }

  void share_out_leaf_area() {
    float total = 0;
    for (const Organ& organ : organs_) total += organ.part == TreePart::foliage ? organ.area : 0;
    // Leaves face every way, and so show a beam half their area.
    const float shown = 0.5F * habit_.leaf_area * (kTurn / 2) * radius_ * radius_;
    for (Organ& organ : organs_) organ.area *= organ.part == TreePart::foliage ? shown / total : 1;
  }

  Habit habit_;
  Draws draws_;
  float base_;    // The height of the crown's base.
  float radius_;  // The crown's radius.
  float fork_;    // The height at which the stem ends.
  float stem_radius_;
  Vector lean_;
  std::array<float, 5> phases_{};
  std::vector<Organ> organs_;
};

}  // namespace

std::vector<Organ> grow(const Habit& habit, Draws draws) { return Grower(habit, draws).grow(); }

Vector point_on(const Organ& organ, float flatness, Vector beam, Draws& draws) {
  const Vector axis = organ.end - organ.start;
  const Vector centre = organ.start + axis * draws.uniform();
  Vector out = scatter(draws);
  if (organ.part == TreePart::foliage) {
    out.z *= flatness;
    return centre + out * (0.55F * organ.radius);
  }
  const Vector along = axis.unit();
  out = (out - along * out.dot(along)).unit();
  // Only the side of the wood that faces the scanner is hit.
  const float radius = out.dot(beam) > 0 ? -organ.radius : organ.radius;
  return centre + out * radius + scatter(draws) * kRangeNoise;
}

}  // namespace pith::synthetic
