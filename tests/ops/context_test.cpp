#include <gmock/gmock.h>

#include <pith/tests/ops/run.hpp>

namespace pith::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

using Buffers = EveryBackend;
PITH_ON_EVERY_BACKEND(Buffers);

TEST_P(Buffers, GiveBackWhatWasPutIn) {
  const Buffer<int> buffer(run().context(), std::vector<int>{3, 1, 4});
  EXPECT_THAT(download(run().context(), buffer), ElementsAre(3, 1, 4));
}

TEST_P(Buffers, RefuseASizeWhoseBytesOverflow) {
  EXPECT_THAT(error_of(ErrorCode::out_of_memory,
                       [&] { const Buffer<double> buffer(run().context(), SIZE_MAX / 4); }),
              HasSubstr("no memory"));
}

TEST(Context, WithNoDeviceAutoTakesTheCpuAndCudaIsAnError) {
  if (cuda_answers()) GTEST_SKIP() << "there is a device";
  EXPECT_THAT(Context({.threads = 3}).description(), testing::MatchesRegex("cpu .*3 threads.*"));
  EXPECT_THAT(error_of(ErrorCode::backend_unavailable, [] { Context({.backend = Backend::cuda}); }),
              HasSubstr("CUDA"));
}

TEST(Context, NamesABadThreadCount) {
  EXPECT_EQ(error_of(ErrorCode::invalid_argument, [] { Context({.threads = -1}); }),
            "threads is -1; it must be at least 0");
  EXPECT_EQ(error_of(ErrorCode::limit_exceeded, [] { Context({.threads = 5000}); }),
            "threads is 5000; the limit is 1024");
}

TEST(Clouds, RefuseShapesThatDoNotAddUp) {
  const Points points = tree(5);
  const std::vector<std::int64_t> offsets = {0, 2, 5};
  const auto message = [](const auto& make) { return error_of(ErrorCode::invalid_argument, make); };
  EXPECT_THAT(message([&] { Clouds::single(std::span(points).first(14)); }),
              HasSubstr("14 values"));
  EXPECT_THAT(message([&] { Clouds::equal(points, 2); }), HasSubstr("into 2 equal clouds"));
  EXPECT_THAT(message([&] { Clouds::equal(points, 0); }), HasSubstr("more than 0 clouds"));
  EXPECT_THAT(message([&] { Clouds::ragged(points, {}, 5); }), HasSubstr("offsets is empty"));
  EXPECT_THAT(message([&] { Clouds::ragged(points, offsets, 2); }), HasSubstr("at most 2"));
}

}  // namespace
}  // namespace pith::test
