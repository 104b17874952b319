// oneDNN offers bf16 only through its matmul primitive, and only on bf16 arrays. So a thread rounds
// a piece of each operand into its scratch, where the piece stays in cache for the primitive.
#include <pith/kernels/cpu/tensor/bf16_product.hpp>

#include <algorithm>
#include <array>
#include <exception>
#include <map>
#include <type_traits>

#include <oneapi/dnnl/dnnl.hpp>

#include <pith/kernels/scratch.hpp>
#include <pith/kernels/tensor/rounding.hpp>

namespace pith::kernels::cpu {
namespace {

using tensor::Bf16;

constexpr std::int64_t kPieceDepth = 512;

/// A dense copy of a piece of an operand, [rows, columns] as the product sees it.
struct Piece {
  std::int64_t rows;
  std::int64_t columns;
  bool transposed;
  void* values;
};

template <typename Value>
[[gnu::always_inline]] inline void round_lines(const float* from, std::int64_t stride,
                                               const Piece& piece) {
  const std::int64_t lines = piece.transposed ? piece.columns : piece.rows;
  const std::int64_t length = piece.transposed ? piece.rows : piece.columns;
  auto* to = static_cast<Value*>(piece.values);
  for (std::int64_t line = 0; line < lines; ++line, from += stride, to += length) {
#pragma omp simd
    for (std::int64_t i = 0; i < length; ++i) {
      if constexpr (std::is_same_v<Value, Bf16>) {
        to[i] = tensor::to_bf16(from[i]);
      } else {
        to[i] = tensor::from_bf16(tensor::to_bf16(from[i]));
      }
    }
  }
}

// Every processor for which onednn_has_bf16() holds has AVX-512.
#ifdef __x86_64__
[[gnu::target("avx512f,avx512bw,avx512vl")]]
#endif
void round_to_bf16(const float* from, std::int64_t stride, const Piece& piece) {
  round_lines<Bf16>(from, stride, piece);
}

void round_to_floats(const float* from, std::int64_t stride, const Piece& piece) {
  round_lines<float>(from, stride, piece);
}

/// A thread's primitives, by shape. A primitive must run on the thread that made it.
class Matmuls {
 public:
  void multiply(const Piece& a, const Piece& b, float* c, std::int64_t c_stride, bool accumulate) {
    const Key key{a.rows, a.columns, b.columns, c_stride, a.transposed, b.transposed, accumulate};
    auto place = known_.find(key);
    if (place == known_.end()) place = known_.emplace(key, make(a, b, c_stride, accumulate)).first;
    const Matmul& matmul = place->second;
    matmul.a.set_data_handle(a.values);
    matmul.b.set_data_handle(b.values);
    matmul.c.set_data_handle(c);
    matmul.primitive.execute(
        stream_,
        {{DNNL_ARG_SRC, matmul.a}, {DNNL_ARG_WEIGHTS, matmul.b}, {DNNL_ARG_DST, matmul.c}});
    stream_.wait();
  }

 private:
  using Key = std::array<std::int64_t, 7>;
  using Memory = dnnl::memory;

  struct Matmul {
    dnnl::matmul primitive;
    Memory a;
    Memory b;
    Memory c;
  };

  static Memory::desc describe(const Piece& piece) {
    return {{piece.rows, piece.columns},
            onednn_has_bf16() ? Memory::data_type::bf16 : Memory::data_type::f32,
            piece.transposed ? Memory::format_tag::ba : Memory::format_tag::ab};
  }

  [[nodiscard]] Matmul make(const Piece& a, const Piece& b, std::int64_t c_stride,
                            bool accumulate) const {
    const Memory::desc left = describe(a);
    const Memory::desc right = describe(b);
    const Memory::desc result({a.rows, b.columns}, Memory::data_type::f32,
                              Memory::dims{c_stride, 1});
    dnnl::post_ops afterwards;
    if (accumulate) afterwards.append_sum();
    dnnl::primitive_attr attributes;
    attributes.set_post_ops(afterwards);
#if DNNL_VERSION_MAJOR >= 3
    const dnnl::matmul::primitive_desc plan(engine_, left, right, result, attributes);
#else
    const dnnl::matmul::primitive_desc plan({left, right, result}, attributes, engine_);
#endif
    return {dnnl::matmul(plan), Memory(left, engine_, nullptr), Memory(right, engine_, nullptr),
            Memory(result, engine_, nullptr)};
  }

  dnnl::engine engine_{dnnl::engine::kind::cpu, 0};
  dnnl::stream stream_{engine_};
  std::map<Key, Matmul> known_;
};

std::size_t piece_bytes(std::int64_t extent, std::int64_t depth) {
  return round_up(sizeof(float) * extent * std::min(depth, kPieceDepth), kScratchAlignment);
}

}  // namespace

bool onednn_has_bf16() {
  // An instruction set's bits include those of the sets that it extends.
  constexpr unsigned kWanted = dnnl_cpu_isa_avx512_core_bf16;
  static const bool has = (dnnl_get_effective_cpu_isa() & kWanted) == kWanted;
  return has;
}

std::size_t bf16_tile_bytes(std::int64_t rows, std::int64_t columns, std::int64_t depth) {
  return piece_bytes(rows, depth) + piece_bytes(columns, depth);
}

bool multiply_in_bf16(const tensor::Product& p, const ProductTile& tile, std::byte* scratch) try {
  thread_local Matmuls matmuls;
  const auto round = onednn_has_bf16() ? round_to_bf16 : round_to_floats;
  for (std::int64_t done = 0; done < tile.depth; done += kPieceDepth) {
    const std::int64_t depth = std::min(kPieceDepth, tile.depth - done);
    const Piece a{tile.rows, depth, p.a_transposed, scratch};
    const Piece b{depth, tile.columns, p.b_transposed, scratch + piece_bytes(tile.rows, depth)};
    round(p.a_at(tile.row, tile.step + done), p.a_stride(), a);
    round(p.b_at(tile.step + done, tile.column), p.b_stride(), b);
    matmuls.multiply(a, b, tile.c, p.columns, tile.accumulate || done > 0);
  }
  return true;
} catch (const std::exception&) {
  return false;
}

}  // namespace pith::kernels::cpu
