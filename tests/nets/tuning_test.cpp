#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>
#include <string>

#include <gmock/gmock.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/nets/model.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/nets/tuning/gaussian_process.hpp>
#include <pith/nets/tuning/search.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::nets {
namespace {

using std::numbers::pi;
using testing::ElementsAre;
using testing::Pair;

// From scikit-learn's GaussianProcessRegressor(1.5 * Matern([0.3, 0.8], nu=2.5), alpha=0.02,
// normalize_y=True, optimizer=None). SciPy's quad() integrated each improvement.
TEST(GaussianProcess, AgreesWithScikitLearn) {
  const GaussianProcess process(
      {{0.1, 0.2}, {0.4, 0.9}, {0.5, 0.5}, {0.8, 0.1}, {0.9, 0.7}, {0.5, 0.52}},
      {0.61, 0.7, 0.83, 0.55, 0.74, 0.8}, {{0.3, 0.8}, 1.5, 0.02});
  EXPECT_NEAR(process.log_likelihood(), -9.96294416457, 1e-9);
  for (const auto [x, y, mean, deviation, improvement] :
       {std::array{0.6, 0.6, 0.793030313239, 0.042200457918, 0.013579792314},
        std::array{0.0, 1.0, 0.628986496939, 0.101595744999, 0.001935039411},
        std::array{0.5, 0.5, 0.812278419235, 0.010013286041, 0.012810647131}}) {
    const Posterior belief = process.at({x, y});
    EXPECT_NEAR(belief.mean, mean, 1e-9);
    EXPECT_NEAR(belief.deviation, deviation, 1e-9);
    EXPECT_NEAR(belief.expected_improvement(0.8), improvement, 1e-9);
  }
}

TEST(GaussianProcess, LearnsWhichCoordinateMatters) {
  Draws draws(1, 0);
  std::vector<GaussianProcess::Point> points;
  std::vector<double> values;
  while (points.size() < 20) {
    points.push_back({draws.uniform(), draws.uniform()});
    values.push_back(std::sin(9 * points.back()[0]));
  }
  const GaussianProcess process = GaussianProcess::fitted(points, values);
  EXPECT_GT(process.kernel().lengths[1], 5 * process.kernel().lengths[0]);
  EXPECT_NEAR(process.at({0.5, 0.5}).mean, std::sin(4.5), 0.05);
}

TEST(Space, ReadsEveryFormOfRange) {
  const Space space({{"a", "1e-5..1e-3:log"},
                     {"b", "2..4"},
                     {"c", "32/8/16"},
                     {"d", "x,y/z"},
                     {"e", "0..1.0,10..20"}});
  const Settings middle = space.settings_at({0.5, 0.3, 0.5, 0.1, 0.123456, 1});
  EXPECT_THAT(middle.all(), ElementsAre(Pair("a", "0.0001"), Pair("b", "2"), Pair("c", "16"),
                                        Pair("d", "x,y"), Pair("e", "0.123,20")));
  EXPECT_EQ(space.settings_at(space.position_of(middle)).all(), middle.all());
  EXPECT_THROW((void)space.position_of(middle.with({{"b", "5"}})), Error);
  for (const char* bad : {"", "3", "2..1", "0..1:log", "a..b", "1..inf", "1/1", "1..2,3"}) {
    EXPECT_THROW(Space({{"a", bad}}), Error) << bad;
  }
}

TEST(Space, EveryModelTakesBothEndsOfItsOwnRanges) {
  Context context({.backend = Backend::cpu});
  for (const Architecture& known : architectures()) {
    for (const bool fast : {false, true}) {
      const Space space(known.paper_ranges.with(fast ? known.fast_ranges : Settings()));
      for (const double end : {0.0, 1.0}) {
        if (space.axes() == 0) continue;
        const Settings chosen = space.settings_at(Position(space.axes(), end));
        Settings settings = known.preset(fast ? "fast" : "paper");
        for (const auto& [name, value] : chosen.all()) settings.change(name, value);
        EXPECT_NO_THROW(known.make(context, settings, 3)) << known.name;
      }
    }
  }
}

/// How far Branin's function is above its least value, 5 / (4 pi).
double branin(const Settings& at) {
  const double x = std::stod(at.text("x"));
  const double y = std::stod(at.text("y"));
  return std::pow(y - 5.1 / (4 * pi * pi) * x * x + 5 / pi * x - 6, 2) +
         10 * (1 - 1 / (8 * pi)) * std::cos(x) + 10 - 5 / (4 * pi);
}

TEST(Search, BeatsRandomSearchOnBraninsFunction) {
  constexpr int kSeeds = 5;
  constexpr int kTrials = 30;
  const Space space({{"x", "-5.0..10.0"}, {"y", "0.0..15.0"}});
  double guided = 0;
  double blind = 0;
  for (int seed = 0; seed < kSeeds; ++seed) {
    std::vector<Outcome> outcomes;
    Draws draws(seed, 99);
    double least = INFINITY;
    for (int i = 0; i < kTrials; ++i) {
      const Settings next = next_trial(space, outcomes, seed).value_or(Settings());
      outcomes.push_back({next, -branin(next)});
      least = std::min(least, branin(space.settings_at({draws.uniform(), draws.uniform()})));
    }
    guided -= std::ranges::max(outcomes, {}, &Outcome::score).score / kSeeds;
    blind += least / kSeeds;
  }
  std::printf("above the least: %.3f, and %.3f at random\n", guided, blind);
  EXPECT_LT(guided, blind / 4);
}

TEST(Search, TriesNothingTwiceThroughTiesAndFailures) {
  const Space space({{"a", "1..3"}, {"b", "no/yes/maybe"}});
  std::vector<Outcome> outcomes;
  std::set<Settings::Map> tried;
  while (const auto next = next_trial(space, outcomes, 0)) {
    ASSERT_TRUE(tried.insert(next->all()).second);
    outcomes.push_back({*next, next->text("a") == "2" ? NAN : 0.5});
  }
  EXPECT_EQ(tried.size(), 9);
}

}  // namespace
}  // namespace pith::nets
