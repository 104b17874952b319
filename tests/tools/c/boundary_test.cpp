#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <thread>
#include <tuple>
#include <vector>

#include <pith/tests/tools/c/handles.hpp>

namespace pith::test {
namespace {

using Picks = std::array<std::int32_t, 5>;

// These have no struct_size, so they can never change.
static_assert(sizeof(void*) != 8 || (sizeof(pith_clouds) == 40 && sizeof(pith_attribute) == 24));
static_assert(sizeof(pith_ball) == 8 && sizeof(pith_view) == 8);

/// FPS of three points on a line, at 0, 1 and 5.
class CBoundary : public testing::Test {
 protected:
  CBoundary() { options.count = 5; }

  pith_status sample(const void* given) {
    return pith_farthest_point_sample(context.get(), &clouds,
                                      static_cast<const pith_fps_options*>(given), picks.data(),
                                      picks.size(), nullptr, 0);
  }
  pith_status sample() { return sample(&options); }

  std::shared_ptr<pith_context> context = c_context();
  std::array<float, 9> xyz = {0, 0, 0, 1, 0, 0, 5, 0, 0};
  pith_clouds clouds = {
      .points = xyz.data(), .total = 3, .batch = 1, .offsets = nullptr, .max_size = 0};
  pith_fps_options options = initialised(pith_fps_options_init);
  Picks picks = {};
};

TEST_F(CBoundary, DefaultsAreThoseThatTheHeaderStates) {
  EXPECT_EQ(initialised(pith_context_options_init).backend, PITH_BACKEND_CPU);
  EXPECT_EQ(initialised(pith_sample_options_init).count, 4096);
  EXPECT_EQ(initialised(pith_kmeans_options_init).iterations, 10);
  EXPECT_EQ(initialised(pith_knn_options_init).k, 16);
  EXPECT_EQ(initialised(pith_eigen_descriptor_options_init).min_neighbours, 5);
  EXPECT_EQ(initialised(pith_voxel_projection_options_init).voxel, 0.04F);
  EXPECT_EQ(initialised(pith_depth_projection_options_init).size, 224);
  const auto tree = initialised(pith_tree_fps_options_init);
  EXPECT_EQ(std::tuple(tree.strata, tree.alpha, tree.lambda, tree.epsilon),
            std::tuple(50, 1.0, 0.8, 1e-6));

  std::vector<std::int32_t> rows(3 * 32);
  EXPECT_OK(pith_ball_query(context.get(), &clouds, &clouds, nullptr, rows.data(), rows.size(),
                            nullptr, 0));
  EXPECT_EQ(std::tuple(rows[32], rows[33], rows[64]), std::tuple(1, -1, 2));
}

TEST_F(CBoundary, AnOlderCallersShorterStructGetsDefaultsForTheRest) {
  // Whatever follows the caller's struct is neither written nor read.
  pith_tree_fps_options older;
  std::memset(&older, 0xFF, sizeof(older));
  EXPECT_OK(pith_tree_fps_options_init(&older, offsetof(pith_tree_fps_options, strata)));
  older.count = 5;
  EXPECT_EQ(older.strata, -1);
  EXPECT_OK(pith_tree_fps(context.get(), &clouds, &older, picks.data(), 5, nullptr, 0));
  EXPECT_EQ(picks, (Picks{0, 2, 1, -1, -1}));
}

TEST_F(CBoundary, ANewerCallersLongerStructServesUntilItSetsWhatIsUnknown) {
  struct {
    pith_fps_options known;
    std::int64_t unknown = 7;
  } newer;
  EXPECT_OK(pith_fps_options_init(&newer.known, sizeof(newer)));
  newer.known.count = 5;
  EXPECT_OK(sample(&newer));
  EXPECT_EQ(picks, (Picks{0, 2, 1, -1, -1}));
  newer.unknown = 1;
  EXPECT_INVALID(sample(&newer), "newer than this library");
}

TEST_F(CBoundary, RefusesAStructThatWasNotInitialised) {
  for (const std::size_t size : {std::size_t{0}, std::size_t{13}, SIZE_MAX - 7}) {
    options.struct_size = size;
    EXPECT_INVALID(sample(), "struct_size");
    EXPECT_INVALID(pith_fps_options_init(&options, size), "struct_size");
  }
}

TEST_F(CBoundary, RefusesNullPointers) {
  pith_context* c = context.get();
  EXPECT_INVALID(pith_fps_options_init(nullptr, sizeof(options)), "NULL");
  EXPECT_INVALID(pith_context_create(nullptr, nullptr), "context is NULL");
  EXPECT_INVALID(pith_context_synchronize(nullptr), "context is NULL");
  EXPECT_INVALID(pith_context_backend(c, nullptr), "backend is NULL");
  EXPECT_INVALID(pith_knn_scratch_bytes(c, &clouds, &clouds, nullptr, nullptr), "bytes is NULL");
  EXPECT_INVALID(pith_knn(c, &clouds, nullptr, nullptr, nullptr, 0, nullptr, 0), "queries is NULL");
  EXPECT_INVALID(pith_knn(c, &clouds, &clouds, nullptr, nullptr, 48, nullptr, 0),
                 "indices is NULL");
  EXPECT_INVALID(pith_group(c, nullptr, nullptr, 0, nullptr, 0, nullptr, 0), "grouping is NULL");
  EXPECT_INVALID(pith_ngfps(c, &clouds, nullptr, picks.data(), 5, nullptr, 9), "scratch is NULL");
  clouds.points = nullptr;
  EXPECT_INVALID(sample(), "points is NULL");
  pith_context_destroy(nullptr);
}

TEST_F(CBoundary, RefusesBadSizes) {
  pith_context* c = context.get();
  EXPECT_INVALID(sample(nullptr), "indices has 5 elements");
  EXPECT_INVALID(pith_random_sample(c, &clouds, nullptr, picks.data(), SIZE_MAX), "no array");
  EXPECT_INVALID(pith_farthest_point_sample(c, &clouds, &options, picks.data(), 5, xyz.data(), 1),
                 "scratch has 1 bytes");
  for (const auto& [total, batch] : {std::pair(-3, 1), {3, -1}, {3, 0}, {3, 2}}) {
    clouds.total = total;
    clouds.batch = batch;
    EXPECT_INVALID(sample(), "does not divide");
  }
  clouds = {xyz.data(), INT64_MAX, 1, nullptr, 0};
  EXPECT_REFUSED(sample(), PITH_LIMIT_EXCEEDED, "the limit is");
  const std::int64_t offsets[] = {0, 2};
  clouds = {xyz.data(), 3, 1, offsets, 3};
  EXPECT_INVALID(sample(), "offsets run from 0 to 2");
}

TEST_F(CBoundary, RaggedCloudsNeedNoMaxSize) {
  const std::int64_t offsets[] = {0, 3};
  clouds = {xyz.data(), 3, 1, offsets, 0};
  EXPECT_OK(sample());
  EXPECT_EQ(picks, (Picks{0, 2, 1, -1, -1}));
}

TEST(CFork, AChildWorksAfterItsParentHasUsedThreads) {
  constexpr std::int64_t kPoints = 20'000;
  std::vector<float> line(3 * kPoints);
  for (std::int64_t i = 0; i < kPoints; ++i) line[3 * i] = static_cast<float>(i);
  const pith_clouds clouds = {line.data(), kPoints, 1, nullptr, 0};
  const auto context = c_context(PITH_BACKEND_CPU, nullptr, 2);
  const auto finds_itself = [&] {
    std::vector<std::int32_t> near(16 * kPoints);
    return pith_knn(context.get(), &clouds, &clouds, nullptr, near.data(), near.size(), nullptr,
                    0) == PITH_OK &&
           near[16 * (kPoints - 1)] == kPoints - 1;
  };
  ASSERT_TRUE(finds_itself());
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    _exit(finds_itself() ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
  EXPECT_TRUE(finds_itself());
}

TEST_F(CBoundary, AnEmptyBatchNeedsNoArrays) {
  const pith_clouds none = {};
  EXPECT_OK(pith_farthest_point_sample(context.get(), &none, nullptr, nullptr, 0, nullptr, 0));
}

TEST_F(CBoundary, RefusesNumbersThatNameNoConstant) {
  options.padding = 2;
  EXPECT_INVALID(sample(), "padding is 2");
  auto described = initialised(pith_eigen_descriptor_options_init);
  const std::int32_t descriptor = 256;
  described.descriptors = &descriptor;
  described.descriptors_size = 1;
  std::size_t bytes = 0;
  EXPECT_INVALID(pith_eigen_descriptors_scratch_bytes(context.get(), &clouds, &described, &bytes),
                 "a descriptor is 256");

  auto wanted = initialised(pith_context_options_init);
  wanted.backend = -1;
  pith_context* made = context.get();
  EXPECT_INVALID(pith_context_create(&wanted, &made), "backend is -1");
  EXPECT_EQ(made, nullptr);
}

TEST_F(CBoundary, ADeviceGoesOnlyWithABackEndThatUsesIt) {
  const auto for_the_cpu = initialised(pith_context_options_init);
  pith_context* made = nullptr;
  EXPECT_INVALID(pith_context_create_on_device(&for_the_cpu, 0, &made), "PITH_BACKEND_CUDA");
  std::int32_t device = 0;
  EXPECT_OK(pith_context_device(context.get(), &device));
  EXPECT_EQ(device, -1);
}

TEST_F(CBoundary, ChoosesADevice_cuda) {
  pith_context* made = nullptr;
  EXPECT_REFUSED(pith_context_create_on_device(nullptr, 99, &made), PITH_BACKEND_UNAVAILABLE,
                 "CUDA");
  if (pith_context_create_on_device(nullptr, 1, &made) != PITH_OK)
    GTEST_SKIP() << pith_last_error();
  std::int32_t device = 0;
  EXPECT_OK(pith_context_device(made, &device));
  EXPECT_EQ(device, 1);
  pith_context_destroy(made);
}

TEST_F(CBoundary, SaysWhenNoDeviceAnswers) {
  std::int32_t backend = PITH_BACKEND_AUTO;
  EXPECT_OK(pith_context_backend(c_context(PITH_BACKEND_AUTO).get(), &backend));
  if (backend == PITH_BACKEND_CUDA) GTEST_SKIP() << "one does";
  EXPECT_EQ(backend, PITH_BACKEND_CPU);
  auto wanted = initialised(pith_context_options_init);
  wanted.backend = PITH_BACKEND_CUDA;
  pith_context* made = nullptr;
  EXPECT_REFUSED(pith_context_create(&wanted, &made), PITH_BACKEND_UNAVAILABLE, "CUDA");
}

TEST_F(CBoundary, EachThreadHasItsOwnLastError) {
  EXPECT_NE(pith_context_synchronize(nullptr), PITH_OK);
  std::thread([] {
    EXPECT_STREQ(pith_last_error(), "");
    EXPECT_INVALID(pith_model_classes(nullptr, nullptr, nullptr), "model is NULL");
  }).join();
  EXPECT_STREQ(pith_last_error(), "context is NULL");
}

}  // namespace
}  // namespace pith::test
