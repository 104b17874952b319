// Counts on the executor are exact and repeat, so unlike times they can be held to a target.
#include <pith/bench/textbook_fps.hpp>
#include <pith/ops/fps.hpp>
#include <pith/tests/executor/hooks.hpp>
#include <pith/tests/ops/run.hpp>

namespace pith::test {
namespace {

TEST(FpsCounts, AreFarBelowTheTextbookKernels_cuda) {
  if (!executor::present()) GTEST_SKIP() << "only the executor counts";
  test::Run run(Backend::cuda);
  const Clouds clouds = run.input({tree(4096)});
  const auto picks = run.output<std::int32_t>("picks", 1024);
  const auto textbook_picks = run.output<std::int32_t>("textbook picks", 1024);

  executor::reset_counts();
  farthest_point_sample(run.context(), clouds, {.count = 1024}, picks);
  const executor::Counts ours = executor::counts();
  executor::reset_counts();
  bench::textbook_fps(run.context(), clouds, 1024, textbook_picks,
                      run.output<float>("distances", 4096));
  const executor::Counts textbook = executor::counts();

  EXPECT_EQ(run.read(picks), run.read(textbook_picks));
  EXPECT_EQ(ours.launches, 1);
  EXPECT_EQ(ours.barriers, 1024);
  EXPECT_GE(textbook.barriers, 5 * ours.barriers);
  EXPECT_GE(textbook.global_sectors, 50 * ours.global_sectors);
  EXPECT_GE(textbook.warp_instructions, 2 * ours.warp_instructions);
}

TEST(FpsCounts, OfOneLargeCloudAreMostlyOutsideItsBlock_cuda) {
  if (!executor::present()) GTEST_SKIP() << "only the executor counts";
  test::Run run(Backend::cuda);
  executor::reset_counts();
  farthest_point_sample(run.context(), run.input({tree(131'072)}), {.count = 64},
                        run.output<std::int32_t>("picks", 64));
  const executor::Counts block = executor::counts("bucketed_fps");
  EXPECT_EQ(block.barriers, 32);
  EXPECT_GE(executor::counts().global_sectors, 5 * block.global_sectors);
}

}  // namespace
}  // namespace pith::test
