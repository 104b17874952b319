#include <pith/datasets/features/table.hpp>

#include <algorithm>
#include <unordered_map>

#include <fmt/core.h>

#include <pith/datasets/features/features.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/error.hpp>

namespace pith {
namespace {

std::unordered_map<std::string_view, std::size_t> index_of(std::string_view names) {
  std::unordered_map<std::string_view, std::size_t> places;
  std::size_t place = 0;
  for (const std::string_view name : split_names(names)) places.emplace(name, place++);
  return places;
}

}  // namespace

SharedNames::SharedNames(std::span<const std::string_view> lists, HeldBy held_by) {
  std::map<std::string_view, std::size_t> trees_of_list;
  for (const std::string_view list : lists) ++trees_of_list[list];
  std::map<std::string_view, std::size_t> counts;
  for (const auto& [list, trees] : trees_of_list) {
    for (const std::string_view name : split_names(list)) counts[name] += trees;
  }
  // The longest list gives the order, since other lists mostly lack some of its names.
  std::vector<std::string_view> by_length(lists.begin(), lists.end());
  std::ranges::stable_sort(by_length, std::greater(), &std::string_view::size);
  for (const std::string_view list : by_length) {
    if (trees_of_list.erase(list) == 0) continue;
    for (const std::string_view name : split_names(list)) {
      const auto count = counts.find(name);
      if (count == counts.end()) continue;
      const std::size_t lacking = lists.size() - count->second;
      if (lacking > 0 && (held_by == HeldBy::all || !are_few(lacking, lists.size()))) continue;
      names.append(name).push_back(',');
      counts.erase(count);
    }
  }
  if (counts.empty()) return;
  notice = fmt::format("features that only some trees have are left out for all: {} and {} more",
                       counts.begin()->first, counts.size() - 1);
}

void NoticeTally::add(const std::vector<std::string>& notices, const std::string& tree) {
  ++trees_;
  for (const std::string& notice : notices) {
    if (Entry& entry = entries_[notice]; entry.trees++ == 0) entry.first = tree;
  }
}

std::vector<std::string> NoticeTally::lines() const {
  std::vector<std::string> all;
  all.reserve(entries_.size());
  for (const auto& [notice, entry] : entries_) {
    all.push_back(entry.trees == trees_
                      ? notice
                      : fmt::format("in {} of {} trees{}: {}", entry.trees, trees_,
                                    entry.first.empty() ? "" : ", first " + entry.first, notice));
  }
  return all;
}

std::vector<std::size_t> find_places(std::string_view wanted, std::string_view names) {
  const auto places = index_of(names);
  std::vector<std::size_t> found;
  for (const std::string_view name : split_names(wanted)) {
    const auto place = places.find(name);
    found.push_back(place == places.end() ? kNoPlace : place->second);
  }
  return found;
}

std::string missing_feature(std::string_view wanted, std::string_view names) {
  if (wanted == names) return {};
  const std::vector<std::size_t> places = find_places(wanted, names);
  const auto missing = std::ranges::find(places, kNoPlace);
  if (missing == places.end()) return {};
  return fmt::format("it lacks what the feature {} is made from",
                     printable(split_names(wanted)[missing - places.begin()]));
}

std::vector<std::size_t> places_of(std::string_view wanted, std::string_view names) {
  if (const std::string missing = missing_feature(wanted, names); !missing.empty()) {
    throw Error(ErrorCode::bad_data, missing);
  }
  return find_places(wanted, names);
}

}  // namespace pith
