#include <pith/datasets/io/laz/chunks.hpp>

#include <algorithm>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/io/laz/chunk_decoder.hpp>
#include <pith/datasets/io/laz/models.hpp>

namespace pith::laz {
namespace {

using namespace formats;

constexpr std::size_t kTileBytes = std::size_t{1} << 14;
// Scans compress between 4 and 25 times.
constexpr std::size_t kPlausibleRatio = 64;

void check_items(std::string_view list, const Items& items) {
  const std::vector<ItemRecord> expected = items.list();
  bool matches = list.size() == expected.size() * sizeof(ItemRecord);
  for (std::size_t i = 0; matches && i < expected.size(); ++i) {
    const auto item = load<ItemRecord>(&list[i * sizeof(ItemRecord)]);
    matches = item.type == expected[i].type && item.size == expected[i].size;
    // Wave packets have had one coding, which some writers number like the items around it.
    const bool renumbered = item.type == 9 && item.version == 2;
    if (matches && item.version != expected[i].version && !renumbered) {
      bad_data(
          "LAZ item {} has version {}, which is not read; compress the file again with a "
          "current LASzip",
          item.type, item.version);
    }
  }
  if (!matches) bad_data("corrupt header: the LASzip record does not match the point format");
}

}  // namespace

Chunks::Chunks(const Input& input, std::string_view laz_record, std::size_t points_offset,
               las::PointFormat format, std::size_t record_size, std::size_t header_count)
    : input_(input), items_{format, record_size} {
  constexpr std::string_view kWhat = "the LASzip record";
  const auto head = load_at<LaszipRecord>(laz_record, 0, kWhat);
  const std::string_view list =
      slice(laz_record, sizeof(head), head.item_count * sizeof(ItemRecord), kWhat);
  items_.version4 = load_at<ItemRecord>(list, 0, kWhat).version == 4;
  check_items(list, items_);
  if (head.coder != 0 || head.compressor != items_.compressor()) {
    bad_data(
        "LAZ compressor {} with coder {} is not read for this point format; compress the file "
        "again with a current LASzip",
        +head.compressor, +head.coder);
  }

  // A file with no points may lack a table too.
  if (header_count == 0 && input.bytes.size() - points_offset < 8 + record_size) return;
  read_table(points_offset, head.chunk_size, header_count);
  if (header_count != 0 && point_count_ != header_count) {
    bad_data("the header claims {} points, but the compressed data holds {}", header_count,
             point_count_);
  }
}

void Chunks::read_table(std::size_t points_offset, std::uint32_t chunk_size,
                        std::size_t header_count) {
  constexpr std::string_view kWhat = "the LAZ chunk table";
  const std::string_view file = input_.bytes;
  auto table_offset = load_at<std::uint64_t>(file, points_offset, kWhat);
  // A writer that could not seek back leaves the offset in the last eight bytes.
  if (table_offset == ~std::uint64_t{0}) table_offset = load<std::uint64_t>(&file[file.size() - 8]);
  if (table_offset < points_offset + 8) {
    bad_data("truncated or corrupt: there is no LAZ chunk table, as when writing was interrupted");
  }
  if (table_offset > file.size() - 8) {
    bad_data("truncated: the LAZ chunk table should be at byte {} of a {}-byte file", table_offset,
             file.size());
  }
  std::string_view data = file.substr(0, table_offset).substr(points_offset + 8);
  const auto entries = load<std::uint32_t>(&file[table_offset + 4]);
  if (load<std::uint32_t>(&file[table_offset]) != 0 || entries > data.size() + 1) {
    bad_data("{} is corrupt", kWhat);
  }
  if (entries == 0) return;

  const bool variable = chunk_size == 0 || chunk_size == 0xFFFFFFFF;
  RangeDecoder decoder(file.substr(table_offset + 8));
  const auto model = std::make_unique<ChunkTableModel>();
  std::uint32_t listed = variable ? 0 : chunk_size;
  std::uint32_t size = 0;
  for (std::uint32_t entry = 0; entry < entries; ++entry) {
    if (variable) listed += model->code_rare(decoder, 0, 0);
    size += model->code_rare(decoder, 0, 1);
    const std::string_view bytes = slice(data, 0, size, "a compressed chunk");
    data.remove_prefix(size);
    if (listed == 0 || size < items_.record_size) continue;  // Some writers end on an empty chunk.

    std::size_t count = listed;
    if (items_.format.extended) {
      count = load_at<std::uint32_t>(bytes, items_.record_size, "a compressed chunk");
    } else if (!variable) {
      // Only the header knows how full the last chunk is.
      if (point_count_ >= header_count) {
        bad_data("the header claims {} points, but the compressed data holds more", header_count);
      }
      count = std::min(count, header_count - point_count_);
    }
    if (count != 0) chunks_.push_back({bytes, point_count_, count});
    point_count_ += count;
  }
}

std::size_t Chunks::largest_chunk() const {
  return chunks_.empty() ? 0 : std::ranges::max(chunks_, {}, &Chunk::count).count;
}

void Chunks::verify_if_implausible() const {
  if (point_count_ * items_.record_size > kPlausibleRatio * input_.bytes.size()) {
    decode(0, point_count_, {}, {}, input_.threads);
  }
}

void Chunks::decode(std::size_t first, std::size_t count, std::span<const Place> places,
                    std::span<Attribute> columns, int threads) const {
  if (count == 0) return;
  const auto from = std::ranges::upper_bound(chunks_, first, {}, &Chunk::first) - 1;
  const auto to = std::ranges::lower_bound(chunks_, first + count, {}, &Chunk::first);
  parallel_for(to - from, threads, [&](std::size_t i) {
    const Chunk& chunk = from[static_cast<std::ptrdiff_t>(i)];
    try {
      decode_chunk(chunk, first, first + count, places, columns);
    } catch (const Error& error) {
      bad_data("points {} to {}: {}", chunk.first + 1, chunk.first + chunk.count, error.what());
    }
    input_.release(chunk.bytes);
  });
}

// Keeps those of the chunk's points that lie in [first, end).
void Chunks::decode_chunk(const Chunk& chunk, std::size_t first, std::size_t end,
                          std::span<const Place> places, std::span<Attribute> columns) const {
  const std::size_t stride = items_.record_size;
  const auto keep = [&](const char* records, std::size_t start, std::size_t count) {
    const std::size_t from = std::max(start, first);
    if (from >= start + count) return;
    unpack(records + (from - start) * stride, stride, start + count - from, places, columns,
           from - first);
  };
  keep(&chunk.bytes.front(), chunk.first, 1);
  const std::unique_ptr<ChunkDecoder> decoder = make_chunk_decoder(chunk.bytes, items_);
  const std::size_t tile = kTileBytes / stride + 1;
  const std::size_t wanted = std::min(chunk.count, end - chunk.first);
  std::vector<char> records(tile * stride);
  for (std::size_t done = 1; done < wanted; done += tile) {
    const std::size_t count = std::min(tile, wanted - done);
    decoder->decode(records.data(), count);
    keep(records.data(), chunk.first + done, count);
  }
  if (wanted == chunk.count) decoder->finish();
}

}  // namespace pith::laz
