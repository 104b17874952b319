// Lets the Python tests hold the readers and writers against laspy and NumPy.
//
//   cloud_probe THREADS FILE...            prints every column of each file
//   cloud_probe convert IN OUT [THREADS]   writes IN to OUT
//
// A column is a line "name<tab>dtype<tab>count", then its bytes. An empty line ends a file.

#include <cstdio>
#include <string>

#include <fmt/core.h>

#include <pith/datasets/io/cloud_file.hpp>

namespace {

void print(const std::string& name, const pith::Attribute& column) {
  fmt::print("{}\t{}\t{}\n", name, to_string(column.type()), column.size());
  if (column.size() != 0) std::fwrite(column.data(), size_of(column.type()), column.size(), stdout);
}

void print_stored_and_scaled(const pith::Attribute& column) {
  print("stored:" + column.name, column);
  if (column.is_scaled() || column.no_data) print(column.name, {"", column.to_doubles()});
}

void print(const pith::PointCloud& cloud) {
  for (const pith::Attribute& axis : cloud.coordinates) print_stored_and_scaled(axis);
  for (const pith::Attribute& attribute : cloud.attributes) print_stored_and_scaled(attribute);
  print("cloud:points", {"", cloud.points});
  print("cloud:epsg", {"", std::vector{cloud.crs.epsg().value_or(0)}});
  std::vector<float> amplitudes;
  for (std::size_t i = 0; i < cloud.size(); ++i) {
    for (const float amplitude : cloud.waveform(i)) amplitudes.push_back(amplitude);
  }
  print("cloud:waveforms", {"", amplitudes});
  std::vector<std::uint8_t> warnings;
  for (const std::string& text : cloud.warnings)
    warnings.insert(warnings.end(), text.begin(), text.end());
  print("cloud:warnings", {"", warnings});
  fmt::print("\n");
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc >= 4 && argv[1] == std::string("convert")) {
    pith::write_cloud(argv[3], pith::read_cloud(argv[2]), {argc > 4 ? std::stoi(argv[4]) : 0});
    return 0;
  }
  for (int i = 2; i < argc; ++i) print(pith::read_cloud(argv[i], {.threads = std::stoi(argv[1])}));
  return 0;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
