#include <pith/ops/knn.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>

#include <gmock/gmock.h>

#include <pith/tests/ops/cases.hpp>
#include <pith/tests/ops/property.hpp>
#include <pith/tests/ops/searches.hpp>

namespace pith::test {
namespace {

using testing::Each;
using testing::ElementsAre;
using testing::HasSubstr;

struct Found {
  Indices indices;
  std::vector<float> distances;
};

Found search(Run& run, const Clouds& clouds, const Clouds& queries, int k) {
  const auto indices = run.output<std::int32_t>("indices", queries.total() * k);
  const KnnOptions options{k, run.output<float>("distances", queries.total() * k)};
  knn(run.context(), clouds, queries, options, indices,
      run.scratch(knn_scratch_bytes(run.context(), clouds, queries, options)));
  return {run.read(indices), run.read(options.squared_distances)};
}

Found search(Run& run, const HostClouds& clouds, const HostClouds& queries, int k) {
  return search(run, run.input(clouds), run.input(queries), k);
}

Found search_self(Run& run, const HostClouds& host, int k) {
  const Clouds clouds = run.input(host);
  return search(run, clouds, clouds, k);
}

Found search_features(Run& run, const BatchShape& shape, const std::vector<float>& features,
                      int channels, int k) {
  const auto indices = run.output<std::int32_t>("indices", shape.total() * k);
  const KnnOptions options{k, run.output<float>("distances", shape.total() * k)};
  feature_knn(run.context(), shape, run.input(features), channels, options, indices,
              run.scratch(feature_knn_scratch_bytes(run.context(), shape, channels, options)));
  return {run.read(indices), run.read(options.squared_distances)};
}

std::vector<float> random_features(std::int64_t count) {
  const kernels::Random random(5);
  std::vector<float> features(count);
  for (std::size_t i = 0; i < features.size(); ++i) features[i] = random.uniform(i) - 0.5F;
  return features;
}

const Cases kCases([] {
  for (const NamedClouds& batch : awkward_batches()) {
    add_case("Knn", batch.name, [=](Run& run) { search_self(run, batch.clouds, 16); });
    add_case("FeatureKnn", batch.name, [=](Run& run) {
      search_features(run, run.input(batch.clouds), batch.clouds.points, 3, 20);
    });
  }
  add_case("Knn", "awkward_and_indexed", [](Run& run) {
    const HostClouds clouds = with_large_cloud(all_awkward_clouds());
    search(run, clouds, every(23, clouds), 35);
  });
  add_case("Knn", "every_point_indexed", [](Run& run) {
    search_self(run, {with_non_finite(tree(4200), 50), tree(5)}, 3);
  });
  // Past 32 neighbours the CPU shortens its queues by distance alone, which ties must not defeat.
  add_case("Knn", "heaps_with_many_neighbours",
           [](Run& run) { search(run, Heaps().clouds, Heaps().queries, 40); });
  add_case("Knn", "heaps", [](Run& run) { search(run, Heaps().clouds, Heaps().queries, 5); });
  add_case("Knn", "four_levels", [](Run& run) {
    const HostClouds clouds{tree(65'537)};
    search(run, clouds, every(4001, clouds, 0.5F), 16);
  });
  add_case("Knn", "no_points_for_the_queries", [](Run& run) {
    search(run, HostClouds{{}, {}}, HostClouds{tree(5), tree(3)}, 4);
  });
  for (const int size : kThresholdSizes) {
    add_case("Knn", "size_" + std::to_string(size), [=](Run& run) {
      const HostClouds clouds{tree(size)};
      search(run, clouds, every(size / 20 + 1, clouds, 0.01F), 16);
    });
  }
  for (const int k : kThresholdKs) {
    add_case("Knn", "k_" + std::to_string(k), [=](Run& run) {
      const HostClouds clouds{whole_points(1700, 12, k)};
      search(run, clouds, every(k > 100 ? 900 : 100, clouds), k);
    });
  }
  for (const int channels : {1, 31, 32, 33, 65}) {
    add_case("FeatureKnn", "channels_" + std::to_string(channels), [=](Run& run) {
      search_features(run, BatchShape::equal(2, 70), random_features(140 * channels), channels, 20);
    });
  }
  for (const int size : {31, 32, 33, 63, 64, 65, 129}) {
    add_case("FeatureKnn", "size_and_k_" + std::to_string(size), [=](Run& run) {
      search_features(run, BatchShape::equal(1, size), random_features(size * 5), 5, size);
    });
  }
});

TEST(KnnProperty, TheCpuMatchesTheReference) {
  check_property(40, [] {
    const HostClouds clouds{any_cloud(700), any_cloud(40)};
    const int k = any_int(1, 70);
    test::Run reference(Backend::reference);
    test::Run cpu(Backend::cpu, any_int(1, 4));
    return search_self(cpu, clouds, k).indices == search_self(reference, clouds, k).indices;
  });
}

using Knn = EveryBackend;
PITH_ON_EVERY_BACKEND(Knn);

TEST_P(Knn, OrdersByDistanceAndThenByIndex) {
  const Found found = search(run(), {lattice(3, 3, 1)}, {Points{1, 1, 0}}, 7);
  EXPECT_THAT(found.indices, ElementsAre(4, 1, 3, 5, 7, 0, 2));
  EXPECT_THAT(found.distances, ElementsAre(0, 1, 1, 1, 1, 2, 2));
}

TEST_P(Knn, PadsPastTheCloudsSize) {
  const Found found = search(run(), {lattice(19, 1, 1)}, {Points{-1, 0, 0}}, 101);
  for (int j = 0; j < 101; ++j) {
    EXPECT_EQ(found.indices[j], j < 19 ? j : -1);
    EXPECT_EQ(found.distances[j], j < 19 ? (j + 1.0F) * (j + 1.0F) : INFINITY);
  }
}

TEST_P(Knn, StaysInsideEachCloud) {
  const Found found = search_self(run(), {Points{0, 0, 0, 9, 0, 0}, {}, Points{1, 0, 0}}, 2);
  EXPECT_THAT(found.indices, ElementsAre(0, 1, 1, 0, 0, -1));
}

TEST_P(Knn, DoesNotFillAShortRowFromTheNextClouds) {
  HostClouds pairs;
  Indices expected;
  for (int b = 0; b < 40; ++b) {
    pairs.add(lattice(2, 1, 1));
    expected.insert(expected.end(), {0, 1, -1, 1, 0, -1});
  }
  EXPECT_EQ(search_self(run(), pairs, 3).indices, expected);
}

TEST_P(Knn, IsUnaffectedByPointsThatAreNotFinite) {
  // Points 0, 10, 20 and so on of a row of 100 are NaN or infinite.
  const Indices found = search_self(run(), {with_non_finite(lattice(100, 1, 1), 10)}, 2).indices;
  for (int i = 0; i < 100; ++i) {
    EXPECT_EQ(found[2 * i], i % 10 == 0 ? -1 : i);
    EXPECT_EQ(found[2 * i + 1], i % 10 == 0 ? -1 : i % 10 == 1 ? i + 1 : i - 1);
  }
}

TEST_P(Knn, GivesTheSameIndicesAtAnyScale) {
  const Indices expected = search_self(run(), {tree(150)}, 8).indices;
  for (const float scale : {1.0F / 1024, 1024.0F}) {
    EXPECT_EQ(search_self(run(), {transformed(tree(150), scale)}, 8).indices, expected);
  }
}

TEST_P(Knn, TakesTheLowestIndicesFromAHeapOfCoincidentPoints) {
  const Found found = search(run(), {Points(3 * 5000, 2.5F)}, {Points{2.5F, 2.5F, 2.5F}}, 4);
  EXPECT_THAT(found.indices, ElementsAre(0, 1, 2, 3));
  EXPECT_THAT(found.distances, Each(0));
}

TEST_P(Knn, MatchesAStableSortOnRandomClouds) {
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    SCOPED_TRACE(seed);
    const kernels::Random random(seed, 1);
    const int size = 1 + static_cast<int>(random.below(0, 150));
    const int k = 1 + static_cast<int>(random.below(1, 50));
    const Points points = whole_points(size, 2 + random.below(2, 30), seed);
    Indices expected;
    for (int q = 0; q < size; ++q) {
      Indices order(size);
      std::iota(order.begin(), order.end(), 0);
      std::stable_sort(order.begin(), order.end(), [&](int a, int b) {
        return squared_distance(points, q, a) < squared_distance(points, q, b);
      });
      order.resize(k, -1);
      expected.insert(expected.end(), order.begin(), order.end());
    }
    EXPECT_EQ(search_self(run(), {points}, k).indices, expected);
    EXPECT_EQ(search_features(run(), BatchShape::equal(1, size), points, 3, k).indices, expected);
  }
}

TEST_P(Knn, InFeatureSpaceReadsEveryChannel) {
  // The rows differ in their last channel alone.
  std::vector<float> features(4 * 40, 1);
  features[39] = 0;
  features[79] = 10;
  features[119] = 3;
  features[159] = NAN;
  const Found found = search_features(run(), BatchShape::equal(1, 4), features, 40, 2);
  EXPECT_THAT(found.indices, ElementsAre(0, 2, 1, 2, 2, 0, -1, -1));
  EXPECT_THAT(found.distances, ElementsAre(0, 9, 0, 49, 0, 9, INFINITY, INFINITY));
}

TEST_P(Knn, NeedsNeitherScratchNorDistancesFromTheCaller) {
  const Clouds clouds = run().input(HostClouds{lattice(3, 1, 1)});
  const auto indices = run().output<std::int32_t>("indices", 6);
  knn(run().context(), clouds, clouds, {.k = 2}, indices);
  EXPECT_THAT(run().read(indices), ElementsAre(0, 1, 1, 0, 2, 1));
}

TEST_P(Knn, RefusesBadArguments) {
  const Clouds clouds = run().input(HostClouds{tree(10)});
  const auto indices = run().output<std::int32_t>("indices", 20);
  const auto refusal = [&](ErrorCode code, const Clouds& queries, const KnnOptions& options) {
    return error_of(code, [&] { knn(run().context(), clouds, queries, options, indices); });
  };
  constexpr ErrorCode kInvalid = ErrorCode::invalid_argument;
  EXPECT_THAT(refusal(kInvalid, clouds, {.k = 0}), HasSubstr("k is 0"));
  EXPECT_THAT(refusal(ErrorCode::limit_exceeded, clouds, {.k = 1025}), HasSubstr("1024"));
  EXPECT_THAT(refusal(kInvalid, clouds, {.k = 3}), HasSubstr("indices has 20 elements"));
  EXPECT_THAT(refusal(kInvalid, clouds, {2, run().output<float>("distances", 19)}),
              HasSubstr("squared_distances has 19"));
  EXPECT_THAT(refusal(kInvalid, Clouds::equal(clouds.points(), 2), {.k = 2}),
              HasSubstr("queries has 2 clouds"));

  const auto feature_refusal = [&](const BatchShape& shape, int channels, int k) {
    return error_of(kInvalid, [&] {
      feature_knn(run().context(), shape, clouds.points(), channels, {.k = k}, indices);
    });
  };
  EXPECT_THAT(feature_refusal(clouds, 0, 2), HasSubstr("channels is 0"));
  EXPECT_THAT(feature_refusal(clouds, 4, 2), HasSubstr("features has 30"));
}

TEST_P(Knn, CountsAnOutputPast32BitsRightly) {
  // 2^22 queries with k = 2^10 need 2^32 indices, which is 0 in 32 bits.
  const Buffer<float> points(run().context(), 3 << 22);
  const Clouds queries = Clouds::single(points);
  const Clouds clouds = run().input(HostClouds{tree(10)});
  EXPECT_THAT(error_of(ErrorCode::invalid_argument,
                       [&] { knn(run().context(), clouds, queries, {.k = 1024}, {}); }),
              HasSubstr("needs 4294967296"));
}

}  // namespace
}  // namespace pith::test
