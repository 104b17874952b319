/// Lining up trees whose features differ because their files do.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace pith {

/// Whether `odd` trees among `all` are few enough to go without a feature, or to be left out of
/// training, so that the other trees keep it.
constexpr bool are_few(std::size_t odd, std::size_t all) { return 5 * odd <= all; }

struct SharedNames {
  enum class HeldBy : std::uint8_t { all, all_but_a_few };

  /// @param lists  Each tree's Features::names.
  explicit SharedNames(std::span<const std::string_view> lists, HeldBy held_by = HeldBy::all);

  std::string names;   ///< The shared ones, in the same form and order.
  std::string notice;  ///< About the others; empty if there are none.
};

/// Gathers many trees' Features::notices into a line for each kind.
class NoticeTally {
 public:
  /// @param tree  Its name, if it has one.
  void add(const std::vector<std::string>& notices, const std::string& tree = {});
  [[nodiscard]] std::vector<std::string> lines() const;

 private:
  struct Entry {
    std::size_t trees = 0;
    std::string first;
  };

  std::map<std::string, Entry> entries_;
  std::size_t trees_ = 0;
};

inline constexpr std::size_t kNoPlace = SIZE_MAX;

/// Where each of `wanted` is in `names`, or kNoPlace. Both are in the form of Features::names.
std::vector<std::size_t> find_places(std::string_view wanted, std::string_view names);

/// Says which of `wanted` is the first that `names` lacks; empty if it has them all.
std::string missing_feature(std::string_view wanted, std::string_view names);

/// Like find_places(), but a missing_feature() is bad_data.
std::vector<std::size_t> places_of(std::string_view wanted, std::string_view names);

}  // namespace pith
