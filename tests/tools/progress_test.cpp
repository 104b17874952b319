#include <pith/tools/pith/console/progress.hpp>

#include <algorithm>
#include <cstdlib>

#include <gmock/gmock.h>

namespace pith::tools {
namespace {

// What a job shows whose steps each take `step_seconds`.
std::string shown(int columns, std::size_t steps, double step_seconds,
                  const std::string& note = {}) {
  char* text = nullptr;
  std::size_t size = 0;
  std::FILE* stream = open_memstream(&text, &size);
  {
    double now = 100;
    Progress progress("reading", steps, {stream, columns, [&] { return now; }});
    for (std::size_t step = 0; step < steps; ++step) {
      now += step_seconds;
      progress.advance(1, note);
    }
  }
  std::fclose(stream);
  std::string result(text, size);
  std::free(text);
  return result;
}

TEST(Progress, AQuickJobShowsNothing) {
  EXPECT_EQ(shown(80, 100, 0.001), "");
  EXPECT_EQ(shown(0, 100, 0.04), "");
}

TEST(Progress, ATerminalGetsABarThatIsWipedAtTheEnd) {
  const std::string text = shown(37, 4, 40);
  EXPECT_THAT(text, testing::HasSubstr("\r\x1B[Kreading [=====      ] 2/4, 1:20 left\r"));
  EXPECT_THAT(text, testing::EndsWith("\r\x1B[K"));
  EXPECT_EQ(text.find('\n'), std::string::npos);
}

TEST(Progress, ABarNeverReachesTheLastColumn) {
  EXPECT_EQ(shown(30, 1, 1, std::string(100, 'x')).size(), 29 + 2 * std::string("\r\x1B[K").size());
}

TEST(Progress, ALogGetsAFewPlainLines) {
  const std::string text = shown(0, 7200, 1, "loss 0.5");
  EXPECT_THAT(text, testing::StartsWith("reading: 5/7200, 1:59:55 left, loss 0.5\n"));
  EXPECT_LT(std::count(text.begin(), text.end(), '\n'), 35);
  EXPECT_EQ(text.find_first_of("\r\x1B"), std::string::npos);
}

}  // namespace
}  // namespace pith::tools
