// read() streams the strips and stores their returns near the trees, by tile. join() finds each
// point's nearest return among those of the tree's tiles, and copies its samples.
#include <pith/datasets/waveforms/strips.hpp>

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
#include <optional>
#include <tuple>
#include <utility>

#include <fmt/core.h>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/cloud_parts.hpp>
#include <pith/datasets/surveys/excluded_points.hpp>
#include <pith/datasets/waveforms/return_store.hpp>
#include <pith/datasets/waveforms/wanted_space.hpp>
#include <pith/ops/knn.hpp>

namespace pith {
namespace {

namespace fs = std::filesystem;
using waveforms::Position;
using waveforms::Return;
using waveforms::Tile;
using waveforms::WantedSpace;

constexpr double kMaxDistance = 100;
constexpr std::size_t kReturnsAtOnce = 1 << 17;
constexpr std::size_t kMaxDescriptors = 255;  // A point's `wavepacket_index` is one byte.
constexpr std::string_view kLeftOut = "waveforms left out";

/// An error in one strip's file, unlike one in the temporary file.
class BadStrip : public Error {
 public:
  explicit BadStrip(const Error& error) : Error(error) {}
};

template <class Work>
auto on_strip(const Work& work) {
  try {
    return work();
  } catch (const Error& error) {
    if (error.code() == ErrorCode::invalid_argument) throw;
    throw BadStrip(error);
  }
}

/// Each point's nearest return within a distance, among all the returns that it is offered. Of
/// equally near returns, the first stays.
class NearestReturns {
 public:
  NearestReturns(std::span<const Position> points, double distance)
      : nearest_(points.size()),
        limits_(points.size(), std::nextafter(static_cast<float>(distance * distance), INFINITY)) {
    for (const Position& point : points) {
      for (std::size_t axis = 0; axis < 3; ++axis) {
        corner_[axis] = std::fmin(corner_[axis], point[axis]);
      }
    }
    for (const Position& point : points) add_local(point, points_);
  }

  void offer(std::span<const Return> returns) {
    waiting_.insert(waiting_.end(), returns.begin(), returns.end());
    if (waiting_.size() >= kReturnsAtOnce) search();
  }

  std::vector<std::optional<Return>> finish() && {
    search();
    return std::move(nearest_);
  }

 private:
  void add_local(const Position& position, std::vector<float>& xyz) const {
    for (std::size_t axis = 0; axis < 3; ++axis) {
      xyz.push_back(static_cast<float>(position[axis] - corner_[axis]));
    }
  }

  void search() {
    if (waiting_.empty()) return;
    std::vector<float> xyz;
    for (const Return& one : waiting_) add_local(one.position, xyz);
    std::vector<std::int32_t> indices(nearest_.size());
    std::vector<float> squared(nearest_.size());
    Context context({.backend = Backend::cpu, .threads = 1});
    knn(context, Clouds::single(xyz), Clouds::single(points_), {1, squared}, indices);
    for (std::size_t i = 0; i < nearest_.size(); ++i) {
      if (!(squared[i] < limits_[i])) continue;
      limits_[i] = squared[i];
      nearest_[i] = waiting_[indices[i]];
    }
    waiting_.clear();
  }

  Position corner_{NAN, NAN, NAN};
  std::vector<float> points_;
  std::vector<std::optional<Return>> nearest_;
  std::vector<float> limits_;  ///< The squared distance that a return must be under.
  std::vector<Return> waiting_;
};

}  // namespace

class WaveformStrips::State {
 public:
  State(std::string name, double distance, const Interpretation& given, bool skip_bad)
      : name_(std::move(name)),
        distance_(distance),
        given_{.units = given.units, .keep_all_points = given.keep_all_points},
        skip_bad_(skip_bad),
        wanted_(distance) {}

  void list(const std::vector<fs::path>& files, const Callback& callback) {
    for (const fs::path& file : files) {
      attempt(callback, [&] {
        const CloudParts parts = on_strip([&] { return open(file); });
        if (parts.size() == 0 || parts.head().find("wavepacket_index") == nullptr) return;
        if (files_.empty()) {
          const PointCloud first = on_strip([&] { return parts.read(0, 1); });
          crs_ = first.crs;
          frame_ = first.frame;
        }
        files_.push_back(file);
      });
    }
    if (!files_.empty()) return;
    formats::bad_data("{}: no LAS or LAZ file there has waveforms (point format 4, 5, 9 or 10)",
                      name_);
  }

  void cover(const PointCloud& tree) {
    const WantedSpace own(distance_, positions_of(tree));
    const std::lock_guard lock(mutex_);
    wanted_.add(own);
  }

  void read(int threads, const Callback& callback) {
    Task task(callback, "reading waveforms", files_.size());
    for (const fs::path& file : files_) {
      attempt(callback, [&] {
        const CloudParts parts = on_strip([&] { return open(file); });
        if (on_strip([&] { return lies_elsewhere(parts); })) return;
        for (std::size_t i = 0; i < parts.count(); ++i) {
          store_returns(on_strip([&] { return checked(parts.read_part(i, threads)); }));
          task.advance(0);
        }
      });
      task.advance();
    }
    if (!store_.empty()) return;
    formats::bad_data(
        "{}: no waveform is within {} m of a tree; the trees need the strips' map coordinates and "
        "elevations, not heights above the ground",
        name_, distance_);
  }

  std::string join(PointCloud& tree) const {
    const std::vector<Position> points = positions_of(tree);
    NearestReturns search(points, distance_);
    for (const Tile& tile : WantedSpace(distance_, points).tiles()) {
      store_.for_each_block(tile, [&](std::span<const Return> returns) { search.offer(returns); });
    }
    const std::vector<std::optional<Return>> nearest = std::move(search).finish();
    const std::size_t joined = std::ranges::count_if(nearest, &std::optional<Return>::has_value);
    if (joined > 0) attach(nearest, tree);
    if (10 * joined >= tree.size()) return {};
    return fmt::format("{} has no waveform within {} m of {} of its points", name_, distance_,
                       joined == 0 ? "any" : "over 90%");
  }

 private:
  template <class Work>
  void attempt(const Callback& callback, const Work& work) const {
    try {
      work();
    } catch (const BadStrip& error) {
      if (!skip_bad_)
        formats::fail(error.code(), "{}; `skip_bad` goes on without it", error.what());
      callback.warn(fmt::format("skipped {}", error.what()));
    }
  }

  [[nodiscard]] CloudParts open(const fs::path& file) const {
    CloudParts parts(file, {.interpretation = {.keep_all_points = given_.keep_all_points}});
    if (given_.units.empty() || !parts.head().crs.empty()) return parts;
    return CloudParts(file, {.interpretation = given_});
  }

  /// To the reader, samples that are missing are only worth a warning.
  static PointCloud checked(PointCloud part) {
    for (const std::string& warning : part.warnings) {
      if (warning.find(kLeftOut) != std::string::npos) formats::bad_data("{}", warning);
    }
    return part;
  }

  /// Whether the cloud's x and y must be converted to the first strip's coordinate system. Degrees
  /// must, since each cloud has a projection of its own.
  [[nodiscard]] bool needs_conversion(const PointCloud& cloud) const {
    return is_georeferenced(crs_) && is_georeferenced(cloud.crs) &&
           (frame_.units.degrees || !same_horizontal_system(cloud.crs, crs_));
  }

  /// In metres, in the first strip's frame.
  [[nodiscard]] std::vector<Position> positions_of(const PointCloud& cloud) const {
    std::vector<double> x = cloud.coordinates[0].to_doubles();
    std::vector<double> y = cloud.coordinates[1].to_doubles();
    std::vector<double> z = cloud.coordinates[2].to_doubles();
    if (needs_conversion(cloud)) {
      Transformation(cloud.crs, crs_).forward(x, y);
      MetricFrame converted = frame_;
      converted.units.vertical = cloud.frame.vertical_unit();
      converted.to_metres({x, y, z});
    } else {
      cloud.frame.to_metres({x, y, z});
    }
    std::vector<Position> positions(cloud.size());
    for (std::size_t i = 0; i < positions.size(); ++i) positions[i] = {x[i], y[i], z[i]};
    return positions;
  }

  /// Whether a strip's header puts it away from every tree. Headers can be wrong, so its box counts
  /// only if it holds the first and the last point.
  [[nodiscard]] bool lies_elsewhere(const CloudParts& parts) const {
    const auto [low, high] = parts.declared_bounds();
    for (const std::size_t i : {std::size_t{0}, parts.size() - 1}) {
      const PointCloud point = parts.read(i, 1);
      if (!point.frame.is_identity() || needs_conversion(point)) return false;
      const auto [x, y, z] = point.position(0);
      if (!(x >= low[0] && x <= high[0] && y >= low[1] && y <= high[1])) return false;
    }
    return !wanted_.meets(low, high);
  }

  std::uint32_t number_of(const WaveformDescriptor& wanted) {
    const auto fields = [](const WaveformDescriptor& d) {
      return std::tie(d.bits_per_sample, d.sample_count, d.spacing_ps, d.gain, d.offset);
    };
    std::uint32_t number = 0;
    while (number < descriptors_.size() && fields(descriptors_[number]) != fields(wanted)) ++number;
    if (number == descriptors_.size()) descriptors_.push_back(wanted);
    return number;
  }

  void store_returns(const PointCloud& part) {
    if (!part.has_waveforms()) return;
    const std::vector<Position> positions = on_strip([&] { return positions_of(part); });
    const Attribute& indices = part.attribute("wavepacket_index");
    const Attribute& offsets = part.attribute("wavepacket_offset");
    const Attribute& sizes = part.attribute("wavepacket_size");
    const Attribute& locations = part.attribute("return_point_wave_location");
    std::map<std::int64_t, std::uint32_t> numbers;
    for (const WaveformDescriptor& own : part.waveforms.descriptors) {
      numbers.try_emplace(own.index, number_of(own));
    }

    std::map<Tile, std::vector<Return>> by_tile;
    std::vector<std::byte> samples;
    std::span<const std::byte> last;
    for (const std::size_t i : counted_points(part, Duplicates::keep).rows) {
      const std::optional<Tile> tile = wanted_.find(positions[i]);
      if (!tile) continue;
      const auto number = numbers.find(indices.id(i).value_or(0));
      const auto size = static_cast<std::size_t>(sizes.id(i).value_or(0));
      if (number == numbers.end() || size == 0) continue;
      // The reader has checked the range. The returns of a pulse are consecutive, and share it.
      const auto packet = part.waveforms.packets.subspan(offsets.id(i).value_or(0), size);
      if (packet.data() != last.data() || size != last.size()) {
        samples.insert(samples.end(), packet.begin(), packet.end());
        last = packet;
      }
      by_tile[*tile].push_back({positions[i], store_.size() + samples.size() - size, size,
                                number->second, static_cast<float>(locations.value(i))});
    }
    store_.append(samples);
    for (const auto& [tile, returns] : by_tile) store_.append(tile, returns);
  }

  /// Descriptors and samples are laid out in the order of the points that first use them.
  void attach(const std::vector<std::optional<Return>>& nearest, PointCloud& tree) const {
    std::vector<std::uint8_t> indices(tree.size());
    std::vector<std::uint64_t> offsets(tree.size());
    std::vector<std::uint32_t> sizes(tree.size());
    std::vector<float> locations(tree.size());
    std::vector<WaveformDescriptor> descriptors;
    const auto packets = std::make_shared<std::vector<std::byte>>();
    std::map<std::uint32_t, std::size_t> index_of;
    std::map<std::uint64_t, std::uint64_t> offset_of;
    for (std::size_t i = 0; i < nearest.size(); ++i) {
      if (!nearest[i]) continue;
      const Return& found = *nearest[i];
      const auto [index, is_new] = index_of.try_emplace(found.descriptor, index_of.size() + 1);
      if (index->second > kMaxDescriptors) {
        formats::fail(ErrorCode::limit_exceeded, "its waveforms have over {} descriptors",
                      kMaxDescriptors);
      }
      indices[i] = static_cast<std::uint8_t>(index->second);
      if (is_new) descriptors.emplace_back(descriptors_[found.descriptor]).index = indices[i];
      const auto [offset, is_unread] = offset_of.try_emplace(found.samples_at, packets->size());
      if (is_unread) {
        packets->resize(packets->size() + found.samples_size);
        store_.read(found.samples_at, std::span(*packets).subspan(offset->second));
      }
      offsets[i] = offset->second;
      sizes[i] = static_cast<std::uint32_t>(found.samples_size);
      locations[i] = found.location_ps;
    }
    tree.waveforms = {std::move(descriptors), *packets, packets};
    tree.set({"wavepacket_index", indices});
    tree.set({"wavepacket_offset", offsets});
    tree.set({"wavepacket_size", sizes});
    tree.set({"return_point_wave_location", locations});
  }

  std::string name_;
  double distance_;
  Interpretation given_;
  bool skip_bad_;
  std::vector<fs::path> files_;
  CoordinateSystem crs_;  ///< The first strip's, as is the frame.
  MetricFrame frame_;
  std::mutex mutex_;
  WantedSpace wanted_;
  std::vector<WaveformDescriptor> descriptors_;  ///< No two alike.
  waveforms::ReturnStore store_;
};

WaveformStrips::WaveformStrips(const std::vector<fs::path>& files, std::string name,
                               double distance, const Interpretation& given, bool skip_bad,
                               const Callback& callback) {
  if (!(distance > 0 && distance <= kMaxDistance)) {
    formats::fail(ErrorCode::invalid_argument,
                  "`waveform_distance` is {}; it must be above 0, and at most {} m", distance,
                  kMaxDistance);
  }
  state_ = std::make_unique<State>(std::move(name), distance, given, skip_bad);
  state_->list(files, callback);
}

WaveformStrips::~WaveformStrips() = default;

void WaveformStrips::cover(const PointCloud& tree) { state_->cover(tree); }

void WaveformStrips::read(int threads, const Callback& callback) {
  state_->read(threads, callback);
}

std::string WaveformStrips::join(PointCloud& tree) const { return state_->join(tree); }

}  // namespace pith
