/// How a long job reports its progress and warnings to its caller, and how the caller cancels it.
///
/// The library's messages name an option in backquotes, by its Python keyword: `skip_bad`. The
/// command prints the matching flag in its place.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace pith {

struct Event {
  enum class Kind {
    started,   ///< The task named `text` begins, and has `total` steps.
    progress,  ///< `done` of its steps are finished. The count may repeat.
    warning,   ///< Something was left out or assumed, or makes a result doubtful.
    status,    ///< What the job is about to do.
    result,    ///< A line of the result that is ready before the rest.
  };

  Kind kind;
  std::string_view text;
  std::size_t done = 0;
  std::size_t total = 0;
  std::string_view detail = {};  ///< With progress: the latest loss, for example.
};

/// Receives a job's events, one at a time. Progress may come from a worker thread; all other events
/// come from the caller's thread. The function cancels the job by throwing an exception that is not
/// a pith::Error, which reaches the caller. A default Callback ignores every event.
class Callback {
 public:
  Callback() = default;
  explicit Callback(std::function<void(const Event&)> receive) : receive_(std::move(receive)) {}

  void operator()(const Event& event) const {
    if (receive_) receive_(event);
  }

  void status(std::string_view text) const { (*this)({Event::Kind::status, text}); }
  void result(std::string_view text) const { (*this)({Event::Kind::result, text}); }
  void warn(std::string_view text) const { (*this)({Event::Kind::warning, text}); }
  void warn_each(const std::vector<std::string>& warnings) const {
    for (const std::string& warning : warnings) warn(warning);
  }

 private:
  std::function<void(const Event&)> receive_;
};

/// Counts the steps of one part of a job for a callback, which must outlive it.
class Task {
 public:
  Task(const Callback& callback, std::string name, std::size_t total)
      : callback_(callback), name_(std::move(name)), total_(total) {
    callback_({Event::Kind::started, name_, 0, total_});
  }

  /// With 0 steps it only gives the callback a chance to cancel.
  void advance(std::size_t steps = 1, std::string_view detail = {}) {
    done_ += steps;
    callback_({Event::Kind::progress, name_, done_, total_, detail});
  }

  /// For a task that ends before its last step.
  void finish() {
    if (done_ < total_) advance(total_ - done_);
  }

 private:
  const Callback& callback_;
  std::string name_;
  std::size_t total_;
  std::size_t done_ = 0;
};

}  // namespace pith
