/// The processes that share one job, called ranks as in MPI, and their collective operations.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <pith/datasets/core/message.hpp>
#include <pith/ops/error.hpp>

namespace pith {

/// Every rank must call the same collective operations in the same order, inside run() and from one
/// thread. This class itself is a single process; a subclass connects several.
class Ranks {
 public:
  Ranks() = default;
  Ranks(const Ranks&) = delete;
  Ranks& operator=(const Ranks&) = delete;
  virtual ~Ranks() = default;

  /// A job of one process, whose collective operations do nothing. Any thread may use it.
  static Ranks& alone();

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int count() const { return count_; }

  /// Items of work are dealt to the ranks in turn.
  [[nodiscard]] bool owns(std::size_t item) const { return item % count_ == std::size_t(rank_); }
  [[nodiscard]] std::size_t owned_of(std::size_t items) const {
    return (items + count_ - 1 - rank_) / count_;
  }

  /// Runs this rank's part of the job. If it throws on any rank, it throws the same Error on all of
  /// them, at their next collective operation or at the end. So no rank waits for one that failed.
  void run(const std::function<void()>& work);

  /// All-reduce: replaces each value with its sum over the ranks.
  void sum(std::span<float> values);
  void sum(std::span<double> values);

  /// All-gather: gives every rank each item as the rank that owns() it has it. See Message.
  template <typename T>
  void exchange(std::vector<T>& items) {
    if (count_ == 1) return;
    for (int owner = 0; owner < count_; ++owner) {
      const auto transfer_items = [&](Message message) {
        for (std::size_t i = owner; i < items.size(); i += count_) message(items[i]);
        return std::move(message).bytes();
      };
      std::string bytes = owner == rank_ ? transfer_items({}) : "";
      meet(items.size());
      broadcast(bytes, owner);
      if (owner != rank_) transfer_items(Message(std::move(bytes)));
    }
  }

  /// Each rank's value, in the order of the ranks.
  template <typename T>
  std::vector<T> gather(const T& own) {
    std::vector<T> all(count_, own);
    exchange(all);
    return all;
  }

  /// Throws invalid_argument with `complaint` unless all ranks give the same value.
  void require_same(std::uint64_t value, const std::string& complaint);

 protected:
  Ranks(int rank, int count) : rank_(rank), count_(count) {}

  /// The transport: MPI_Allreduce and MPI_Bcast. All ranks must get the same bits.
  virtual void all_reduce(std::span<float> /*values*/) {}
  virtual void all_reduce(std::span<double> /*values*/) {}
  virtual void broadcast_bytes(std::span<char> /*bytes*/, int /*root*/) {}

 private:
  /// Begins a collective operation on `size` items, and throws if a rank has failed instead.
  void meet(std::size_t size);
  void compare_states(double own, const Error* failure);
  void broadcast(std::string& bytes, int root);

  int rank_ = 0;
  int count_ = 1;
  std::optional<Error> failure_;  ///< The job's error, once all ranks know it.
};

}  // namespace pith
