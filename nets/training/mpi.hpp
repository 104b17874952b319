/// Connects the processes of a job through Open MPI, and gives each its share of the machine.
#pragma once

#include <memory>
#include <string>

#include <pith/datasets/core/ranks.hpp>
#include <pith/ops/context.hpp>

namespace pith::nets {

/// Loads and starts Open MPI, which ends with the result's destruction. A process can do this once.
/// Throws backend_unavailable if the library is missing, or if the job's launcher is not Open
/// MPI's.
std::unique_ptr<Ranks> start_mpi();

/// How many processes mpirun or srun says that it started; 1 if neither started this one.
int launched_processes();

struct Placement {
  ContextOptions options;
  std::string warning = {};  ///< If the launcher has left most of the machine's cores unused.
};

/// Fills in what `options` leave open. The ranks of a machine take its GPUs in turn, and those that
/// may run on the same cores divide them. This is a collective operation.
Placement place_rank(Ranks& ranks, ContextOptions options);

}  // namespace pith::nets
