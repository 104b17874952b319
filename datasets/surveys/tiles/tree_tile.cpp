#include <pith/datasets/surveys/tiles/tree_tile.hpp>

#include <algorithm>
#include <string>
#include <string_view>
#include <type_traits>

#include <pith/datasets/core/bytes.hpp>

namespace pith::survey {
namespace {

enum Section : std::uint64_t { kTrees, kCanopy };

struct Encoder {
  std::string bytes;

  void copy(const void* from, std::size_t size) {
    bytes.append(static_cast<const char*>(from), size);
  }
};

struct Decoder {
  std::string_view bytes;

  void copy(void* to, std::size_t size) {
    formats::slice(bytes, 0, size, "a work file").copy(static_cast<char*>(to), size);
    bytes.remove_prefix(size);
  }
};

// One description serves both directions, so they cannot disagree.
template <class Coder, class T>
void code(Coder& coder, T& value) {
  using Plain = std::remove_const_t<T>;
  if constexpr (std::is_trivially_copyable_v<Plain>) {
    coder.copy(&value, sizeof(value));
  } else if constexpr (std::is_same_v<Plain, SurveyTree>) {
    const auto each = [&](auto&... members) { (code(coder, members), ...); };
    each(value.id, value.top, value.height, value.crown_area, value.box, value.points,
         value.outline, value.species.name, value.species.probabilities, value.species.note);
  } else {
    std::uint32_t size = value.size();
    coder.copy(&size, sizeof(size));
    if constexpr (!std::is_const_v<T>) value.resize(size);
    for (auto& element : value) code(coder, element);
  }
}

}  // namespace

void TileTrees::keep_if(const std::function<bool(const SurveyTree&)>& keep) {
  std::vector<std::int32_t> new_labels = {0};
  std::int32_t kept = 0;
  for (const SurveyTree& tree : trees) new_labels.push_back(keep(tree) ? ++kept : 0);
  if (std::erase_if(trees, std::not_fn(keep)) == 0) return;
  for (std::vector<std::int32_t>& of_run : labels) {
    for (std::int32_t& label : of_run) label = new_labels[label];
  }
}

void TileTrees::store(const PointIndex& index, const std::filesystem::path& path) const {
  SectionWriter writer(path);
  Encoder encoder;
  code(encoder, trees);
  writer.add<char>(kTrees, encoder.bytes);
  writer.add_raster(kCanopy, canopy);
  for (std::size_t i = 0; i < runs.size(); ++i) {
    if (std::ranges::any_of(labels[i], [](std::int32_t label) { return label != 0; }))
      writer.add(index.key_of(runs[i]), labels[i]);
  }
  writer.commit();
}

std::vector<SurveyTree> StoredTile::trees() const {
  const std::span<const char> bytes = stored_.get<char>(kTrees);
  Decoder decoder{{bytes.data(), bytes.size()}};
  std::vector<SurveyTree> trees;
  code(decoder, trees);
  return trees;
}

Box StoredTile::canopy_box() const { return stored_.get_one<Box>(kCanopy); }
void StoredTile::paste_canopy(Heights& into) const { stored_.paste_into(into, kCanopy); }

}  // namespace pith::survey
