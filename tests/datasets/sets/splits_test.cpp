#include <pith/datasets/sets/splits.hpp>

#include <algorithm>
#include <map>
#include <set>

#include <gmock/gmock.h>

#include <pith/datasets/core/draws.hpp>
#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using Indices = std::vector<std::size_t>;

Dataset with_trees(const std::vector<int>& per_class) {
  Dataset dataset;
  for (const int trees : per_class) {
    Scan scan;
    scan.label = static_cast<std::int32_t>(dataset.classes.size());
    dataset.classes.push_back("class" + std::to_string(scan.label));
    for (int tree = 0; tree < trees; ++tree) {
      scan.path = scan.tree = std::to_string(dataset.scans.size());
      dataset.scans.push_back(scan);
    }
  }
  return dataset;
}

std::vector<int> counts(const Dataset& dataset, const Indices& part) {
  std::vector<int> per_class(dataset.classes.size());
  for (const std::size_t i : part) ++per_class.at(dataset.scans.at(i).label);
  return per_class;
}

void expect_sound(const Dataset& dataset, const Partition& partition) {
  std::map<std::string, const Indices*> home;
  std::multiset<std::size_t> seen;
  for (const Indices* part : {&partition.train, &partition.validation, &partition.test}) {
    seen.insert(part->begin(), part->end());
    for (const std::size_t i : *part) {
      const Scan& scan = dataset.scans.at(i);
      ASSERT_EQ(home.try_emplace("tree " + scan.tree, part).first->second, part);
      if (scan.group.empty()) continue;
      ASSERT_EQ(home.try_emplace("group " + scan.group, part).first->second, part);
    }
  }
  ASSERT_EQ(seen.size(), dataset.scans.size());
  ASSERT_EQ(std::adjacent_find(seen.begin(), seen.end()), seen.end());
}

TEST(Split, DividesEachClassByTheShares) {
  const Dataset dataset = with_trees({100, 50, 10});
  const Partition partition = split_dataset(dataset, {.validation = 0.1, .test = 0.3});
  EXPECT_THAT(counts(dataset, partition.train), ElementsAre(60, 30, 6));
  EXPECT_THAT(counts(dataset, partition.validation), ElementsAre(10, 5, 1));
  EXPECT_THAT(counts(dataset, partition.test), ElementsAre(30, 15, 3));
  EXPECT_THAT(partition.warnings, ElementsAre());
}

TEST(Split, TheTestPartDependsOnTheSeedButNotOnOrderOrValidation) {
  Dataset dataset = with_trees({30, 30});
  const auto test_trees = [&](const SplitOptions& options) {
    std::set<std::string> trees;
    for (const std::size_t i : split_dataset(dataset, options).test)
      trees.insert(dataset.scans[i].tree);
    return trees;
  };
  const std::set<std::string> first = test_trees({.seed = 1});
  EXPECT_NE(test_trees({.seed = 2}), first);
  EXPECT_EQ(test_trees({.validation = 0, .seed = 1}), first);
  std::reverse(dataset.scans.begin(), dataset.scans.end());
  EXPECT_EQ(test_trees({.seed = 1}), first);
}

TEST(Split, NeverPartsATreeOrAGroup) {
  Draws draws(1, 0);
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    Dataset dataset = with_trees({40, 25, 9});
    for (Scan& scan : dataset.scans) {
      if (draws.bits() % 4 != 0) scan.group = std::to_string(draws.bits() % 30);
    }
    for (int extra = 0; extra < 10; ++extra) {  // Second scans, which may link two groups.
      Scan again = dataset.scans[draws.bits() % dataset.scans.size()];
      again.group = std::to_string(draws.bits() % 60);
      dataset.scans.push_back(again);
    }
    expect_sound(dataset, split_dataset(dataset, {.seed = seed}));
    std::multiset<std::size_t> tested;
    for (const Partition& fold : k_fold(dataset, 4, {.seed = seed})) {
      expect_sound(dataset, fold);
      tested.insert(fold.test.begin(), fold.test.end());
    }
    for (std::size_t i = 0; i < dataset.scans.size(); ++i) ASSERT_EQ(tested.count(i), 1);
  }
}

TEST(Split, StaysStratifiedWithGroups) {
  Draws draws(2, 0);
  Dataset dataset = with_trees({200, 100, 40});
  for (Scan& scan : dataset.scans) scan.group = std::to_string(draws.bits() % 40);
  std::set<Indices> different;
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    const Indices test = split_dataset(dataset, {.test = 0.25, .seed = seed}).test;
    const std::vector<int> found = counts(dataset, test);
    EXPECT_NEAR(found[0], 50, 5);
    EXPECT_NEAR(found[1], 25, 4);
    EXPECT_NEAR(found[2], 10, 2);
    different.insert(test);
  }
  EXPECT_EQ(different.size(), 10);
}

TEST(Split, ARareClassTrainsAndIsReported) {
  const Dataset dataset = with_trees({20, 1});
  const Partition partition = split_dataset(dataset, {.validation = 0, .test = 0.8});
  EXPECT_THAT(counts(dataset, partition.train), ElementsAre(4, 1));
  EXPECT_THAT(partition.warnings, ElementsAre("the test part has no class1"));
}

TEST(Split, ATinySetStillFillsEveryPartItCan) {
  const Partition three = split_dataset(with_trees({3}));
  EXPECT_THAT((Indices{three.train.size(), three.validation.size(), three.test.size()}),
              ElementsAre(1, 1, 1));
  EXPECT_THAT(split_dataset(with_trees({1})).warnings, Contains(HasSubstr("too few trees")));
}

TEST(Split, HonoursTheDataSetsOwn) {
  Dataset dataset = with_trees({20});
  for (Scan& scan : dataset.scans) scan.split = Split::train;
  EXPECT_THAT(split_dataset(dataset).test, ElementsAre());

  dataset.scans[3].split = Split::test;
  dataset.scans[4].split = Split::unassigned;
  dataset.scans[3].group = dataset.scans[4].group = "plot";
  EXPECT_THAT(split_dataset(dataset).test, ElementsAre(3, 4));
  EXPECT_EQ(split_dataset(dataset).validation.size(), 3);
  for (const Partition& fold : k_fold(dataset, 3)) {
    EXPECT_EQ(fold.train.size() + fold.validation.size() + fold.test.size(), 18);
  }

  dataset.scans[7].split = Split::validation;
  EXPECT_THAT(split_dataset(dataset).validation, ElementsAre(7));
  dataset.scans[7].group = "plot";
  EXPECT_THAT(test::error_of([&] { split_dataset(dataset); }),
              HasSubstr("3 is for test and 7 for validation"));
}

TEST(KFold, BalancesClassesAndSizes) {
  const Dataset dataset = with_trees({12, 7, 11});
  for (const Partition& fold : k_fold(dataset, 5)) {
    const std::vector<int> found = counts(dataset, fold.test);
    EXPECT_NEAR(found[0], 2.5, 0.5);
    EXPECT_NEAR(found[1], 1.5, 0.5);
    EXPECT_NEAR(found[2], 2.5, 0.5);
    EXPECT_EQ(fold.test.size(), 6);
  }
  for (const Partition& fold : k_fold(dataset, 30)) EXPECT_EQ(fold.test.size(), 1);
}

TEST(Split, RefusesImpossibleRequests) {
  const Dataset dataset = with_trees({4});
  EXPECT_THAT(test::error_of([&] { k_fold(dataset, 5); }), HasSubstr("the 4 trees or groups"));
  EXPECT_THAT(test::error_of([&] { k_fold(dataset, 1); }), HasSubstr("folds is 1"));
  EXPECT_THAT(test::error_of([&] {
                split_dataset(dataset, {0.5, 0.5});
              }),
              HasSubstr("less than 1"));
  EXPECT_THAT(test::error_of([&] {
                split_dataset(dataset, {-0.1, 0.5});
              }),
              HasSubstr("at least 0"));
}

}  // namespace
}  // namespace pith
