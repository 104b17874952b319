/// The safetensors container: eight bytes of length, a JSON header, and the arrays' bytes.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <pith/nets/arrays.hpp>

namespace pith::nets {

inline constexpr std::uint64_t kMaxHeaderBytes = std::uint64_t{16} << 20;

struct Safetensors {
  Arrays arrays;
  std::map<std::string, std::string, std::less<>> metadata = {};

  /// Empty if there is no such key.
  [[nodiscard]] std::string value(std::string_view key) const;

  /// Adds the key "checksum": a hash of all the other keys and of the arrays.
  void add_checksum();
  /// Whether the checksum matches, or has been set to "none" by someone who edited the file.
  [[nodiscard]] bool matches_checksum() const;
};

/// Accepts integers of 8 to 64 bits, F32 and F64, and converts F16 and BF16 to F32. An error's
/// message starts with the path. A header cannot make it allocate more than the file holds.
Safetensors read_safetensors(const std::filesystem::path& path);

/// The file appears whole or not at all, and the same content gives the same bytes.
void write_safetensors(const std::filesystem::path& path, const Safetensors& content);

/// Metadata holds only text, so a list goes in as a JSON array.
std::string to_json_array(const std::vector<std::string>& items);
/// Empty if the text is not an array of strings.
std::vector<std::string> from_json_array(std::string_view text);

}  // namespace pith::nets
