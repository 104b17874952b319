// Open MPI is loaded at run time, so a build needs neither its headers nor its library, and no
// other command pays for loading it. Versions 3 to 5 share the binary interface of libmpi.so.40, in
// which each predefined handle is the address of an exported object.
#include <pith/nets/training/mpi.hpp>

#include <dlfcn.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <span>
#include <vector>

#include <fmt/core.h>

#include <pith/nets/engine/worker.hpp>

namespace pith::nets {
namespace {

/// The part of mpi.h that pith uses. By MPI's default, a call that fails ends the job.
class OpenMpi {
  void* library_ = open();

 public:
  using Handle = void*;
  static constexpr int kThreadFunneled = 1;
  static constexpr std::uintptr_t kInPlace = 1;

  using InitThread = int(int* argc, char*** argv, int required, int* provided);
  using Query = int(Handle communicator, int* answer);
  using Allreduce = int(const void* from, void* to, int count, Handle type, Handle op,
                        Handle communicator);
  using Bcast = int(void* data, int count, Handle type, int root, Handle communicator);

  InitThread* init_thread = find<InitThread>("MPI_Init_thread");
  int (*finalize)() = find<int()>("MPI_Finalize");
  Query* comm_rank = find<Query>("MPI_Comm_rank");
  Query* comm_size = find<Query>("MPI_Comm_size");
  Allreduce* allreduce = find<Allreduce>("MPI_Allreduce");
  Bcast* bcast = find<Bcast>("MPI_Bcast");
  Handle world = find("ompi_mpi_comm_world");
  Handle byte = find("ompi_mpi_byte");
  Handle float32 = find("ompi_mpi_float");
  Handle float64 = find("ompi_mpi_double");
  Handle sum = find("ompi_mpi_op_sum");

 private:
  static void* open() {
    const char* named = std::getenv("PITH_MPI_LIBRARY");
    // Open MPI's plugins look for its symbols in the global scope.
    void* library = dlopen(named != nullptr ? named : "libmpi.so.40", RTLD_NOW | RTLD_GLOBAL);
    if (library != nullptr) return library;
    throw Error(ErrorCode::backend_unavailable,
                fmt::format("`mpi` needs Open MPI, which could not be loaded ({}); on Debian or "
                            "Ubuntu, install openmpi-bin",
                            dlerror()));
  }

  template <typename T = void>
  T* find(const char* name) const {
    if (void* symbol = dlsym(library_, name)) return reinterpret_cast<T*>(symbol);
    throw Error(
        ErrorCode::backend_unavailable,
        fmt::format("`mpi` needs Open MPI, and the library that was loaded has no {}", name));
  }
};

/// Calls `send(data, count)` on pieces whose size fits MPI's int.
template <typename T, typename Send>
void in_pieces(std::span<T> values, const Send& send) {
  constexpr std::size_t kMost = (std::size_t{1} << 30) / sizeof(T);
  for (std::size_t first = 0; first < values.size(); first += kMost) {
    send(&values[first], static_cast<int>(std::min(kMost, values.size() - first)));
  }
}

class MpiRanks final : public Ranks {
 public:
  MpiRanks(const OpenMpi& mpi, int rank, int count) : Ranks(rank, count), mpi_(mpi) {}
  ~MpiRanks() override { mpi_.finalize(); }

 private:
  void all_reduce(std::span<float> values) override { sum_in_place(values, mpi_.float32); }
  void all_reduce(std::span<double> values) override { sum_in_place(values, mpi_.float64); }

  void broadcast_bytes(std::span<char> bytes, int root) override {
    in_pieces(bytes,
              [&](char* data, int size) { mpi_.bcast(data, size, mpi_.byte, root, mpi_.world); });
  }

  template <typename T>
  void sum_in_place(std::span<T> values, OpenMpi::Handle type) {
    const auto* in_place = reinterpret_cast<const void*>(OpenMpi::kInPlace);
    in_pieces(values, [&](T* data, int size) {
      mpi_.allreduce(in_place, data, size, type, mpi_.sum, mpi_.world);
    });
  }

  OpenMpi mpi_;
};

bool is_set(const char* variable) { return std::getenv(variable) != nullptr; }

/// Where a rank runs.
struct Location {
  std::array<char, 256> host{};
  cpu_set_t cores{};
};

}  // namespace

int launched_processes() {
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"}) {
    if (const char* value = std::getenv(name)) {
      return static_cast<int>(std::max(std::strtol(value, nullptr, 10), 1L));
    }
  }
  return 1;
}

std::unique_ptr<Ranks> start_mpi() {
  const OpenMpi mpi;
  const int launched = launched_processes();
  int provided = 0;
  int rank = 0;
  int count = 0;
  mpi.init_thread(nullptr, nullptr, OpenMpi::kThreadFunneled, &provided);
  mpi.comm_rank(mpi.world, &rank);
  mpi.comm_size(mpi.world, &count);
  auto ranks = std::make_unique<MpiRanks>(mpi, rank, count);
  if (count == 1 && launched > 1) {
    throw Error(ErrorCode::backend_unavailable,
                fmt::format("{} processes were started, but Open MPI has not connected them; start "
                            "them with Open MPI's mpirun, or with srun --mpi=pmix",
                            launched));
  }
  return ranks;
}

Placement place_rank(Ranks& ranks, ContextOptions options) {
  Location own;
  gethostname(own.host.data(), own.host.size() - 1);
  sched_getaffinity(0, sizeof(own.cores), &own.cores);
  int earlier_on_host = 0;
  int on_same_cores = 0;
  cpu_set_t used_on_host{};
  const std::vector<Location> all = ranks.gather(own);
  for (int rank = 0; rank < ranks.count(); ++rank) {
    if (all[rank].host != own.host) continue;
    if (rank < ranks.rank()) ++earlier_on_host;
    if (CPU_EQUAL(&all[rank].cores, &own.cores)) ++on_same_cores;
    CPU_OR(&used_on_host, &used_on_host, &all[rank].cores);
  }

  const bool may_use_gpu =
      options.backend == Backend::automatic || options.backend == Backend::cuda;
  if (may_use_gpu && options.device < 0 && gpu_count() > 1) {
    options.device = earlier_on_host % gpu_count();
  }
  if (options.threads > 0 || is_set("OMP_NUM_THREADS")) return {options};
  options.threads = std::max(CPU_COUNT(&own.cores) / on_same_cores, 1);
  const long cores = sysconf(_SC_NPROCESSORS_ONLN);
  const int used = CPU_COUNT(&used_on_host);
  const bool bound_by_mpirun = is_set("OMPI_MCA_orte_bound_at_launch");
  if (!bound_by_mpirun || 2 * used > cores || is_set("SLURM_JOB_ID")) return {options};
  return {options, fmt::format("mpirun has bound the ranks to {} of this machine's {} cores; its "
                               "option --bind-to none frees them",
                               used, cores)};
}

}  // namespace pith::nets
