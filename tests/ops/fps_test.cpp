#include <pith/ops/fps.hpp>

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include <gmock/gmock.h>
#if PITH_WITH_CUDA
#include <cuda_runtime_api.h>
#endif

#include <pith/kernels/hilbert.hpp>
#include <pith/tests/ops/cases.hpp>
#include <pith/tests/ops/property.hpp>

namespace pith::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using Indices = std::vector<std::int32_t>;

constexpr float kInfinity = std::numeric_limits<float>::infinity();

struct Request {
  std::int32_t count;
  Indices counts = {};
  Indices starts = {};
  SamplePadding padding = SamplePadding::none;
};

struct Sample {
  Indices indices;
  std::vector<float> distances;
};

Sample sample(Run& run, const HostClouds& host, const Request& request) {
  const Clouds clouds = run.input(host);
  const std::int64_t size = host.batch() * request.count;
  const FpsOptions options{.count = request.count,
                           .counts = run.input(request.counts),
                           .starts = run.input(request.starts),
                           .padding = request.padding,
                           .squared_distances = run.output<float>("distances", size)};
  const auto indices = run.output<std::int32_t>("indices", size);
  farthest_point_sample(
      run.context(), clouds, options, indices,
      run.scratch(farthest_point_sample_scratch_bytes(run.context(), clouds, options)));
  return {run.read(indices), run.read(options.squared_distances)};
}

Points on_a_line(const std::vector<float>& xs) {
  Points points;
  for (const float x : xs) points.insert(points.end(), {x, 0, 0});
  return points;
}

void add(const std::string& name, const std::function<HostClouds()>& clouds,
         const Request& request) {
  add_case("Fps", name, [=](Run& run) { sample(run, clouds(), request); });
}

const Cases kCases([] {
  for (const NamedClouds& batch : awkward_batches()) {
    add(batch.name, [=] { return batch.clouds; }, {.count = 250, .padding = SamplePadding::repeat});
    // One large cloud sends the whole batch to the GPU's bucketed kernel.
    add(batch.name + "_beside_a_large_cloud",
        [clouds = batch.clouds] {
          HostClouds all = clouds;
          all.add(tree(8200));
          return all;
        },
        {.count = 40, .padding = SamplePadding::repeat});
  }
  // The GPU changes kernel after 1,024, 2,048 and 8,192 points, spreads the first picks from
  // 32,768, and gives a bucket a second leaf after 65,536. The CPU prunes from 256, and adds a
  // level after 4,096 and 65,536.
  for (const int limit : {32, 128, 256, 1024, 2048, 4096, 8192, 32768, 65536}) {
    for (const int size : {limit - 1, limit, limit + 1}) {
      add("size_" + std::to_string(size), [=] { return HostClouds{tree(size)}; }, {.count = 150});
    }
  }
  add("every_point_of_a_lattice", [] { return HostClouds{lattice(12, 11, 10)}; }, {.count = 1400});
  add("large_lattice", [] { return HostClouds{lattice(45, 40, 40, 0.5F)}; }, {.count = 200});
  add("large_and_mostly_not_finite",
      [] {
        Points points = with_non_finite(tree(9000), 1);
        const Points few = lattice(5, 5, 6);
        std::copy(few.begin(), few.end(), points.begin() + 3 * 4000);
        return HostClouds{points};
      },
      {.count = 200, .padding = SamplePadding::repeat});
  add("large_and_coincident", [] { return HostClouds{Points(3 * 9000, 2.5F)}; }, {.count = 140});
  add("large_and_overflowing", [] { return HostClouds{transformed(tree(9000), 1e19F)}; },
      {.count = 140});
  for (const int size : {900, 9000}) {
    add("own_counts_and_starts_" + std::to_string(size),
        [=] {
          return HostClouds{tree(size), tree(20), with_non_finite(tree(size, 2), 5), {}, tree(50)};
        },
        {.count = 300,
         .counts = {300, 90, 270, 4, 0},
         .starts = {size - 1, 7, 10, 0, -1},
         .padding = SamplePadding::repeat});
  }
  // The GPU spreads these clouds' first 8 picks, and some run out of points or picks before that.
  add("spread_beside_awkward_clouds",
      [] {
        Points few = with_non_finite(tree(33'000), 1);
        std::fill_n(few.begin() + 3 * 20'000, 3 * 5, 1.0F);
        return HostClouds{tree(20),
                          tree(33'000),
                          {},
                          few,
                          tree(3),
                          Points(3 * 700, 2.5F),
                          with_non_finite(tree(5000), 5),
                          tree(300),
                          tree(50)};
      },
      {.count = 30,
       .counts = {30, 30, 4, 30, 30, 30, 3, 8, 0},
       .starts = {7, 32'999, -1, 0, 2, 699, 10, -1, -1},
       .padding = SamplePadding::repeat});
  add("spread_and_overflowing", [] { return HostClouds{transformed(tree(33'000), 1e19F)}; },
      {.count = 12});
  add("too_many_clouds_to_spread",
      [] {
        HostClouds clouds{tree(66'000)};
        for (int b = 0; b < 16; ++b) clouds.add(tree(5, b));
        return clouds;
      },
      {.count = 40});
  add("network_stage", [] { return HostClouds{tree(4096)}; }, {.count = 1024});
  // Past 2,097,152 points a bucket has more leaves than a warp has lanes.
  add("over_two_million_points", [] { return HostClouds{tree(2'100'000)}; }, {.count = 4});
});

using Fps = EveryBackend;
PITH_ON_EVERY_BACKEND(Fps);

TEST_P(Fps, PicksTheFarthestPointEachTime) {
  const Sample picks = sample(run(), {on_a_line({0, 1, 10, 4, 8})}, {.count = 5});
  EXPECT_THAT(picks.indices, ElementsAre(0, 2, 3, 4, 1));
  EXPECT_THAT(picks.distances, ElementsAre(kInfinity, 100, 16, 4, 1));
}

TEST_P(Fps, BeginsAtTheGivenStart) {
  const Points line = on_a_line({0, 1, 10, 4, 8});
  EXPECT_THAT(sample(run(), {line, line}, {.count = 3, .starts = {3, -1}}).indices,
              ElementsAre(3, 2, 0, 0, 2, 3));
}

TEST_P(Fps, NeverRepeatsAnIndexAmongCoincidentPoints) {
  EXPECT_THAT(sample(run(), {on_a_line({0, 0, 1, 1, 3, 3, 7, 7})}, {.count = 8}).indices,
              ElementsAre(0, 6, 4, 2, 1, 3, 5, 7));
}

TEST_P(Fps, BreaksTiesByTheLowestIndex) {
  // The far corner, the first of two equal corners and the other, the centre, and then the edges.
  EXPECT_THAT(sample(run(), {lattice(3, 3, 1)}, {.count = 9}).indices,
              ElementsAre(0, 8, 2, 6, 4, 1, 3, 5, 7));
}

TEST_P(Fps, DoesNotDependOnScale) {
  const Indices unscaled = sample(run(), {tree(1500)}, {.count = 200}).indices;
  for (const float scale : {1.0F / 1024, 1024.0F}) {
    EXPECT_EQ(sample(run(), {transformed(tree(1500), scale)}, {.count = 200}).indices, unscaled);
  }
}

TEST_P(Fps, PadsWhenThereAreFewerPointsThanPicks) {
  const Indices plain = sample(run(), {tree(32)}, {.count = 1024}).indices;
  const Indices again =
      sample(run(), {tree(32)}, {.count = 1024, .padding = SamplePadding::repeat}).indices;
  EXPECT_EQ(std::set<int>(plain.begin(), plain.begin() + 32).size(), 32);
  EXPECT_EQ(std::count(plain.begin() + 32, plain.end(), -1), 1024 - 32);
  for (int i = 0; i < 1024; ++i) ASSERT_EQ(again[i], plain[i % 32]);
}

TEST_P(Fps, ACloudsOwnCountEndsItsRow) {
  const Points line = on_a_line({0, 5});
  const Request request{.count = 4, .counts = {1, 3}, .padding = SamplePadding::repeat};
  EXPECT_THAT(sample(run(), {line, line}, request).indices,
              ElementsAre(0, -1, -1, -1, 0, 1, 0, -1));
}

TEST_P(Fps, SkipsPointsThatAreNotFinite) {
  const Points line = on_a_line({std::nanf(""), 0, kInfinity, 10, 4, -kInfinity});
  EXPECT_THAT(sample(run(), {line, line}, {.count = 4, .starts = {-1, 2}}).indices,
              ElementsAre(1, 3, 4, -1, 1, 3, 4, -1));
}

TEST_P(Fps, AnEmptyCloudGivesNoPicks) {
  EXPECT_THAT(sample(run(), {Points{}}, {.count = 2, .padding = SamplePadding::repeat}).indices,
              ElementsAre(-1, -1));
}

TEST_P(Fps, TakesScratchFromTheContextIfGivenNone) {
  const auto indices = run().output<std::int32_t>("indices", 2);
  farthest_point_sample(run().context(), run().input({lattice(30, 30, 10)}), {.count = 2}, indices);
  EXPECT_THAT(run().read(indices), ElementsAre(0, 8999));
}

TEST_P(Fps, RefusesBadArgumentsBeforeAnyWork) {
  const Clouds clouds = run().input({tree(10), tree(10), tree(10)});
  const auto indices = run().output<std::int32_t>("indices", 12);
  const auto message = [&](const FpsOptions& options) {
    return error_of(ErrorCode::invalid_argument,
                    [&] { farthest_point_sample(run().context(), clouds, options, indices); });
  };
  EXPECT_EQ(message({.count = 0}), "count is 0; it must be at least 1");
  EXPECT_EQ(message({.count = 5}), "indices has 12 elements; its shape [3, 5] needs 15");
  EXPECT_THAT(message({.count = 1 << 30}), HasSubstr("needs 3221225472"));
  EXPECT_THAT(message({.count = 4, .starts = indices.first(2)}),
              HasSubstr("starts has 2 elements"));
}

#if PITH_WITH_CUDA
TEST(FpsOnTheDevice, ReplaysALargeCloudFromAGraph_cuda) {
  if (!cuda_answers()) GTEST_SKIP() << "no CUDA device";
  test::Run run(Backend::cuda);
  test::Run reference(Backend::reference);
  Buffer<float> points(run.context(), tree(33'000));
  const Clouds clouds = Clouds::equal(points.span(), 1);
  const FpsOptions options{.count = 20};
  const auto indices = run.output<std::int32_t>("indices", options.count);
  const Scratch scratch =
      run.scratch(farthest_point_sample_scratch_bytes(run.context(), clouds, options));
  cudaStream_t stream = run.context().stream();
  cudaGraph_t graph = nullptr;
  cudaGraphExec_t replay = nullptr;
  ASSERT_EQ(cudaStreamBeginCapture(stream, cudaStreamCaptureModeGlobal), cudaSuccess);
  farthest_point_sample(run.context(), clouds, options, indices, scratch);
  ASSERT_EQ(cudaStreamEndCapture(stream, &graph), cudaSuccess);
  ASSERT_EQ(cudaGraphInstantiate(&replay, graph, 0), cudaSuccess);
  // The second cloud is smaller across, so nothing that the first left in the scratch may count.
  for (const Points& cloud : {tree(33'000), transformed(tree(33'000, 2), 0.5F)}) {
    detail::upload(run.context(), points.data(), cloud.data(), points.span().size_bytes());
    ASSERT_EQ(cudaGraphLaunch(replay, stream), cudaSuccess);
    EXPECT_EQ(run.read(indices), sample(reference, {cloud}, {options.count}).indices);
  }
  cudaGraphExecDestroy(replay);
  cudaGraphDestroy(graph);
}

TEST(FpsOnTheDevice, IsNotBlamedForTheCallersEarlierError_cuda) {
  if (!cuda_answers()) GTEST_SKIP() << "no CUDA device";
  test::Run run(Backend::cuda);
  void* memory = nullptr;
  ASSERT_EQ(cudaMalloc(&memory, std::size_t{1} << 50), cudaErrorMemoryAllocation);
  EXPECT_THAT(sample(run, {on_a_line({0, 1, 10})}, {.count = 2}).indices, ElementsAre(0, 2));
}
#endif

TEST(FpsOnTheHost, NamesTheCloudWhoseArgumentIsWrong) {
  test::Run run(Backend::cpu);
  const auto message = [&](const Request& request) {
    return error_of(ErrorCode::invalid_argument, [&] { sample(run, {tree(9), tree(5)}, request); });
  };
  EXPECT_EQ(message({.count = 4, .counts = {4, 5}}),
            "counts[1] is 5; it must be from 0 to count, 4");
  EXPECT_EQ(message({.count = 4, .starts = {8, 5}}), "starts[1] is 5; the cloud has 5 points");
}

TEST(FpsOnTheHost, RefusesBadOffsetsAndShortScratch) {
  Context context({.backend = Backend::cpu});
  const Points points = tree(10);
  Indices indices(3);
  std::vector<std::byte> scratch(16);
  const auto message = [&](const std::vector<std::int64_t>& offsets, int max_size) {
    return error_of(ErrorCode::invalid_argument, [&] {
      farthest_point_sample(context, Clouds::ragged(points, offsets, max_size), {.count = 1},
                            indices, scratch);
    });
  };
  EXPECT_THAT(message({0, 4, 9}, 10), HasSubstr("from 0 to the 10 points"));
  EXPECT_THAT(message({0, 6, 4, 10}, 10), HasSubstr("offsets[2] is 4"));
  EXPECT_THAT(message({0, 3, 10}, 6), HasSubstr("cloud 1 has 7 points; max_size is 6"));
  EXPECT_THAT(message({0, 3, 10}, 7), HasSubstr("scratch has 16 bytes"));
}

TEST_P(Fps, DistancesNeverRiseAndAShorterSampleIsAPrefix) {
  check_property(25, [&] {
    const HostClouds clouds{any_cloud(1500)};
    const int count = any_int(1, 300);
    const Sample all = sample(run(), clouds, {.count = count});
    const Indices fewer = sample(run(), clouds, {.count = any_int(1, count)}).indices;
    return std::is_sorted(all.distances.rbegin(), all.distances.rend()) &&
           std::equal(fewer.begin(), fewer.end(), all.indices.begin());
  });
}

TEST_P(Fps, AnyBatchGivesEachCloudTheReferencesPicksForItAlone) {
  test::Run reference(Backend::reference);
  check_property(GetParam() == Backend::cpu ? 100 : 15, [&] {
    const Request request{.count = any_int(1, 400)};
    HostClouds clouds;
    Indices expected;
    for (int b = any_int(1, 3); b > 0; --b) {
      const Points cloud = any_cloud(3000);
      clouds.add(cloud);
      const Indices alone = sample(reference, {cloud}, request).indices;
      expected.insert(expected.end(), alone.begin(), alone.end());
    }
    return sample(run(), clouds, request).indices == expected;
  });
}

TEST(HilbertCurve, VisitsEveryCellOnceThroughSharedFaces) {
  constexpr int kBits = 4;
  std::set<std::uint32_t> seen = {kernels::hilbert_cell(0, kBits)};
  for (std::uint32_t rank = 1; rank < 4096; ++rank) {
    const int a = static_cast<int>(kernels::hilbert_cell(rank - 1, kBits));
    const int b = static_cast<int>(kernels::hilbert_cell(rank, kBits));
    int steps = 0;
    for (const int shift : {0, kBits, 2 * kBits})
      steps += std::abs((a >> shift & 15) - (b >> shift & 15));
    ASSERT_EQ(steps, 1) << "at rank " << rank;
    seen.insert(b);
  }
  EXPECT_EQ(seen.size(), 4096);
}

}  // namespace
}  // namespace pith::test
