#include <pith/datasets/features/table.hpp>

#include <set>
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

SharedNames::SharedNames(std::span<const std::string_view> lists) {
  if (lists.empty()) return;
  const std::set distinct(lists.begin(), lists.end());
  std::map<std::string_view, std::size_t> counts;
  for (const std::string_view list : distinct) {
    for (const std::string_view name : split_names(list)) ++counts[name];
  }
  for (const std::string_view name : split_names(lists.front())) {
    if (counts[name] < distinct.size()) continue;
    names.append(name).push_back(',');
    counts.erase(name);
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

std::vector<std::size_t> places_of(std::string_view wanted, std::string_view names) {
  const auto places = index_of(names);
  std::vector<std::size_t> found;
  for (const std::string_view name : split_names(wanted)) {
    const auto place = places.find(name);
    if (place == places.end()) {
      throw Error(ErrorCode::bad_data,
                  fmt::format("it lacks what the feature {} is made from", printable(name)));
    }
    found.push_back(place->second);
  }
  return found;
}

}  // namespace pith
