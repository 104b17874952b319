// A lane is a channel. The backward pass takes a chunk of tokens across all channels before the
// next chunk, so that the sums over channels, which the ports' gradients are, stay in cache.
#include <pith/kernels/tensor/selective_scan.hpp>

#include <algorithm>
#include <array>

#include <pith/kernels/cpu/workers.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pith/kernels/cpu/tensor/selective_scan.cpp"
#include <hwy/foreach_target.h>

#include <pith/kernels/cpu/tensor/columns-inl.hpp>
#include <pith/kernels/cpu/tensor/decay-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace pith::kernels::cpu::HWY_NAMESPACE {
namespace {

using tensor::kScanChunk;
using tensor::kScanPorts;
using tensor::kScanStates;

/// NOLINTNEXTLINE(modernize-avoid-c-arrays): a template argument would drop a vector's attributes.
using States = Floats[kScanStates];

struct Logistic {
  HWY_INLINE explicit Logistic(Floats argument)
      : u(argument), tail(decay_of(hn::Mul(hn::Abs(u), hn::Set(kFloats, -kLog2E)))) {}

  HWY_INLINE Floats sigmoid() const {
    const Floats one = hn::Set(kFloats, 1);
    return hn::Div(hn::IfThenElse(hn::Gt(u, hn::Zero(kFloats)), one, tail), hn::Add(one, tail));
  }
  HWY_INLINE Floats softplus() const {
    return hn::Add(hn::ZeroIfNegative(u), hn::Log1p(kFloats, tail));
  }

  Floats u;
  Floats tail;  ///< exp(-|u|)
};

/// Each state's decay is 2^(step * exponent).
HWY_INLINE void load_exponents(const tensor::ScanInputs& p, ColumnStep columns, int first,
                               States& exponents) {
  for (int n = 0; n < kScanStates; ++n) {
    const Floats factor = hn::Exp(kFloats, columns.load(p.log_rates + n * p.width + first));
    exponents[n] = hn::Mul(factor, hn::Set(kFloats, -kLog2E * static_cast<float>(n + 1)));
  }
}

/// `count` channels from `first` on.
void scan_channels(const tensor::SelectiveScan& p, std::int64_t sequence, int first, int count) {
  for (ColumnStep columns(count); columns; ++columns) {
    States exponents;
    load_exponents(p, columns, first, exponents);
    const Floats skip = columns.load(p.skip + first);
    States h;
    for (Floats& state : h) state = hn::Zero(kFloats);
    for (int t = 0; t < p.length; ++t) {
      if (t % kScanChunk == 0 && p.checkpoints != nullptr) {
        for (int n = 0; n < kScanStates; ++n) {
          columns.store(h[n], p.checkpoints + p.checkpoint(sequence, t / kScanChunk, n) + first);
        }
      }
      const std::int64_t row = sequence * p.length + t;
      const std::int64_t at = row * p.width + first;
      const float* ports = p.ports + row * kScanPorts;
      const Floats x = columns.load(p.x + at);
      const Floats step = Logistic(columns.load(p.steps + at)).softplus();
      const Floats drive = hn::Mul(step, x);
      Floats sum = hn::Mul(skip, x);
      for (int n = 0; n < kScanStates; ++n) {
        h[n] = hn::MulAdd(decay_of(hn::Mul(step, exponents[n])), h[n],
                          hn::Mul(drive, hn::Set(kFloats, ports[n])));
        sum = hn::MulAdd(h[n], hn::Set(kFloats, ports[kScanStates + n]), sum);
      }
      const Logistic gate(columns.load(p.gates + at));
      columns.store(hn::Mul(sum, hn::Mul(gate.u, gate.sigmoid())), p.y + at);
    }
  }
}

/// What one token's states need, and what they give back.
struct Token {
  Floats step;
  Floats drive;     ///< step * x
  Floats dungated;  ///< The gradient before the gate.
  Floats readout;   ///< The sum of exit * h.
  Floats ddrive;
  Floats dexponent;  ///< The step's gradient through the decays, over ln 2.
};

/// The backward pass of one chunk of one sequence.
class ChunkGradient {
 public:
  /// @param carry  [kScanStates, width]: the gradient of the states, from the chunk after.
  ChunkGradient(const tensor::SelectiveScanGradient& p, std::int64_t sequence, int chunk,
                float* carry)
      : p_(p),
        sequence_(sequence),
        chunk_(chunk),
        size_(std::min(kScanChunk, p.length - chunk * kScanChunk)),
        first_row_(sequence * p.length + std::int64_t{chunk} * kScanChunk),
        carry_(carry) {}

  void run() {
    for (auto& port : dports_) std::fill_n(port, size_, hn::Zero(kFloats));
    for (ColumnStep columns(p_.width); columns; ++columns) {
      States exponents;
      load_exponents(p_, columns, 0, exponents);
      read_tokens(columns);
      for (int n = 0; n < kScanStates; ++n) propagate_state(columns, n, exponents[n]);
      write_tokens(columns);
    }
    for (int t = 0; t < size_; ++t) {
      for (int port = 0; port < kScanPorts; ++port) {
        p_.dports[(first_row_ + t) * kScanPorts + port] =
            hn::GetLane(hn::SumOfLanes(kFloats, dports_[port][t]));
      }
    }
  }

 private:
  [[nodiscard]] std::int64_t offset(int t) const { return (first_row_ + t) * p_.width; }

  HWY_INLINE void read_tokens(ColumnStep columns) {
    const Floats zero = hn::Zero(kFloats);
    for (int t = 0; t < size_; ++t) {
      const Floats step = Logistic(columns.load(p_.steps + offset(t))).softplus();
      const Logistic gate(columns.load(p_.gates + offset(t)));
      const Floats dungated =
          hn::Mul(columns.load(p_.dy + offset(t)), hn::Mul(gate.u, gate.sigmoid()));
      tokens_[t] = {step, hn::Mul(step, columns.load(p_.x + offset(t))), dungated, zero, zero,
                    zero};
    }
  }

  /// Forwards from the checkpoint, and then back.
  HWY_INLINE void propagate_state(ColumnStep columns, int n, Floats exponent) {
    const float* entries = p_.ports + first_row_ * kScanPorts + n;
    const float* exits = entries + kScanStates;
    Floats decays[kScanChunk];  // NOLINT(modernize-avoid-c-arrays)
    Floats before[kScanChunk];  // NOLINT(modernize-avoid-c-arrays)
    Floats h = columns.load(p_.checkpoints + p_.checkpoint(sequence_, chunk_, n));
    for (int t = 0; t < size_; ++t) {
      Token& token = tokens_[t];
      before[t] = h;
      decays[t] = decay_of(hn::Mul(token.step, exponent));
      h = hn::MulAdd(decays[t], h, hn::Mul(token.drive, hn::Set(kFloats, entries[t * kScanPorts])));
      token.readout = hn::MulAdd(h, hn::Set(kFloats, exits[t * kScanPorts]), token.readout);
      Floats& dexit = dports_[kScanStates + n][t];
      dexit = hn::MulAdd(token.dungated, h, dexit);
    }

    Floats dh = columns.load(carry_ + n * p_.width);
    Floats dexponent = hn::Zero(kFloats);
    for (int t = size_ - 1; t >= 0; --t) {
      Token& token = tokens_[t];
      dh = hn::MulAdd(token.dungated, hn::Set(kFloats, exits[t * kScanPorts]), dh);
      dports_[n][t] = hn::MulAdd(dh, token.drive, dports_[n][t]);
      token.ddrive = hn::MulAdd(dh, hn::Set(kFloats, entries[t * kScanPorts]), token.ddrive);
      dh = hn::Mul(dh, decays[t]);
      const Floats dlog_decay = hn::Mul(dh, before[t]);
      token.dexponent = hn::MulAdd(dlog_decay, exponent, token.dexponent);
      dexponent = hn::MulAdd(dlog_decay, token.step, dexponent);
    }
    columns.store(dh, carry_ + n * p_.width);
    columns.add(hn::Mul(dexponent, hn::Mul(exponent, hn::Set(kFloats, 1 / kLog2E))),
                p_.dlog_rates + (sequence_ * kScanStates + n) * p_.width);
  }

  HWY_INLINE void write_tokens(ColumnStep columns) {
    const Floats skip = columns.load(p_.skip);
    Floats dskip = hn::Zero(kFloats);
    for (int t = 0; t < size_; ++t) {
      const Token& token = tokens_[t];
      const std::int64_t at = offset(t);
      const Floats x = columns.load(p_.x + at);
      dskip = hn::MulAdd(token.dungated, x, dskip);
      columns.store(hn::MulAdd(token.ddrive, token.step, hn::Mul(token.dungated, skip)),
                    p_.dx + at);
      const Floats dstep =
          hn::MulAdd(token.ddrive, x, hn::Mul(token.dexponent, hn::Set(kFloats, 1 / kLog2E)));
      columns.store(hn::Mul(dstep, Logistic(columns.load(p_.steps + at)).sigmoid()),
                    p_.dsteps + at);
      const Logistic gate(columns.load(p_.gates + at));
      const Floats s = gate.sigmoid();
      const Floats slope = hn::MulAdd(hn::Mul(gate.u, s), hn::Sub(hn::Set(kFloats, 1), s), s);
      const Floats ungated = hn::MulAdd(skip, x, token.readout);
      columns.store(hn::Mul(hn::Mul(columns.load(p_.dy + at), ungated), slope), p_.dgates + at);
    }
    columns.add(dskip, p_.dskip + sequence_ * p_.width);
  }

  tensor::SelectiveScanGradient p_;
  std::int64_t sequence_;
  int chunk_;
  int size_;
  std::int64_t first_row_;
  float* carry_;
  std::array<Token, kScanChunk> tokens_;
  /// Sums over the channels, whose lanes are added up only at the end.
  Floats dports_[kScanPorts][kScanChunk];  // NOLINT(modernize-avoid-c-arrays)
};

void propagate_sequence(const tensor::SelectiveScanGradient& p, std::int64_t sequence,
                        float* carry) {
  const std::int64_t states = std::int64_t{kScanStates} * p.width;
  std::fill_n(carry, states, 0.0F);
  std::fill_n(p.dlog_rates + sequence * states, states, 0.0F);
  std::fill_n(p.dskip + sequence * p.width, p.width, 0.0F);
  for (int chunk = p.chunks() - 1; chunk >= 0; --chunk) {
    ChunkGradient(p, sequence, chunk, carry).run();
  }
}

}  // namespace
}  // namespace pith::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pith::kernels {
namespace cpu {
namespace {

HWY_EXPORT(scan_channels);
HWY_EXPORT(propagate_sequence);

// Channels are shared out too, because a prediction may have only one sequence.
void scan(const tensor::SelectiveScan& p, int threads) {
  constexpr int kTile = 64;
  const int tiles = ceil_div(p.width, kTile);
  share_out(p.sequences * tiles, threads, [&](std::int64_t task, int /*worker*/) {
    const int first = static_cast<int>(task % tiles) * kTile;
    PITH_DISPATCH(scan_channels)(p, task / tiles, first, std::min(kTile, p.width - first));
  });
}

void propagate(const tensor::SelectiveScanGradient& p, const Cpu& backend) {
  auto* carries = reinterpret_cast<float*>(backend.scratch);
  share_out(p.sequences, backend.threads, [&](std::int64_t sequence, std::int64_t worker) {
    float* carry = carries + worker * tensor::kScanStates * p.width;
    PITH_DISPATCH(propagate_sequence)(p, sequence, carry);
  });
}

}  // namespace
}  // namespace cpu

namespace tensor {

std::size_t scratch_bytes(const SelectiveScanGradient& problem, const Cpu& backend) {
  return sizeof(float) * backend.threads * kScanStates * problem.width;
}

void run(const SelectiveScan& problem, const Cpu& backend) { cpu::scan(problem, backend.threads); }

void run(const SelectiveScanGradient& problem, const Cpu& backend) {
  cpu::propagate(problem, backend);
}

}  // namespace tensor
}  // namespace pith::kernels
#endif
