/// What a LAS file holds besides its points, kept with the cloud so that it is written back.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <pith/datasets/io/las/structures.hpp>

namespace pith::las {

/// A variable-length record (VLR), or an extended one (EVLR) from behind the points.
template <class Bytes>
struct BasicRecord {
  Bytes user;
  std::uint16_t id = 0;
  Bytes description;
  Bytes payload;
  bool extended = false;
};
using Record = BasicRecord<std::string>;

struct Metadata {
  Header header{};
  /// Those that the writer does not make itself, in the file's order.
  std::vector<Record> records;
  /// The attributes that were extra bytes. They stay so, even if named like a standard field.
  std::vector<std::string> extra_names;
};

}  // namespace pith::las
