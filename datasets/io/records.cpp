// Transposes between records and columns, tile by tile, and converts between scalar types.
#include <pith/datasets/io/records.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include <pith/datasets/core/bytes.hpp>
#include <pith/datasets/core/parallel.hpp>
#include <pith/datasets/io/output_file.hpp>

namespace pith::formats {
namespace {

// Each column takes its own pass over a tile, so a tile must stay in the first-level cache.
constexpr std::size_t kTileBytes = std::size_t{1} << 14;
constexpr std::size_t kTaskBytes = std::size_t{1} << 20;
constexpr std::size_t kBatch = 512;
constexpr double kLargestExactInteger = 9007199254740992.0;  // 2^53

template <std::size_t kSize>
void copy_strided(const void* from, std::size_t from_stride, void* to, std::size_t to_stride,
                  std::size_t count) {
#pragma GCC unroll 4
  for (std::size_t i = 0; i < count; ++i) {
    std::memcpy(static_cast<char*>(to) + i * to_stride,
                static_cast<const char*>(from) + i * from_stride, kSize);
  }
}

void copy_values(const void* from, std::size_t from_stride, void* to, std::size_t to_stride,
                 std::size_t count, std::size_t size) {
  const auto copy = size == 1   ? copy_strided<1>
                    : size == 2 ? copy_strided<2>
                    : size == 4 ? copy_strided<4>
                                : copy_strided<8>;
  copy(from, from_stride, to, to_stride, count);
}

// The bits that are set in any of the bytes.
int bits_used(const std::byte* bytes, std::size_t count) {
  std::byte used{};
  for (std::size_t i = 0; i < count; ++i) used |= bytes[i];
  return static_cast<int>(used);
}

template <class T>
T saturate(double value) {
  if constexpr (std::is_integral_v<T>) {
    using Limits = std::numeric_limits<T>;
    if (std::isnan(value)) return 0;
    if (value >= static_cast<double>(Limits::max())) return Limits::max();
    if (value <= static_cast<double>(Limits::min())) return Limits::min();
    return static_cast<T>(std::nearbyint(value));
  } else {
    return static_cast<T>(value);
  }
}

// Writes `count` value()s from point `first` on to `to`, densely, as `type`.
void convert_values(const Attribute& column, std::size_t first, std::size_t count, ScalarType type,
                    std::byte* to) {
  std::array<double, kBatch> values;
  for (std::size_t done = 0; done < count; done += kBatch) {
    const std::size_t size = std::min(kBatch, count - done);
    column.read(first + done, {values.data(), size});
    visit_scalar(type, [&]<class T>(T) {
      for (std::size_t i = 0; i < size; ++i) {
        store(to + (done + i) * sizeof(T), saturate<T>(values[i]));
      }
    });
  }
}

}  // namespace

void unpack(const char* records, std::size_t stride, std::size_t count,
            std::span<const Place> places, std::span<Attribute> columns, std::size_t first) {
  const std::size_t tile = std::max<std::size_t>(kTileBytes / stride, 16);
  for (std::size_t done = 0; done < count; done += tile) {
    const std::size_t rows = std::min(tile, count - done);
    for (std::size_t c = 0; c < columns.size(); ++c) {
      const Place place = places[c];
      const std::size_t size = size_of(columns[c].type());
      auto* to = reinterpret_cast<std::uint8_t*>(columns[c].data()) + (first + done) * size;
      copy_values(records + done * stride + place.offset, stride, to, size, rows, size);
      if (place.bits != 0) {
        const int mask = (1 << place.bits) - 1;
        for (std::size_t i = 0; i < rows; ++i) to[i] = (to[i] >> place.shift) & mask;
      } else if (place.big_endian) {
        for (std::size_t i = 0; i < rows; ++i) std::reverse(to + i * size, to + (i + 1) * size);
      }
    }
  }
}

void unpack_all(const Input& input, std::string_view records, std::size_t stride,
                std::span<const Place> places, std::span<Attribute> columns) {
  parallel_blocks(records.size() / stride, kTaskBytes / stride + 1, input.threads,
                  [&](std::size_t first, std::size_t count) {
                    const std::string_view block = records.substr(first * stride, count * stride);
                    unpack(&records[first * stride], stride, count, places, columns, first);
                    input.release(block);
                  });
}

void pack(std::span<const PackedColumn> columns, std::size_t first, std::size_t count,
          std::size_t stride, char* records) {
  std::array<std::byte, kBatch * sizeof(double)> buffer;
  for (const std::size_t end = first + count; first < end; first += kBatch) {
    const std::size_t rows = std::min(kBatch, end - first);
    std::fill_n(records, rows * stride, 0);
    for (const auto& [column, type, place, scaled] : columns) {
      const std::size_t size = size_of(type);
      const std::byte* values = buffer.data();
      if (scaled || type != column->type()) {
        convert_values(*column, first, rows, type, buffer.data());
      } else {
        values = column->data() + first * size;
      }
      std::byte* to = reinterpret_cast<std::byte*>(records) + place.offset;
      if (place.bits == 0) {
        copy_values(values, size, to, stride, rows, size);
      } else if (bits_used(values, rows) != 0) {  // Most flags are never set.
        const auto largest = static_cast<std::byte>((1 << place.bits) - 1);
        const int shift = place.shift;
        for (std::size_t i = 0; i < rows; ++i)
          to[i * stride] |= std::min(values[i], largest) << shift;
      }
    }
    records += rows * stride;
  }
}

void write_records(OutputFile& file, std::size_t count, std::size_t stride,
                   std::span<const PackedColumn> columns) {
  std::vector<char> records(kBatch * stride);
  for (std::size_t first = 0; first < count; first += kBatch) {
    const std::size_t rows = std::min(kBatch, count - first);
    pack(columns, first, rows, stride, records.data());
    file.write(std::string_view(records.data(), rows * stride));
  }
}

bool fits(const Attribute& column, ScalarType type, int bits) {
  if (type == column.type() && !column.is_scaled() && !column.no_data) {
    if (bits == 0) return true;
    if (type == ScalarType::u8) return bits_used(column.data(), column.size()) >> bits == 0;
  }
  // A double cannot tell whether it holds such an integer exactly.
  const bool wide = is_integer(column.type()) && size_of(column.type()) == 8 && !column.is_scaled();
  const double bound = bits != 0 ? 1 << bits : kLargestExactInteger;
  std::array<double, kBatch> values;
  for (std::size_t first = 0; first < column.size(); first += kBatch) {
    const std::span batch(values.data(), std::min(kBatch, column.size() - first));
    column.read(first, batch);
    const bool all = visit_scalar(type, [&]<class T>(T) {
      bool exact = true;
      for (const double value : batch) {
        if (std::isnan(value) && !std::is_integral_v<T>) continue;
        exact &= static_cast<double>(saturate<T>(value)) == value;
        if (wide || bits != 0) exact &= std::abs(value) < bound;
      }
      return exact;
    });
    if (!all) return false;
  }
  return true;
}

Attribute converted(const Attribute& column, ScalarType type) {
  Attribute result(column.name, type, column.size());
  convert_values(column, 0, column.size(), type, result.data());
  return result;
}

}  // namespace pith::formats
