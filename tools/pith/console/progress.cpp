#include <pith/tools/pith/console/progress.hpp>

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdlib>

#include <fmt/core.h>

namespace pith::tools {
namespace {

constexpr double kFirstBar = 0.3;  // All in seconds.
constexpr double kBetweenBars = 0.1;
constexpr double kFirstLine = 5;
constexpr double kMostBetweenLines = 300;
constexpr int kWidestBar = 30;
constexpr const char* kWipeLine = "\r\x1B[K";

int terminal_columns() {
  const char* term = std::getenv("TERM");
  if (isatty(STDERR_FILENO) == 0 || (term != nullptr && std::string_view(term) == "dumb")) return 0;
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

std::string clock_time(double seconds) {
  const auto s = static_cast<long>(std::ceil(seconds));
  return s < 3600 ? fmt::format("{}:{:02}", s / 60, s % 60)
                  : fmt::format("{}:{:02}:{:02}", s / 3600, s / 60 % 60, s % 60);
}

}  // namespace

void print_over_bar(const std::string& line) {
  fmt::print(stderr, "{}{}\n", terminal_columns() > 0 ? kWipeLine : "", line);
}

Progress::Display Progress::Display::standard_error() {
  return {stderr, terminal_columns(), [] {
            const auto now = std::chrono::steady_clock::now().time_since_epoch();
            return std::chrono::duration<double>(now).count();
          }};
}

Progress::Progress(std::string label, std::size_t total, Display display)
    : label_(std::move(label)),
      total_(total),
      display_(std::move(display)),
      start_(display_.seconds()),
      next_draw_(display_.columns > 0 ? kFirstBar : kFirstLine) {}

Progress::~Progress() { wipe(); }

void Progress::advance(std::size_t steps, const std::string& note) {
  const std::lock_guard lock(mutex_);
  done_ = std::min(total_, done_ + steps);
  if (!note.empty()) note_ = note;
  const double elapsed = display_.seconds() - start_;
  if (elapsed < next_draw_ || done_ == 0) return;
  // A log's lines grow further apart, so that a day's work does not fill it.
  next_draw_ =
      elapsed + (display_.columns > 0 ? kBetweenBars : std::min(elapsed, kMostBetweenLines));
  draw(elapsed);
}

void Progress::draw(double elapsed) {
  const double left = elapsed * static_cast<double>(total_ - done_) / static_cast<double>(done_);
  const std::string status = fmt::format("{}/{}, {} left{}{}", done_, total_, clock_time(left),
                                         note_.empty() ? "" : ", ", note_);
  std::string line = fmt::format("{}: {}\n", label_, status);
  if (display_.columns > 0) {
    // A line that reached the last column would wrap, and could not be drawn over.
    const int room = display_.columns - 1;
    const auto text = static_cast<int>(label_.size() + status.size()) + 4;
    const auto width = static_cast<std::size_t>(std::clamp(room - text, 5, kWidestBar));
    std::string bar(width * done_ / total_, '=');
    bar.resize(width, ' ');
    line = kWipeLine + fmt::format("{} [{}] {}", label_, bar, status).substr(0, room);
    bar_is_shown_ = true;
  }
  std::fputs(line.c_str(), display_.stream);
  std::fflush(display_.stream);
}

void Progress::wipe() {
  if (bar_is_shown_) std::fputs(kWipeLine, display_.stream);
  bar_is_shown_ = false;
}

}  // namespace pith::tools
