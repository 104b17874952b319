// Finds the PTX in a fat binary, and gives its variables their memory and first values.

#include <pith/tests/executor/ptx/module.hpp>

#include <cstdlib>
#include <cstring>
#include <limits>

#include <pith/tests/executor/machine/device_memory.hpp>
#include <pith/tests/executor/machine/fault.hpp>

namespace pith::executor {
namespace {

struct FatBinaryWrapper {
  std::uint32_t magic;
  std::uint32_t version;
  const char* data;
};

struct FatBinaryHeader {
  std::uint32_t magic;
  std::uint16_t version;
  std::uint16_t header_bytes;
  std::uint64_t payload_bytes;
};

struct ImageHeader {
  std::uint16_t kind;
  std::uint16_t version;
  std::uint32_t header_bytes;
  std::uint64_t payload_bytes;
  std::uint32_t compressed_bytes;
  std::uint32_t options_offset;
  std::uint32_t ptx_version;
  std::uint32_t architecture;
};

constexpr std::uint32_t kFatBinaryMagic = 0xBA55ED50;
constexpr std::uint16_t kPtxImage = 1;
constexpr std::uint64_t kFirstFunctionAddress = 0xF000;

/// The plain PTX image whose architecture is nearest to compute_80.
std::string_view find_ptx(const void* fat_binary) {
  const char* at = static_cast<const FatBinaryWrapper*>(fat_binary)->data;
  FatBinaryHeader header{};
  std::memcpy(&header, at, sizeof header);
  if (header.magic != kFatBinaryMagic) fault("the program registered an unknown fat binary format");

  std::string_view ptx;
  int nearest = std::numeric_limits<int>::max();
  at += header.header_bytes;
  for (const char* end = at + header.payload_bytes; at < end;) {
    ImageHeader image{};
    std::memcpy(&image, at, sizeof image);
    at += image.header_bytes;
    const int distance = std::abs(static_cast<int>(image.architecture) - 80);
    if (image.kind == kPtxImage && image.compressed_bytes == 0 && distance < nearest) {
      nearest = distance;
      ptx = {at, strnlen(at, image.payload_bytes)};
    }
    at += image.payload_bytes;
  }
  if (ptx.empty()) {
    fault(
        "the program holds no uncompressed PTX for compute_80; compile it with\n"
        "  nvcc -cudart shared -gencode arch=compute_80,code=compute_80 --no-compress -lineinfo");
  }
  return ptx;
}

bool in_device_memory(const Variable& variable) {
  return variable.space == Space::kGlobal || variable.space == Space::kConstant;
}

}  // namespace

Module::Module(const void* fat_binary, int device)
    : text_(find_ptx(fat_binary)), outline_(parse_outline(text_)) {
  std::uint64_t function_address = kFirstFunctionAddress;
  for (const auto& [name, signature] : outline_.functions) addresses_[name] = function_address++;
  for (const auto& [name, variable] : outline_.variables) {
    if (!in_device_memory(variable)) continue;
    addresses_[name] = device_memory().allocate(device, variable.bytes);
  }
  for (const auto& [name, variable] : outline_.variables) {
    if (in_device_memory(variable) && variable.bytes > 0) initialise(variable);
  }
}

std::optional<std::uint64_t> Module::address_of(std::string_view name) const {
  const auto found = addresses_.find(name);
  if (found == addresses_.end()) return std::nullopt;
  return found->second;
}

void Module::initialise(const Variable& variable) const {
  std::byte* bytes = device_memory().write(addresses_.at(variable.name), variable.bytes, "loading");
  std::memset(bytes, 0, variable.bytes);
  const int element_bytes = variable.type.bits / 8;
  for (const Operand& element : variable.initial) {
    std::uint64_t value = element.value;
    if (element.kind == Operand::kName) {
      const auto address = address_of(element.name);
      if (!address) fault("{} starts from the unknown symbol {}", variable.name, element.name);
      value += *address;
    }
    std::memcpy(bytes, &value, element_bytes);
    bytes += element_bytes;
  }
}

}  // namespace pith::executor
