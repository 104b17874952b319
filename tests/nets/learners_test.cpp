#include <algorithm>
#include <cmath>
#include <numeric>

#include <gmock/gmock.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/nets/learners/forest.hpp>
#include <pith/nets/learners/genetic.hpp>
#include <pith/nets/learners/stepwise.hpp>
#include <pith/nets/learners/whitening.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

using testing::ElementsAre;
using testing::UnorderedElementsAre;

/// Noise in ten columns. The signs of columns 3 and 7 are the two bits of the class.
Table quadrants(std::size_t rows, std::uint64_t seed) {
  Draws draws(seed, 0);
  Table table{4, std::vector<std::int32_t>(rows), std::vector<float>(10 * rows)};
  for (float& value : table.values) value = draws.bell();
  for (std::size_t i = 0; i < rows; ++i) {
    table.labels[i] = (table.column(3)[i] > 0 ? 1 : 0) + (table.column(7)[i] > 0 ? 2 : 0);
  }
  return table;
}

std::vector<float> row_of(const Table& table, std::size_t i) {
  std::vector<float> row(table.columns());
  for (std::size_t j = 0; j < row.size(); ++j) row[j] = table.column(j)[i];
  return row;
}

TEST(Logistic, WithOnlyInterceptsGivesTheWeightedShares) {
  const Table table{3, {0, 0, 1, 2}, {1, 2, 3, 4}};
  LogisticFit fit(table, {1, 1, 6, 2}, {.l1 = 1e3});
  fit.add_column(0);
  fit.solve();
  EXPECT_NEAR(fit.probability(0, 0), 0.2, 1e-4);
  EXPECT_NEAR(fit.probability(3, 1), 0.6, 1e-4);
  EXPECT_THAT(std::span(fit.coefficients()).subspan(3), testing::Each(0));
}

TEST(Stepwise, FindsTheTwoColumnsThatMatterAtAnyThreadCount) {
  const Table table = quadrants(200, 1);
  const std::vector<double> weights(200, 1);
  const std::vector<int> folds = assign_stratified_folds(table.labels, 5, 0);
  const auto chosen = select_stepwise(table, weights, folds, {.max_columns = 10});
  ASSERT_GE(chosen.size(), 2);
  EXPECT_LT(chosen.size(), 6) << "it did not stop";
  EXPECT_THAT(std::span(chosen).first(2), UnorderedElementsAre(3, 7));
  EXPECT_EQ(select_stepwise(table, weights, folds, {.max_columns = 10, .threads = 3}), chosen);
  EXPECT_THAT(select_stepwise(table, weights, folds, {.max_columns = 2, .shortlist = 2}),
              UnorderedElementsAre(3, 7));
}

TEST(Balancing, GivesEachClassTheSameWeight) {
  const Table table{3, {0, 0, 0, 2}, {0, 0, 0, 0}};
  EXPECT_THAT(row_weights(table, Balance::weights, 0), ElementsAre(2.0 / 3, 2.0 / 3, 2.0 / 3, 2));
  const std::vector<double> kept = row_weights(table, Balance::subsample, 0);
  EXPECT_THAT(kept, UnorderedElementsAre(0, 0, 1, 1));
  EXPECT_EQ(kept[3], 1);
}

TEST(Whitening, DecorrelatesWithinClassesAndFoldsIntoTheCoefficients) {
  Table table = quadrants(400, 2).with_columns(std::vector{0, 1});
  table.labels.assign(400, 0);
  for (int i = 0; i < 400; ++i) table.values[400 + i] += 2 * table.values[i];
  const Whitening whitening(table, 0.999);
  const Table white = whitening.applied_to(table);
  const auto moment = [&](int a, int b) {
    const auto x = white.column(a);
    return std::inner_product(x.begin(), x.end(), white.column(b).begin(), 0.0) / 400;
  };
  EXPECT_NEAR(moment(0, 0), 1, 0.03);
  EXPECT_NEAR(moment(1, 1), 1, 0.03);
  EXPECT_NEAR(moment(0, 1), 0, 0.03);
  const std::vector<double> plain = whitening.folded_into({0, 3, -2}, 1);
  EXPECT_NEAR(plain[1] * table.column(0)[9] + plain[2] * table.column(1)[9],
              3 * white.column(0)[9] - 2 * white.column(1)[9], 1e-4);
}

TEST(Forest, LearnsQuadrantsAndCreditsTheirColumns) {
  const Forest forest(quadrants(600, 1), {.trees = 40});
  const Table unseen = quadrants(200, 2);
  int right = 0;
  for (std::size_t i = 0; i < unseen.rows(); ++i) {
    right += forest.predict(row_of(unseen, i))[unseen.labels[i]] > 0.5F ? 1 : 0;
  }
  EXPECT_GT(right, 190);
  const std::vector<float>& importances = forest.importances();
  EXPECT_NEAR(std::accumulate(importances.begin(), importances.end(), 0.0), 1, 1e-5);
  EXPECT_GT(std::min(importances[3], importances[7]), 0.4);
  EXPECT_TRUE(Forest(quadrants(600, 1), {.trees = 40, .threads = 3}).save() == forest.save());
}

TEST(Forest, SplitsHalfwayAndEndsWhereRowsAreAlike) {
  Table table{3, {}, {}};
  for (int i = 0; i < 90; ++i) {
    table.labels.push_back(i % 3);
    table.values.push_back(i % 3 == 0 ? 1 : 3);
  }
  const Forest forest(table, {});
  EXPECT_EQ(forest.predict(std::vector{1.99F})[0], 1);
  EXPECT_EQ(forest.predict(std::vector{2.01F})[0], 0);
  EXPECT_NEAR(forest.predict(std::vector{3.0F})[1], 0.5, 0.2);
}

TEST(Forest, RefusesNodesThatLoopOrStray) {
  const auto load = [](const std::vector<std::int32_t>& links) {
    Arrays saved;
    saved.set("roots", std::vector{0});
    saved.set("links", links, {3, 2});
    saved.set("thresholds", std::vector<float>(3));
    saved.set("importances", std::vector{1.0F});
    return Forest(saved, 1, 2);
  };
  EXPECT_THAT(load({0, 1, -1, 0, -1, 1}).predict(std::vector{1.0F}), ElementsAre(0, 1));
  EXPECT_THROW(load({0, 0, -1, 0, -1, 1}), Error);
  EXPECT_THROW(load({0, 2, -1, 0, -1, 1}), Error);
  EXPECT_THROW(load({1, 1, -1, 0, -1, 1}), Error);
  EXPECT_THROW(load({0, 1, -1, 0, -1, 2}), Error);
}

// As many random draws would come this close in about one run of a thousand.
TEST(Genetic, ClosesInOnAMinimum) {
  const Genome target = {0.2F, 0.9F, 0.5F, 0.7F, 0.1F};
  const Genome found = evolve({5, 16, 30, 1}, [&](const Genome& genome) {
    double sum = 0;
    for (int i = 0; i < 5; ++i) sum += std::pow(genome[i] - target[i], 2);
    return sum;
  });
  EXPECT_THAT(found, testing::Pointwise(testing::FloatNear(0.04F), target));
}

}  // namespace
}  // namespace pith::nets
