/// What the readers of each layout share.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <pith/datasets/sets/dataset.hpp>

namespace pith::layouts {

/// Lower case, without blanks, underscores, hyphens and dots: the form in which names are compared.
/// A number keeps its value: "1.0" is "1", and not "10".
std::string fold(std::string_view name);

/// Reads "train", "val", "Testing" and the like; "" is unassigned.
std::optional<Split> parse_split(std::string_view text);

/// The names separated by commas, cut short if there are many.
std::string name_list(const std::vector<std::string>& names);

/// A data set as its layout gives it, before any filter.
class Listing {
 public:
  Listing(const std::filesystem::path& source, std::string layout);

  /// Spellings of a species that fold() alike are one class, named as it first appeared.
  void add(Scan scan, const std::string& species);
  void warn(std::string_view message);
  [[nodiscard]] std::vector<Scan>& scans() { return dataset_.scans; }

  /// Applies the filters and sorts the classes.
  Dataset finish(const DatasetOptions& options) &&;

 private:
  void filter(std::string_view what, const std::vector<std::string>& wanted,
              std::string_view (*value_of)(const Dataset&, const Scan&));
  void drop_small_classes(std::size_t min_trees);
  void sort_classes();

  Dataset dataset_;
  std::map<std::string, std::int32_t> label_of_spelling_;
  std::map<std::string, std::int32_t> label_of_folded_;
};

}  // namespace pith::layouts
