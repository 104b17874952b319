// A tree is a run of whole numbers, which readTrees() in map.js reads in the same order.
#include <pith/datasets/surveys/outputs/report/crown_sample.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>

#include <fmt/core.h>

#include <pith/datasets/core/ascii.hpp>
#include <pith/datasets/surveys/outputs/report/markup.hpp>
#include <pith/kernels/random.hpp>

namespace pith::survey {
namespace {

constexpr std::size_t kMostCorners = 96;
constexpr std::size_t kMostProbabilities = 3;
constexpr std::size_t kMostNoteBytes = 240;

// The sign goes in the lowest bit. Each digit holds five bits, and a sixth if more digits follow.
void put(std::string& out, std::int64_t number) {
  std::uint64_t bits = number < 0 ? 2 * static_cast<std::uint64_t>(-number) - 1 : 2 * number;
  for (; bits >= 32; bits >>= 5) out += kBase64Digits[32 + bits % 32];
  out += kBase64Digits[bits];
}

std::int64_t whole(double value) { return std::isfinite(value) ? std::llround(value) : 0; }

void put_likeliest(std::string& out, const std::vector<float>& probabilities) {
  std::vector<std::size_t> order(probabilities.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t c) { return -probabilities[c]; });
  order.resize(std::min(order.size(), kMostProbabilities));
  put(out, order.size());
  for (const std::size_t c : order) {
    put(out, c);
    put(out, whole(probabilities[c] * 100));
  }
}

}  // namespace

std::string CrownSample::pack(const SurveyTree& tree, std::size_t group) const {
  using Steps = std::array<std::int64_t, 2>;
  const auto steps = [&](double x, double y) {
    return Steps{whole((x - west_) / step_), whole((north_ - y) / step_)};
  };
  std::string out;
  Steps last = steps(tree.top[0], tree.top[1]);
  for (const std::int64_t number : {tree.id, last[0], last[1], whole(tree.height * 1000),
                                    whole(tree.crown_area * 10), tree.points}) {
    put(out, number);
  }
  put(out, group);
  put_likeliest(out, tree.species.probabilities);

  // A long outer ring keeps every second or third corner, and holes stay while there is room.
  std::size_t room = kMostCorners;
  for (const Ring& ring : tree.outline) {
    if (ring.size() < 4) continue;
    const std::size_t corners = ring.size() - 1;
    if (room < kMostCorners && corners > room) continue;
    const std::size_t stride = (corners + room - 1) / room;
    const std::size_t kept = (corners + stride - 1) / stride;
    room -= kept;
    put(out, kept);
    for (std::size_t i = 0; i < corners; i += stride) {
      const Steps corner = steps(ring[i][0], ring[i][1]);
      put(out, corner[0] - last[0]);
      put(out, corner[1] - last[1]);
      last = corner;
    }
  }
  put(out, 0);
  return out;
}

void CrownSample::add(const SurveyTree& tree, std::size_t group) {
  const std::uint64_t lot = kernels::Random(0, 0).bits(tree.id);
  if (trees_.size() == kMostTrees) {
    if (lot >= trees_.front().lot) return;
    std::pop_heap(trees_.begin(), trees_.end());
    trees_.pop_back();
  }
  std::string note(formats::utf8_prefix(tree.species.note, kMostNoteBytes));
  if (note.size() < tree.species.note.size()) note += "…";
  trees_.push_back({lot, tree.id, pack(tree, group), std::move(note)});
  std::push_heap(trees_.begin(), trees_.end());
}

std::string CrownSample::finish() {
  std::ranges::sort(trees_, {}, &Packed::id);
  std::map<std::string_view, std::size_t> note_numbers{{"", 0}};
  std::string notes = R"("")";
  std::string numbers;
  for (const Packed& tree : trees_) {
    const auto [note, is_new] = note_numbers.emplace(tree.note, note_numbers.size());
    if (is_new) notes += ',' + json_string(tree.note);
    numbers += tree.numbers;
    put(numbers, note->second);
  }
  return fmt::format("\"notes\":[{}],\n\"trees\":\"{}\"", notes, numbers);
}

}  // namespace pith::survey
