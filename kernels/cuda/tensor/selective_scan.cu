// Mamba's selective scan, and its backward pass, which recomputes the states from checkpoints.
//
// Sequences are short and channels many, so time stays serial and the parallelism is in the states.
// A block takes 32 channels of a sequence, a chunk of tokens at a time, and its threads alternate
// between two roles:
//
//   - In loads and stores (IoThread), a lane is a channel and a warp a token. Rows are coalesced,
//     and each softplus and gate is computed once, not once for each state.
//   - In the recurrence (ScanThread), four neighbouring lanes share a channel, with four states
//     each. That is few enough for the backward pass to hold a whole chunk's states in registers.
//
// A token past the end has a step of 0, which leaves the states alone, so the recurrence unrolls
// with no branch.
#include <pith/kernels/tensor/selective_scan.hpp>

#include <numbers>

#include <pith/kernels/cuda/aligned_vector.cuh>
#include <pith/kernels/cuda/warp.cuh>

namespace pith::kernels::tensor {
namespace {

using namespace cuda;

constexpr int kTile = kWarpSize;  ///< Channels in a block.
constexpr int kStatesPerThread = 4;
constexpr int kLanesPerChannel = kScanStates / kStatesPerThread;
constexpr int kThreads = kTile * kLanesPerChannel;
constexpr int kWarps = kThreads / kWarpSize;
constexpr int kTokensPerWarp = kScanChunk / kWarps;  ///< In each chunk.
/// A warp writes eight channels of four rows at once. This puts them in 32 different banks.
constexpr int kPaddedTile = kTile + kWarpSize / kLanesPerChannel;
constexpr float kLog2E = std::numbers::log2e_v<float>;
constexpr float kLn2 = std::numbers::ln2_v<float>;

static_assert(kScanPorts == kWarpSize, "a warp moves a token's ports in one access");

using States = AlignedVector<float, kStatesPerThread>;

/// Adds up `values` over kCount lanes that are kStride apart, and gives the i-th of those lanes the
/// total of values[i]. Each round hands half of the values over, so it takes kCount - 1 shuffles
/// where a butterfly for each value would take kCount log kCount.
template <int kStride, int kCount>
__device__ float reduce_scatter(const AlignedVector<float, kCount>& values) {
  if constexpr (kCount == 1) {
    return values[0];
  } else {
    constexpr int kHalf = kCount / 2;
    const bool upper = (threadIdx.x & (kHalf * kStride)) != 0;
    AlignedVector<float, kHalf> kept;
#pragma unroll
    for (int i = 0; i < kHalf; ++i) {
      const float given = upper ? values[i] : values[kHalf + i];
      kept[i] = (upper ? values[kHalf + i] : values[i]) +
                __shfl_xor_sync(kFullWarp, given, kHalf * kStride);
    }
    return reduce_scatter<kStride>(kept);
  }
}

/// One instruction. exp2f adds three to keep subnormal results, which a decay has no use for.
__device__ float decay_of(float exponent) {
  float decay;
  asm("ex2.approx.ftz.f32 %0, %1;" : "=f"(decay) : "f"(exponent));
  return decay;
}

/// What the recurrence reads of one channel at one token, in one access.
struct alignas(16) StepInputs {
  float step;
  float input;     ///< step * x
  float dungated;  ///< The gradient before the gate.
};

struct Chunk {
  StepInputs inputs[kScanChunk][kTile];
  alignas(States) float ports[kScanChunk][kScanPorts];
};

/// A thread's role in loads and stores.
struct IoThread {
  __device__ explicit IoThread(const ScanInputs& p)
      : sequence(blockIdx.x / ceil_div(p.width, kTile)),
        tile(blockIdx.x % ceil_div(p.width, kTile)),
        channel(tile * kTile + lane_id()),
        skip(channel < p.width ? p.skip[channel] : 0) {}

  /// Its place in a chunk.
  [[nodiscard]] __device__ static int token(int turn) { return turn * kWarps + warp_id(); }

  /// -1 past the end of the sequence.
  [[nodiscard]] __device__ std::int64_t row(const ScanInputs& p, int chunk, int turn) const {
    const int t = chunk * kScanChunk + token(turn);
    return t < p.length ? sequence * p.length + t : -1;
  }

  /// Its element of a [rows, width] matrix, or -1 if it has none.
  [[nodiscard]] __device__ std::int64_t element(const ScanInputs& p, int chunk, int turn) const {
    const std::int64_t at = row(p, chunk, turn);
    return at >= 0 && channel < p.width ? at * p.width + channel : -1;
  }

  __device__ void stage_ports(const ScanInputs& p, int chunk, int turn, Chunk& staged) const {
    const std::int64_t at = row(p, chunk, turn);
    staged.ports[token(turn)][lane_id()] = at >= 0 ? p.ports[at * kScanPorts + lane_id()] : 0;
  }

  std::int64_t sequence;
  int tile;
  int channel;
  float skip;
};

/// A thread's role in the recurrence.
struct ScanThread {
  __device__ ScanThread(const ScanInputs& p, int tile)
      : slot(threadIdx.x / kLanesPerChannel),
        member(threadIdx.x % kLanesPerChannel),
        channel(tile * kTile + slot),
        live(channel < p.width) {
#pragma unroll
    for (int i = 0; i < kStatesPerThread; ++i)
      exponents[i] = live ? -kLog2E * p.rate(state(i), channel) : 0;
  }

  [[nodiscard]] __device__ int state(int i) const { return member * kStatesPerThread + i; }

  [[nodiscard]] __device__ States entries(const Chunk& staged, int t) const {
    return as_vectors<kStatesPerThread>(staged.ports[t])[member];
  }
  [[nodiscard]] __device__ States exits(const Chunk& staged, int t) const {
    return as_vectors<kStatesPerThread>(staged.ports[t])[kLanesPerChannel + member];
  }

  /// The states after token t.
  [[nodiscard]] __device__ States advance(const Chunk& staged, int t, States h) const {
    const StepInputs inputs = staged.inputs[t][slot];
    const States entry = entries(staged, t);
#pragma unroll
    for (int i = 0; i < kStatesPerThread; ++i) {
      h[i] = fmaf(decay_of(inputs.step * exponents[i]), h[i], inputs.input * entry[i]);
    }
    return h;
  }

  int slot;    ///< Its channel, within the tile.
  int member;  ///< Its place among that channel's lanes.
  int channel;
  bool live;
  States exponents;  ///< A decay is 2^(step * exponent).
};

__device__ float dot(const States& a, const States& b) {
  float sum = a[0] * b[0];
#pragma unroll
  for (int i = 1; i < kStatesPerThread; ++i) sum = fmaf(a[i], b[i], sum);
  return sum;
}

// Two barriers a chunk are enough, here and below: between them the threads read one set of shared
// arrays and write the other, and outside them the reverse.
__global__ void __launch_bounds__(kThreads) scan(const SelectiveScan p) {
  __shared__ Chunk staged;
  __shared__ float readouts[kScanChunk][kPaddedTile];
  const IoThread io(p);
  const ScanThread scanner(p, io.tile);
  States h{};
  for (int chunk = 0; chunk < p.chunks(); ++chunk) {
    float x[kTokensPerWarp];
    float gate[kTokensPerWarp];
#pragma unroll
    for (int turn = 0; turn < kTokensPerWarp; ++turn) {
      const std::int64_t at = io.element(p, chunk, turn);
      x[turn] = at >= 0 ? p.x[at] : 0;
      gate[turn] = at >= 0 ? p.gates[at] : 0;
      const float step = at >= 0 ? softplus(p.steps[at]).value : 0;
      staged.inputs[IoThread::token(turn)][lane_id()] = {step, step * x[turn], 0};
      io.stage_ports(p, chunk, turn, staged);
    }
    if (p.checkpoints != nullptr && scanner.live) {
#pragma unroll
      for (int i = 0; i < kStatesPerThread; ++i) {
        p.checkpoints[p.checkpoint(io.sequence, chunk, scanner.state(i)) + scanner.channel] = h[i];
      }
    }
    __syncthreads();

#pragma unroll
    for (int first = 0; first < kScanChunk; first += kLanesPerChannel) {
      AlignedVector<float, kLanesPerChannel> shares;
#pragma unroll
      for (int i = 0; i < kLanesPerChannel; ++i) {
        h = scanner.advance(staged, first + i, h);
        shares[i] = dot(h, scanner.exits(staged, first + i));
      }
      readouts[first + scanner.member][scanner.slot] = reduce_scatter<1>(shares);
    }
    __syncthreads();

#pragma unroll
    for (int turn = 0; turn < kTokensPerWarp; ++turn) {
      const std::int64_t at = io.element(p, chunk, turn);
      if (at < 0) continue;
      const float ungated = fmaf(io.skip, x[turn], readouts[IoThread::token(turn)][lane_id()]);
      p.y[at] = ungated * activate(Activation::swish, gate[turn]).value;
    }
  }
}

/// What the backward recurrence sums, for each token of a chunk.
struct Sums {
  enum Term { readout, dinput, dexponent };

  float over_states[kScanChunk][kLanesPerChannel][kPaddedTile];  ///< By Term. The fourth is idle.
  float dports[kScanChunk][kWarps][kScanPorts];                  ///< Over each warp's channels.
};

/// Recomputes a chunk's states from `start`, and backpropagates through them.
///
/// @param dh          The gradient of the states after the chunk, and then before it.
/// @param dexponents  Accumulates their gradient, without its factor of ln 2.
__device__ void chunk_backward(const ScanThread& scanner, const Chunk& staged, const States& start,
                               States& dh, States& dexponents, Sums& sums) {
  States h[kScanChunk + 1] = {start};
#pragma unroll
  for (int t = 0; t < kScanChunk; ++t) h[t + 1] = scanner.advance(staged, t, h[t]);

  // The eight channels of a warp each get the sum for one of a member's 4 entries and 4 exits.
  const int warp_channel = lane_id() / kLanesPerChannel;
  const int port = warp_channel / kStatesPerThread * kScanStates +
                   scanner.state(warp_channel % kStatesPerThread);
#pragma unroll
  for (int t = kScanChunk - 1; t >= 0; --t) {
    const StepInputs inputs = staged.inputs[t][scanner.slot];
    const States exit = scanner.exits(staged, t);
    AlignedVector<float, 2 * kStatesPerThread> dports;
#pragma unroll
    for (int i = 0; i < kStatesPerThread; ++i) {
      dh[i] = fmaf(inputs.dungated, exit[i], dh[i]);
      dports[i] = dh[i] * inputs.input;
      dports[kStatesPerThread + i] = inputs.dungated * h[t + 1][i];
    }
    AlignedVector<float, kLanesPerChannel> terms{dot(h[t + 1], exit),
                                                 dot(dh, scanner.entries(staged, t))};
#pragma unroll
    for (int i = 0; i < kStatesPerThread; ++i) {
      dh[i] *= decay_of(inputs.step * scanner.exponents[i]);
      const float dlog_decay = dh[i] * h[t][i];
      terms[Sums::dexponent] = fmaf(dlog_decay, scanner.exponents[i], terms[Sums::dexponent]);
      dexponents[i] = fmaf(dlog_decay, inputs.step, dexponents[i]);
    }
    sums.over_states[t][scanner.member][scanner.slot] = reduce_scatter<1>(terms);
    sums.dports[t][warp_id()][port] = reduce_scatter<kLanesPerChannel>(dports);
  }
}

/// @param tile_dports  [tiles, rows, kScanPorts]. Atomics would save the pass that adds the tiles
///                     up, but their order would change the result from run to run.
__global__ void __launch_bounds__(kThreads)
    scan_backward(const SelectiveScanGradient p, float* tile_dports) {
  __shared__ Chunk staged;
  __shared__ Sums sums;
  __shared__ float warp_dskips[kWarps][kTile];
  const IoThread io(p);
  const ScanThread scanner(p, io.tile);
  States dh{};
  States dexponents{};
  float dskip = 0;
  for (int chunk = p.chunks() - 1; chunk >= 0; --chunk) {
#pragma unroll
    for (int turn = 0; turn < kTokensPerWarp; ++turn) {
      StepInputs inputs{};
      if (const std::int64_t at = io.element(p, chunk, turn); at >= 0) {
        const float step = softplus(p.steps[at]).value;
        inputs = {step, step * p.x[at], p.dy[at] * activate(Activation::swish, p.gates[at]).value};
      }
      staged.inputs[IoThread::token(turn)][lane_id()] = inputs;
      io.stage_ports(p, chunk, turn, staged);
    }
    States start{};
    if (scanner.live) {
#pragma unroll
      for (int i = 0; i < kStatesPerThread; ++i) {
        start[i] =
            p.checkpoints[p.checkpoint(io.sequence, chunk, scanner.state(i)) + scanner.channel];
      }
    }
    __syncthreads();
    chunk_backward(scanner, staged, start, dh, dexponents, sums);
    __syncthreads();

    // The inputs are read again, from cache: the states needed their registers.
#pragma unroll
    for (int turn = 0; turn < kTokensPerWarp; ++turn) {
      const int t = IoThread::token(turn);
      if (const std::int64_t row = io.row(p, chunk, turn); row >= 0) {
        float total = 0;
#pragma unroll
        for (int warp = 0; warp < kWarps; ++warp) total += sums.dports[t][warp][lane_id()];
        tile_dports[(io.tile * p.rows() + row) * kScanPorts + lane_id()] = total;
      }
      const std::int64_t at = io.element(p, chunk, turn);
      if (at < 0) continue;
      const auto sum = [&](Sums::Term term) { return sums.over_states[t][term][lane_id()]; };
      const float x = p.x[at];
      const float dy = p.dy[at];
      const Activated step = softplus(p.steps[at]);
      const Activated gate = activate(Activation::swish, p.gates[at]);
      dskip = fmaf(dy * gate.value, x, dskip);
      p.dx[at] = fmaf(sum(Sums::dinput), step.value, dy * gate.value * io.skip);
      p.dsteps[at] = fmaf(sum(Sums::dinput), x, sum(Sums::dexponent) * kLn2) * step.derivative;
      p.dgates[at] = dy * fmaf(io.skip, x, sum(Sums::readout)) * gate.derivative;
    }
  }

  if (scanner.live) {
#pragma unroll
    for (int i = 0; i < kStatesPerThread; ++i) {
      p.dlog_rates[(io.sequence * kScanStates + scanner.state(i)) * p.width + scanner.channel] =
          dexponents[i] * scanner.exponents[i] * kLn2;
    }
  }
  warp_dskips[warp_id()][lane_id()] = dskip;
  __syncthreads();
  if (warp_id() != 0 || io.channel >= p.width) return;
  for (int warp = 1; warp < kWarps; ++warp) dskip += warp_dskips[warp][lane_id()];
  p.dskip[io.sequence * p.width + io.channel] = dskip;
}

__global__ void __launch_bounds__(kThreads)
    add_tiles(const float* tile_dports, int tiles, std::int64_t size, float* dports) {
  const std::int64_t i = grid_thread();
  if (i >= size) return;
  float total = 0;
#pragma unroll 4
  for (int tile = 0; tile < tiles; ++tile) total += tile_dports[tile * size + i];
  dports[i] = total;
}

int tiles_of(const ScanInputs& p) { return ceil_div(p.width, kTile); }

}  // namespace

void run(const SelectiveScan& problem, const Cuda& backend) {
  launch(backend, {problem.sequences * tiles_of(problem), kThreads}, scan, problem);
}

std::size_t scratch_bytes(const SelectiveScanGradient& problem, const Cuda& /*backend*/) {
  return sizeof(float) * tiles_of(problem) * problem.rows() * kScanPorts;
}

void run(const SelectiveScanGradient& problem, const Cuda& backend) {
  auto* tile_dports = reinterpret_cast<float*>(backend.scratch);
  const int tiles = tiles_of(problem);
  const std::int64_t size = problem.rows() * kScanPorts;
  launch(backend, {problem.sequences * tiles, kThreads}, scan_backward, problem, tile_dports);
  launch(backend, grid_for(size, kThreads), add_tiles, tile_dports, tiles, size, problem.dports);
}

}  // namespace pith::kernels::tensor
