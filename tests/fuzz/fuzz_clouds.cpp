// A libFuzzer target for the reader that PITH_FUZZ_READER names. See tests/fuzz/run.
//
// Any input may be refused with an Error. One that is read must also survive being written.

#include <cstdint>
#include <cstdlib>
#include <string_view>

#include <pith/datasets/io/formats.hpp>
#include <pith/datasets/io/output_file.hpp>
#include <pith/ops/error.hpp>
#include <pith/tests/fuzz/cpu_limits.hpp>

namespace {

using namespace pith::formats;

void use(pith::PointCloud cloud, std::size_t choice) {
  cloud.localise();
  for (const pith::Attribute& attribute : cloud.attributes) {
    if (attribute.size() != cloud.size()) std::abort();
  }
  static_cast<void>(cloud.crs.epsg());
  if (!cloud.empty()) {
    const std::int32_t ends[] = {0, static_cast<std::int32_t>(cloud.size() - 1)};
    cloud = select(cloud, ends);
    static_cast<void>(cloud.waveform(1));
  }
  constexpr decltype(&write_las) kWriters[] = {write_las, write_ply, write_npy, write_csv};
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
