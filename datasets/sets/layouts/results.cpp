#include <pith/datasets/sets/layouts/results.hpp>

#include <algorithm>

#include <pith/datasets/io/csv.hpp>

namespace pith::layouts {
namespace {

// A feature table is known by its shape: few inventories have so many columns of only numbers.
bool is_features(std::string_view head) {
  constexpr std::ptrdiff_t kLeastFeatures = 10;
  const std::ptrdiff_t first = head.starts_with("file,species,")           ? 2
                               : head.starts_with("file,tree_id,species,") ? 3
                                                                           : 0;
  if (first == 0 || std::ssize(take_csv_record(head, ',')) < first + kLeastFeatures) return false;
  const std::vector<std::string> row = take_csv_record(head, ',');
  return std::all_of(row.begin() + std::min(first, std::ssize(row)), row.end(),
                     [](const std::string& cell) {
                       return cell.find_first_not_of("0123456789+-.e") == std::string::npos;
                     });
}

}  // namespace

bool is_result(std::string_view head) {
  const std::string_view header = head.substr(0, head.find('\n'));
  const auto has = [&](std::string_view part) { return header.find(part) != header.npos; };
  return header.starts_with("true_species,") || has(",species,probability,p_") ||
         has(",species,probability,\"p_") || is_features(head);
}

}  // namespace pith::layouts
