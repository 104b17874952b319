// A libFuzzer target for the reader that PITH_FUZZ_READER names. See tests/fuzz/run.
//
// Any input may be refused with an Error. One that is read must also survive being written, and
// come back from LAZ exactly as it does from LAS.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <numeric>
#include <string_view>

#include <pith/datasets/io/columns.hpp>
#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/ops/error.hpp>
#include <pith/tests/fuzz/cpu_limits.hpp>

namespace {

using namespace pith::formats;

// Writing may be refused, but what was written must be read.
template <class Write>
pith::PointCloud written_and_read(const Write& write) {
  pith::OutputFile file(std::filesystem::temp_directory_path() / "never-committed");
  write(file);
  std::fflush(file.stream());
  try {
    return read_las(Input::open("/proc/self/fd/" + std::to_string(fileno(file.stream()))));
  } catch (const pith::Error& error) {
    std::fputs(error.what(), stderr);
    std::abort();
  }
}

void check_laz_against_las(const pith::PointCloud& cloud) {
  const auto plain = written_and_read([&](pith::OutputFile& file) { write_las(file, cloud); });
  const auto packed = written_and_read([&](pith::OutputFile& file) { write_laz(file, cloud, 1); });
  const auto same = [&](const pith::Attribute* a, const pith::Attribute* b) {
    return a->name == b->name && a->type() == b->type() && a->size() == cloud.size() &&
           b->size() == cloud.size() &&
           std::equal(a->data(), a->data() + a->size() * size_of(a->type()), b->data());
  };
  if (!std::ranges::equal(columns_of(plain), columns_of(packed), same)) std::abort();
}

void use(pith::PointCloud cloud, std::size_t choice) {
  cloud.localise();
  for (const pith::Attribute& attribute : cloud.attributes) {
    if (attribute.size() != cloud.size()) std::abort();
  }
  // A small LAZ file can hold so many points that writing them all would stall the search.
  std::vector<std::int32_t> last(std::min<std::size_t>(cloud.size(), 200));
  std::iota(last.begin(), last.end(), cloud.size() - last.size());
  cloud = select(cloud, last);
  if (!cloud.empty()) static_cast<void>(cloud.waveform(0));

  if (cloud.las_metadata || choice % 4 == 3) check_laz_against_las(cloud);
  constexpr decltype(&write_ply) kWriters[] = {write_ply, write_npy, write_csv, write_xyz};
  pith::OutputFile nowhere("/dev/null");
  kWriters[choice % 4](nowhere, cloud);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  pith::fuzz::limit_cpu_time();
  static const auto read = [] {
    const char* variable = std::getenv("PITH_FUZZ_READER");
    const std::string_view name = variable != nullptr ? variable : "";
    return name == "las"   ? read_las
           : name == "ply" ? read_ply
           : name == "npy" ? read_npy
                           : read_table;
  }();
  Input input;
  input.bytes = {reinterpret_cast<const char*>(data), size};
  input.memory_limit = std::size_t{1} << 22;
  try {
    use(read(input), size);
  } catch (const pith::Error&) {
    return 0;
  }
  return 0;
}
