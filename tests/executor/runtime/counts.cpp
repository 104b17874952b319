// Hands the counts to tests, and to the script that prints the table.

#include <unistd.h>

#include <fstream>

#include <pith/tests/executor/machine/fault.hpp>
#include <pith/tests/executor/runtime/api.hpp>
#include <pith/tests/executor/runtime/registry.hpp>
#include <pith/tests/executor/settings.hpp>

namespace pith::executor {

void write_report(FatBinary& binary) {
  if (settings().report_directory.empty()) return;
  std::string rows;
  for (Kernel& kernel : kernels()) {
    const Counts& counts = kernel.total;
    if (kernel.binary != &binary || counts.launches == 0) continue;
    rows +=
        fmt::format("{}\t{}\t{}\t{}\t{}\t{}\t{}\t{}\t{}\t{}\n", kernel.symbol,
                    readable_name(kernel.symbol), kernel.largest_block, kernel.largest_shared_bytes,
                    counts.launches, counts.warp_instructions, counts.lane_instructions,
                    counts.barriers, counts.global_sectors, counts.bank_conflicts);
  }
  if (rows.empty()) return;

  const auto save = [&](std::string_view extension, std::string_view text) {
    const std::string path = fmt::format("{}/{}-{}.{}", settings().report_directory, getpid(),
                                         static_cast<const void*>(&binary), extension);
    if (!(std::ofstream(path) << text << std::flush)) fault("cannot write {}", path);
  };
  save("ptx", binary.module().text());
  save("counts", rows);
}

extern "C" void pith_executor_counts(const char* name_part, Counts* sum) {
  const auto lock = lock_runtime();
  finish_all_devices();
  for (Kernel& kernel : kernels()) {
    if (kernel.since_reset.launches > 0 &&
        readable_name(kernel.symbol).find(name_part) != std::string::npos) {
      *sum += kernel.since_reset;
    }
  }
}

extern "C" void pith_executor_reset_counts() {
  const auto lock = lock_runtime();
  finish_all_devices();
  for (Kernel& kernel : kernels()) kernel.since_reset = {};
}

}  // namespace pith::executor
