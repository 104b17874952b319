#include <pith/datasets/io/cloud_parts.hpp>

#include <omp.h>

#include <algorithm>
#include <cstring>
#include <numeric>
#include <optional>
#include <vector>

#include <pith/datasets/core/failure.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/las/reader.hpp>
#include <pith/datasets/io/las/writer.hpp>
#include <pith/datasets/io/laz/encoder.hpp>
#include <pith/datasets/io/units.hpp>

namespace pith {
namespace {

using formats::fail;

constexpr std::size_t kPartPoints = 4 * laz::kChunkPoints;

template <class Work>
auto naming(const std::string& path, const Work& work) {
  try {
    return work();
  } catch (const Error& error) {
    fail(error.code(), "{}: {}", path, error.what());
  }
}

void name_warnings(PointCloud& cloud) {
  for (std::string& warning : cloud.warnings) warning.insert(0, cloud.source + ": ");
}

bool stored_alike(const Attribute& a, const Attribute& b) {
  return a.type() == b.type() && a.scale == b.scale && a.offset == b.offset &&
         a.no_data == b.no_data;
}

Attribute join(const std::vector<const Attribute*>& columns, std::size_t size) {
  const Attribute& first = *columns.front();
  const bool alike = std::ranges::all_of(
      columns, [&](const Attribute* column) { return stored_alike(*column, first); });
  Attribute joined = alike ? first.with_size(size) : Attribute(first.name, ScalarType::f64, size);
  joined.description = first.description;
  const std::size_t width = size_of(joined.type());
  std::size_t done = 0;
  for (const Attribute* column : columns) {
    if (column->size() == 0) continue;
    if (alike) {
      std::memcpy(joined.data() + done * width, column->data(), column->size() * width);
    } else {
      column->read(0, joined.stored<double>().subspan(done, column->size()));
    }
    done += column->size();
  }
  return joined;
}

}  // namespace

struct CloudParts::State {
  formats::Input input;
  Interpretation interpretation;
  std::optional<las::Reader> reader;
  PointCloud whole;  // If there is no reader.
  std::size_t part_size = 0;
};

CloudParts::CloudParts(const std::filesystem::path& path, const ReadOptions& options) {
  formats::parse_units(options.interpretation.units);  // A mistyped unit is not the file's fault.
  const auto state = std::make_shared<State>();
  state->interpretation = options.interpretation;
  naming(path, [&] {
    formats::Input& input = state->input = formats::Input::open(path);
    input.threads = options.threads;
    input.memory_limit = options.memory_limit;
    if (input.bytes.starts_with("LASF")) {
      // A chunk is decoded from its start, so a part is no smaller than one.
      const std::size_t chunk = state->reader.emplace(input).largest_chunk();
      state->part_size =
          std::max<std::size_t>(1, (chunk + kPartPoints - 1) / kPartPoints) * kPartPoints;
    } else {
      state->whole = formats::parse_cloud(input, options.interpretation);
      name_warnings(state->whole);
    }
  });
  state_ = state;
}

CloudParts::CloudParts(PointCloud cloud) {
  const auto state = std::make_shared<State>();
  state->whole = std::move(cloud);
  state_ = state;
}

bool CloudParts::is_las() const { return state_->reader.has_value(); }

std::size_t CloudParts::size() const {
  return is_las() ? state_->reader->size() : state_->whole.size();
}

std::size_t CloudParts::count() const {
  return is_las() && size() > 0 ? (size() - 1) / state_->part_size + 1 : 1;
}

std::size_t CloudParts::first_of(std::size_t part) const {
  return part == count() ? size() : part * state_->part_size;
}

Bounds CloudParts::declared_bounds() const {
  if (!is_las()) return state_->whole.bounds();
  Bounds bounds;
  for (int axis = 0; axis < 3; ++axis) {
    bounds.max[axis] = state_->reader->header().max_and_min[axis][0];
    bounds.min[axis] = state_->reader->header().max_and_min[axis][1];
  }
  return bounds;
}

PointCloud CloudParts::read_part(std::size_t part, int threads) const {
  return read(first_of(part), first_of(part + 1) - first_of(part), threads);
}

PointCloud CloudParts::read(std::size_t first, std::size_t count, int threads) const {
  if (first > size() || count > size() - first) {
    fail(ErrorCode::invalid_argument, "{} points from point {} on are outside a cloud of {}", count,
         first, size());
  }
  if (!is_las()) {
    if (count == size()) return state_->whole;
    std::vector<std::int32_t> rows(count);
    std::iota(rows.begin(), rows.end(), static_cast<std::int32_t>(first));
    PointCloud cloud = select(state_->whole, rows);
    cloud.warnings = state_->whole.warnings;
    return cloud;
  }
  return naming(state_->input.path, [&] {
    PointCloud cloud = state_->reader->read(first, count, threads);
    cloud.source = state_->input.path;
    formats::interpret(cloud, state_->interpretation, threads);
    name_warnings(cloud);
    return cloud;
  });
}

void write_cloud_parts(const std::filesystem::path& path, const CloudParts& source,
                       const std::function<PointCloud(std::size_t)>& part,
                       const WriteOptions& options) {
  const std::string extension = formats::extension_of(path.native());
  if (source.count() > 1 && (extension == ".las" || extension == ".laz")) {
    OutputFile file(path, options.before_block);
    las::write_parts(file, extension == ".laz", source.count(), part,
                     options.threads > 0 ? options.threads : omp_get_max_threads());
    file.commit();
    return;
  }
  std::vector<PointCloud> parts;
  parts.reserve(source.count());
  for (std::size_t i = 0; i < source.count(); ++i) parts.push_back(part(i));
  if (parts.size() > 1) parts = {concatenate(parts)};
  write_cloud(path, parts.front(), options);
}

PointCloud concatenate(std::span<const PointCloud> clouds) {
  if (clouds.empty()) return {};
  std::size_t size = 0;
  for (const PointCloud& cloud : clouds) size += cloud.size();
  if (size > kMaxCloudPoints) {
    fail(ErrorCode::limit_exceeded, "{} points; the limit is {}", size, kMaxCloudPoints);
  }
  const PointCloud& first = clouds.front();
  PointCloud result = with_new_points(first, {});
  result.keep_all_points = first.keep_all_points;
  result.format = first.format;
  std::vector<const Attribute*> columns(clouds.size());
  for (std::size_t axis = 0; axis < 3; ++axis) {
    for (std::size_t i = 0; i < clouds.size(); ++i) columns[i] = &clouds[i].coordinates[axis];
    result.coordinates[axis] = join(columns, size);
  }
  for (const Attribute& attribute : first.attributes) {
    for (std::size_t i = 0; i < clouds.size(); ++i) columns[i] = clouds[i].find(attribute.name);
    if (std::ranges::count(columns, nullptr) == 0) result.attributes.push_back(join(columns, size));
  }
  if (std::ranges::all_of(clouds, [&](const PointCloud& cloud) {
        return cloud.source == first.source && cloud.has_waveforms();
      })) {
    result.waveforms = first.waveforms;
  }
  result.localise();
  return result;
}

}  // namespace pith
