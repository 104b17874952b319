// A safetensors reader that checks every size against the file, and a deterministic writer.
#include <pith/nets/files/safetensors.hpp>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <cstring>
#include <fstream>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <pith/datasets/core/digest.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/error.hpp>

namespace pith::nets {
namespace {

using Json = nlohmann::json;

static_assert(std::endian::native == std::endian::little);

struct Dtype {
  std::string_view name;
  ScalarType type;
};

constexpr std::array<Dtype, 10> kDtypes = {{{"U8", ScalarType::u8},
                                            {"I8", ScalarType::i8},
                                            {"U16", ScalarType::u16},
                                            {"I16", ScalarType::i16},
                                            {"U32", ScalarType::u32},
                                            {"I32", ScalarType::i32},
                                            {"U64", ScalarType::u64},
                                            {"I64", ScalarType::i64},
                                            {"F32", ScalarType::f32},
                                            {"F64", ScalarType::f64}}};

constexpr const char* kMetadata = "__metadata__";
constexpr const char* kChecksum = "checksum";

std::string_view type_name(const Array& array) {
  return std::ranges::find(kDtypes, array.type, &Dtype::type)->name;
}

std::string dump(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::string checksum_of(const Safetensors& content) {
  Digest digest;
  for (const auto& [key, value] : content.metadata) {
    if (key != kChecksum) digest.add(key).add(value);
  }
  for (const auto& [name, array] : content.arrays.all()) {
    digest.add(name).add(type_name(array)).add(std::as_bytes(std::span(array.shape)));
    digest.add(array.bytes);
  }
  return fmt::format("{:016x}", digest.value());
}

float from_binary16(std::uint16_t bits) {
  // Shifting a half's bits into a float gives a value 2^112 too small, for subnormals too.
  const std::uint32_t magnitude = (bits & 0x7FFFU) << 13;
  const float value = (bits & 0x7C00) == 0x7C00 ? std::bit_cast<float>(magnitude | 0x7F800000U)
                                                : std::bit_cast<float>(magnitude) * 0x1p112F;
  return (bits & 0x8000) != 0 ? -value : value;
}

Array halves_to_floats(const Array& halves, bool bfloat) {
  Array floats{ScalarType::f32, halves.shape, std::vector<std::byte>(2 * halves.bytes.size())};
  for (std::size_t i = 0; i < halves.bytes.size(); i += 2) {
    std::uint16_t bits = 0;
    std::memcpy(&bits, &halves.bytes[i], sizeof bits);
    const float value =
        bfloat ? std::bit_cast<float>(std::uint32_t{bits} << 16) : from_binary16(bits);
    std::memcpy(&floats.bytes[2 * i], &value, sizeof value);
  }
  return floats;
}

class Reader {
 public:
  explicit Reader(const std::filesystem::path& path) : path_(path) {
    std::error_code error;
    unread_bytes_ = std::filesystem::file_size(path, error);
    if (!error) stream_.open(path, std::ios::binary);
    if (!stream_.is_open()) {
      fail(error ? error.message() : std::strerror(errno), ErrorCode::io_failure);
    }
  }

  Safetensors read() {
    const Json header = read_header();
    Safetensors content;
    for (const auto& [name, entry] : header.items()) {
      if (name != kMetadata) {
        content.arrays.set(name, read_array(name, entry));
        continue;
      }
      for (const auto& [key, value] : entry.items()) {
        if (!value.is_string()) fail("damaged: its metadata is not all text");
        content.metadata[key] = value.get<std::string>();
      }
    }
    if (unread_bytes_ != 0)
      fail(fmt::format("damaged: {} bytes belong to no tensor", unread_bytes_));
    return content;
  }

 private:
  [[noreturn]] void fail(const std::string& cause, ErrorCode code = ErrorCode::bad_data) const {
    throw Error(code, fmt::format("{}: {}", path_.string(), cause));
  }

  void read_bytes(void* to, std::uint64_t bytes) {
    if (!stream_.read(static_cast<char*>(to), static_cast<std::streamsize>(bytes))) {
      fail("it cannot be read to its end", ErrorCode::io_failure);
    }
    unread_bytes_ -= bytes;
  }

  Json read_header() {
    std::uint64_t length = 0;
    if (unread_bytes_ >= sizeof length) read_bytes(&length, sizeof length);
    if (length < 2 || stream_.peek() != '{') {
      fail(path_.extension() == ".pth" || path_.extension() == ".pt"
               ? "not a safetensors file; docs/models/backbones.md says how to convert PyTorch's"
               : "not a safetensors file, as a pith model is");
    }
    if (length > unread_bytes_) fail("damaged or cut short: it ends inside its header");
    if (length > kMaxHeaderBytes) {
      fail(fmt::format("its header has {} bytes; the limit is {}", length, kMaxHeaderBytes),
           ErrorCode::limit_exceeded);
    }
    std::string text(length, ' ');
    read_bytes(text.data(), length);
    data_start_ = sizeof length + length;
    data_bytes_ = unread_bytes_;
    Json header = Json::parse(text, nullptr, false);
    if (!header.is_object()) fail("damaged: its header is not JSON");
    return header;
  }

  Array read_array(const std::string& name, const Json& entry) {
    const auto fail_here = [&](std::string_view cause) {
      fail(fmt::format("damaged or cut short: the tensor \"{}\" {}", printable(name), cause));
    };
    const auto numbers = [&](const char* key) {
      const auto found = entry.find(key);
      const auto natural = [](const Json& n) { return n.is_number_unsigned(); };
      if (found == entry.end() || !found->is_array() ||
          !std::all_of(found->begin(), found->end(), natural)) {
        fail_here(fmt::format("has no valid {}", key));
      }
      return found->get<std::vector<std::uint64_t>>();
    };
    const std::vector<std::uint64_t> shape = numbers("shape");
    const std::vector<std::uint64_t> offsets = numbers("data_offsets");
    const auto dtype = entry.find("dtype");
    if (dtype == entry.end() || !dtype->is_string()) fail_here("has no valid dtype");
    const std::string type = dtype->get<std::string>();
    const bool half = type == "F16" || type == "BF16";
    const auto* known = std::ranges::find(kDtypes, half ? "U16" : type, &Dtype::name);
    if (known == kDtypes.end()) {
      fail(fmt::format("the tensor \"{}\" is of type {}, which pith does not read", printable(name),
                       printable(type)));
    }

    Array array{known->type, {}, {}};
    std::uint64_t bytes = size_of(array.type);
    for (const std::uint64_t extent : shape) {
      if (extent > INT64_MAX || __builtin_mul_overflow(bytes, extent, &bytes)) {
        fail_here("has an impossible shape");
      }
      array.shape.push_back(static_cast<std::int64_t>(extent));
    }
    if (offsets.size() != 2 || offsets[1] < offsets[0] || offsets[1] - offsets[0] != bytes) {
      fail_here("does not match its shape");
    }
    if (offsets[1] > data_bytes_ || bytes > unread_bytes_)
      fail_here("runs past the end of the file");
    array.bytes.resize(bytes);
    stream_.seekg(static_cast<std::streamoff>(data_start_ + offsets[0]));
    read_bytes(array.bytes.data(), bytes);
    return half ? halves_to_floats(array, type == "BF16") : array;
  }

  const std::filesystem::path& path_;
  std::ifstream stream_;
  std::uint64_t unread_bytes_ = 0;
  std::uint64_t data_start_ = 0;
  std::uint64_t data_bytes_ = 0;
};

}  // namespace

std::string Safetensors::value(std::string_view key) const {
  const auto found = metadata.find(key);
  return found == metadata.end() ? "" : found->second;
}

void Safetensors::add_checksum() { metadata[kChecksum] = checksum_of(*this); }

bool Safetensors::matches_checksum() const {
  return value(kChecksum) == "none" || value(kChecksum) == checksum_of(*this);
}

Safetensors read_safetensors(const std::filesystem::path& path) { return Reader(path).read(); }

void write_safetensors(const std::filesystem::path& path, const Safetensors& content) {
  Json header = Json::object();
  for (const auto& [key, value] : content.metadata) header[kMetadata][key] = value;
  // The widest types come first, which leaves every array aligned for a reader that maps the file.
  std::vector<const Array*> order;
  std::size_t end = 0;
  for (const std::size_t width : {8, 4, 2, 1}) {
    for (const auto& [name, array] : content.arrays.all()) {
      if (size_of(array.type) != width) continue;
      header[name]["dtype"] = std::string(type_name(array));
      header[name]["shape"] = array.shape;
      header[name]["data_offsets"] = std::vector{end, end + array.bytes.size()};
      end += array.bytes.size();
      order.push_back(&array);
    }
  }
  std::string text = dump(header);
  text.resize((text.size() + 7) / 8 * 8, ' ');
  const std::uint64_t length = text.size();

  OutputFile file(path);
  file.write(std::as_bytes(std::span(&length, 1)));
  file.write(text);
  for (const Array* array : order) file.write(array->bytes);
  file.commit();
}

std::string to_json_array(const std::vector<std::string>& items) { return dump(items); }

std::vector<std::string> from_json_array(std::string_view text) {
  const Json json = Json::parse(std::string(text), nullptr, false);
  const auto is_text = [](const Json& item) { return item.is_string(); };
  if (!json.is_array() || !std::all_of(json.begin(), json.end(), is_text)) return {};
  return json.get<std::vector<std::string>>();
}

}  // namespace pith::nets
