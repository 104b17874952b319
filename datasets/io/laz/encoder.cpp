#include <pith/datasets/io/laz/encoder.hpp>

#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/io/laz/layered.hpp>
#include <pith/datasets/io/laz/pointwise.hpp>

namespace pith::laz {
namespace {

using formats::bytes_of;

void append_count(std::string& to, std::size_t count) {
  const auto narrow = static_cast<std::uint32_t>(count);
  to += bytes_of(&narrow);
}

std::string encode_pointwise(const char* records, std::size_t count, const Items& items) {
  std::string buffer;
  RangeEncoder encoder(buffer);
  std::make_unique<PointwiseChunk<RangeEncoder>>(records, items, encoder)
      ->code(records + items.record_size, count - 1);
  return std::string(records, items.record_size).append(encoder.finish());
}

// A record with a bit set wherever any two of the records differ.
std::vector<char> varying_bits(const char* records, std::size_t count, std::size_t record_size) {
  // Rows of many records make the inner loop long enough for vectors.
  const std::size_t row = 32 * record_size;
  const std::size_t total = (count - 1) * record_size;
  std::vector<char> bits(row);
  char* const sums = bits.data();
  for (std::size_t start = 0; start < total; start += row) {
    const char* const from = records + start;
    const std::size_t size = std::min(row, total - start);
#pragma omp simd
    for (std::size_t i = 0; i < size; ++i) {
      sums[i] = static_cast<char>(sums[i] | (from[i] ^ from[i + record_size]));
    }
  }
  for (std::size_t i = row; i-- > record_size;) {
    sums[i - record_size] = static_cast<char>(sums[i - record_size] | sums[i]);
  }
  bits.resize(record_size);
  return bits;
}

// Which layers a chunk needs. Knowing that beforehand saves encoding the fields that never change.
std::vector<bool> needed_layers(const char* records, std::size_t count, const Items& items) {
  const std::vector<char> bits = varying_bits(records, count, items.record_size);
  const auto point = load<ExtendedPoint>(bits.data());
  std::vector<bool> needed(kPointLayers);
  needed[kXy] = needed[kZ] = true;
  needed[kClass] = point.classification != 0;
  needed[kFlags] = point.other_flags() != 0;
  needed[kIntensity] = point.intensity != 0;
  needed[kAngle] = point.scan_angle != 0;
  needed[kUser] = point.user_data != 0;
  needed[kSource] = point.source_id != 0;
  needed[kTime] = load<std::uint64_t>(&bits[ExtendedPoint::kTimeOffset]) != 0;

  const char* next = bits.data() + ExtendedPoint::kSizeWithTime;
  const auto add_layer = [&](std::size_t size) {
    needed.push_back(std::any_of(next, next + size, [](char byte) { return byte != 0; }));
    next += size;
  };
  if (items.format.rgb) add_layer(ColourPredictor::kSize);
  if (items.format.nir) add_layer(InfraredPredictor::kSize);
  if (items.format.wave_packet) add_layer(WavePacketPredictor::kSize);
  while (needed.size() < layer_count(items)) add_layer(BytePredictor::kSize);
  return needed;
}

std::string encode_layered(const char* records, std::size_t count, const Items& items) {
  const std::vector<bool> needed = needed_layers(records, count, items);
  std::vector<std::string> buffers(needed.size());
  std::vector<Layer<RangeEncoder>> layers(needed.size());
  for (std::size_t i = 0; i < layers.size(); ++i) layers[i] = {needed[i], RangeEncoder(buffers[i])};
  LayeredChunk<RangeEncoder>(records, items, layers.data())
      .code(records + items.record_size, count - 1);

  std::string chunk(records, items.record_size);
  append_count(chunk, count);
  std::vector<std::string_view> streams;
  std::size_t size = 0;
  for (Layer<RangeEncoder>& layer : layers) {
    streams.push_back(layer.present ? layer.coder.finish() : "");
    append_count(chunk, streams.back().size());
    size += streams.back().size();
  }
  chunk.reserve(chunk.size() + size);
  for (const std::string_view stream : streams) chunk += stream;
  return chunk;
}

}  // namespace

std::string chunk_table(std::span<const std::size_t> sizes) {
  std::string table;
  append_count(table, 0);  // The version.
  append_count(table, sizes.size());
  if (sizes.empty()) return table;

  std::string buffer;
  RangeEncoder encoder(buffer);
  const auto model = std::make_unique<ChunkTableModel>();
  std::uint32_t size = 0;
  for (const std::size_t next : sizes) size += model->code_rare(encoder, next - size, 1);
  return table.append(encoder.finish());
}

std::string laszip_record(const Items& items) {
  const std::vector<ItemRecord> list = items.list();
  // The version is that of a LASzip whose files these match.
  const LaszipRecord head = {.compressor = items.compressor(),
                             .version_major = 3,
                             .version_minor = 4,
                             .chunk_size = kChunkPoints,
                             .item_count = static_cast<std::uint16_t>(list.size())};
  return std::string(bytes_of(&head)).append(bytes_of(list.data(), list.size()));
}

std::vector<std::string> compress(std::span<const formats::PackedColumn> columns, std::size_t count,
                                  const Items& items, int threads) {
  std::vector<std::string> chunks((count + kChunkPoints - 1) / kChunkPoints);
  formats::parallel_blocks(count, kChunkPoints, threads, [&](std::size_t first, std::size_t size) {
    const auto records = std::make_unique_for_overwrite<char[]>(size * items.record_size);
    formats::pack(columns, first, size, items.record_size, records.get());
    const auto encode = items.format.extended ? encode_layered : encode_pointwise;
    chunks[first / kChunkPoints] = encode(records.get(), size, items);
  });
  return chunks;
}

}  // namespace pith::laz
