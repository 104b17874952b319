// Before each collective operation the ranks compare one number: the operation's size, or that they
// have failed or finished. That is how an error on one rank reaches the others.
#include <pith/datasets/core/ranks.hpp>

#include <algorithm>
#include <exception>
#include <new>
#include <utility>

#include <fmt/core.h>

namespace pith {
namespace {

constexpr double kFailed = -1;
constexpr double kFinished = -2;

Error current_error() {
  try {
    throw;
  } catch (const Error& error) {
    return error;
  } catch (const std::bad_alloc&) {
    return {ErrorCode::out_of_memory, "out of memory"};
  } catch (const std::exception& error) {
    return {ErrorCode::io_failure, error.what()};
  }
}

}  // namespace

Ranks& Ranks::alone() {
  static Ranks single;
  return single;
}

void Ranks::run(const std::function<void()>& work) {
  if (count_ == 1) return work();
  try {
    work();
  } catch (const std::exception&) {
    const Error error = current_error();
    compare_states(kFailed, &error);
  }
  compare_states(kFinished, nullptr);
}

void Ranks::sum(std::span<float> values) {
  meet(values.size());
  all_reduce(values);
}

void Ranks::sum(std::span<double> values) {
  meet(values.size());
  all_reduce(values);
}

void Ranks::require_same(std::uint64_t value, const std::string& complaint) {
  if (std::ranges::count(gather(value), value) != count_) {
    throw Error(ErrorCode::invalid_argument, complaint);
  }
}

void Ranks::meet(std::size_t size) {
  if (count_ > 1) compare_states(static_cast<double>(size), nullptr);
}

void Ranks::compare_states(double own, const Error* failure) {
  if (failure_) throw Error(*failure_);
  std::vector<double> states(count_);
  states[rank_] = own;
  all_reduce(std::span(states));
  const bool all_alike = std::ranges::count(states, own) == count_;
  const auto first_failed = static_cast<int>(std::ranges::find(states, kFailed) - states.begin());
  if (first_failed < count_) {
    ErrorCode code = failure != nullptr ? failure->code() : ErrorCode::io_failure;
    std::string text = failure != nullptr ? failure->what() : "";
    broadcast_bytes({reinterpret_cast<char*>(&code), sizeof(code)}, first_failed);
    broadcast(text, first_failed);
    failure_.emplace(code, all_alike ? text : fmt::format("rank {}: {}", first_failed, text));
  } else if (!all_alike) {
    failure_.emplace(ErrorCode::invalid_argument,
                     "the ranks are at different steps; all must run the same command on the same "
                     "files");
  }
  if (failure_) throw Error(*failure_);
}

void Ranks::broadcast(std::string& bytes, int root) {
  std::size_t size = bytes.size();
  broadcast_bytes({reinterpret_cast<char*>(&size), sizeof(size)}, root);
  bytes.resize(size);
  broadcast_bytes(bytes, root);
}

}  // namespace pith
