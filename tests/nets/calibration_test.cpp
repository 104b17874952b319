#include <cmath>
#include <vector>

#include <gmock/gmock.h>

#include <pith/nets/calibration.hpp>
#include <pith/nets/learners/table.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::FloatNear;

/// Trees that all get the probabilities 0.6 and 0.4.
std::vector<HeldOut> answers(int right, int wrong) {
  std::vector<HeldOut> trees(right, {{0.6F, 0.4F}, 0});
  trees.insert(trees.end(), wrong, {{0.6F, 0.4F}, 1});
  return trees;
}

TEST(Temperature, RaisesOrLowersConfidenceToTheAccuracy) {
  EXPECT_NEAR(Temperature::fitted_to(answers(89, 9)).applied_to({0.6F, 0.4F})[0], 0.9, 1e-4);
  EXPECT_NEAR(Temperature::fitted_to(answers(54, 44)).applied_to({0.6F, 0.4F})[0], 0.55, 1e-4);
}

TEST(Temperature, TakesFewTreesForLittleEvidence) {
  EXPECT_NEAR(Temperature::fitted_to(answers(18, 0)).applied_to({0.6F, 0.4F})[0], 0.95, 1e-4);
  EXPECT_EQ(Temperature::fitted_to(answers(9, 0)).applied_to({0.6F, 0.4F})[0], 0.6F);
}

TEST(Temperature, DividesTheLogitsAndRefusesADamagedValue) {
  Arrays state;
  state.set("temperature", std::vector{0.5F});
  EXPECT_THAT(Temperature::read(state).applied_to({0.75F, 0.25F, 0}),
              ElementsAre(FloatNear(0.9F, 1e-6F), FloatNear(0.1F, 1e-6F), 0));
  state.set("temperature", std::vector{0.0F});
  EXPECT_THROW((void)Temperature::read(state), Error);
}

TEST(ChooseSpecies, TakesAProbabilityThatEqualsTheMinimum) {
  const std::vector probabilities = {0.3F, 0.7F};
  EXPECT_EQ(choose_species(probabilities, 0.7), 1);
  EXPECT_EQ(choose_species(probabilities, 0.71), kUnknownSpecies);
  EXPECT_THROW(check_min_probability(NAN), Error);
}

TEST(ThinnedCopies, ShareTheWeightAndTheFoldOfTheirOriginal) {
  const Table table{2, {0, 0, 1, 0, 0, 1}, std::vector<float>(6), {1, 1, 2}};
  const auto near = [](double value) { return DoubleNear(value, 1e-12); };
  EXPECT_THAT(row_weights(table, Balance::none, 0),
              ElementsAre(1, near(0.6), 0.75, near(0.2), near(0.2), 0.25));
  const std::vector<int> folds = assign_stratified_folds(table, 3, 0);
  EXPECT_THAT(std::span(folds).first(3), testing::UnorderedElementsAre(0, 1, 2));
  EXPECT_THAT(std::span(folds).subspan(3), ElementsAre(folds[1], folds[1], folds[2]));
}

TEST(PartialBalance, GivesSixteenTimesTheTreesTwiceTheWeight) {
  Table table{2, std::vector<std::int32_t>(17), std::vector<float>(17)};
  table.labels[0] = 1;
  const std::vector<double> weights = row_weights(table, Balance::partial, 0);
  EXPECT_NEAR(weights[0], 17.0 / 3, 1e-12);
  EXPECT_NEAR(16 * weights[1], 2 * 17.0 / 3, 1e-12);
}

}  // namespace
}  // namespace pith::nets
