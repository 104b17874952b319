/// A progress bar on standard error.
#pragma once

#include <cstddef>
#include <cstdio>
#include <functional>
#include <mutex>
#include <string>

namespace pith::tools {

/// Prints a line on standard error, in place of any bar that is shown.
void print_over_bar(const std::string& line);

/// Shows how far a long job is. On a terminal that is one line with a bar and the time left, wiped
/// at the end; in a log it is a line now and then. A job that ends quickly shows nothing.
class Progress {
 public:
  struct Display {
    std::FILE* stream;
    int columns;                      ///< Of the terminal; 0 for a log.
    std::function<double()> seconds;  ///< A steady clock.

    static Display standard_error();
  };

  Progress(std::string label, std::size_t total, Display display = Display::standard_error());
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  /// Counts finished steps. A `note`, such as the current loss, stays until the next. Thread-safe.
  void advance(std::size_t steps = 1, const std::string& note = {});

 private:
  void draw(double elapsed);
  void wipe();

  std::string label_;
  std::size_t total_;
  Display display_;
  double start_;
  double next_draw_;  // In seconds since the start.
  std::size_t done_ = 0;
  std::string note_;
  bool bar_is_shown_ = false;
  std::mutex mutex_;
};

}  // namespace pith::tools
