// bench_grouping: finding neighbours, and gathering their features forward and backward.
#include <algorithm>
#include <memory>

#include <fmt/core.h>

#include <pith/bench/harness.hpp>
#include <pith/bench/scenes.hpp>
#include <pith/bench/search_rows.hpp>
#include <pith/kernels/random.hpp>
#include <pith/ops/grouping.hpp>
#include <pith/ops/knn.hpp>

namespace pith::bench {
namespace {

enum class Op : std::uint8_t { feature_knn, group, group_backward };

struct LayerOp {
  Op op;
  std::string name;
};

const std::vector<LayerOp> kLayerOps = {
    {Op::feature_knn, "feature_knn"}, {Op::group, "group"}, {Op::group_backward, "group_backward"}};

// One of DGCNN's layers: 1,024 points with 64 channels, each grouped with its 20 nearest.
constexpr std::int64_t kPoints = 1024;
constexpr std::int32_t kChannels = 64;
constexpr std::int32_t kNeighbours = 20;

Buffer<float> random_values(const Context& context, std::int64_t count, std::uint64_t seed) {
  const kernels::Random random(seed);
  std::vector<float> values(count);
  for (std::int64_t i = 0; i < count; ++i) values[i] = random.uniform(i) - 0.5F;
  return {context, values};
}

// FPS picks are nested, so the stage's first points are a sample of the whole tree.
Buffer<std::int32_t> neighbours_in(const Context& context, const Tree& stage, std::int64_t points,
                                   std::int64_t batch) {
  Context cpu({.backend = Backend::cpu});
  const Clouds cloud = Clouds::single(std::span(stage.points).first(3 * points));
  std::vector<std::int32_t> one(points * kNeighbours);
  knn(cpu, cloud, cloud, {.k = kNeighbours}, one);
  std::vector<std::int32_t> all;
  for (std::int64_t b = 0; b < batch; ++b) all.insert(all.end(), one.begin(), one.end());
  return {context, all};
}

// A call with its buffers.
class Layer {
 public:
  Layer(Context& context, Op op, const Tree& stage, std::int64_t batch, std::uint64_t seed)
      : context_(context),
        op_(op),
        shape_(BatchShape::equal(batch, std::min(kPoints, stage.size()))),
        indices_(neighbours_in(context, stage, shape_.max_size(), batch)) {
    const std::int64_t features = shape_.total() * kChannels;
    input_ =
        random_values(context, op == Op::group_backward ? features * kNeighbours : features, seed);
    if (op == Op::feature_knn) return;
    output_ = Buffer<float>(context, op == Op::group ? features * kNeighbours : features);
  }

  void call() {
    const Grouping grouping{shape_, shape_, kNeighbours, kChannels, indices_};
    if (op_ == Op::feature_knn) {
      feature_knn(context_, shape_, input_, kChannels, {.k = kNeighbours}, indices_);
    } else if (op_ == Op::group) {
      group(context_, grouping, input_, {}, output_);
    } else {
      group_backward(context_, grouping, input_, output_);
    }
  }

  // Whether the first clouds' results are those of a layer with a smaller batch.
  [[nodiscard]] bool starts_like(const Layer& other) const {
    const auto same = [&](const auto& mine, const auto& theirs) {
      return download(context_, mine.span().first(theirs.size())) ==
             download(other.context_, theirs);
    };
    return same(indices_, other.indices_) && same(output_, other.output_);
  }

  // Each array is read or written once.
  [[nodiscard]] double megabytes() const {
    return 4e-6 * static_cast<double>(indices_.size() + input_.size() + output_.size());
  }

 private:
  Context& context_;
  Op op_;
  BatchShape shape_;
  Buffer<std::int32_t> indices_;
  Buffer<float> input_;
  Buffer<float> output_;
};

class GroupingBench : public Harness {
 public:
  GroupingBench()
      : Harness("bench_grouping",
                "Checks kNN, ball query and grouping against the reference, then times them") {}

  std::vector<tools::Argument> own_arguments() override {
    return inputs_.arguments({{.name = "--batch",
                               .destination = &batch_,
                               .help = "Clouds in the rows that work on features",
                               .positive = true}});
  }

 private:
  std::vector<Row> rows(const std::vector<Context*>& contexts, std::uint64_t seed) override {
    scenes_ = Scenes(inputs_, seed);
    std::vector<Row> rows = search_rows(contexts, scenes_);
    Context* reference = contexts.front();
    for (const LayerOp& layer_op : kLayerOps) {
      const Op op = layer_op.op;
      // The reference's search takes a good part of a second for each cloud.
      const std::int32_t checked = op == Op::feature_knn ? 1 : batch_;
      for (Context* context : contexts) {
        const std::int32_t batch = context == reference ? checked : batch_;
        const auto prepare = [=, this] {
          const auto layer = std::make_shared<Layer>(*context, op, scenes_.stage, batch, seed);
          const auto check = [=, this] {
            Layer plain(*reference, op, scenes_.stage, checked, seed);
            plain.call();
            require(layer->starts_like(plain), "the results are not the reference's");
            return Figures{{"least_MB", layer->megabytes() * batch_ / batch}};
          };
          return Trial{[layer] { layer->call(); }, check};
        };
        rows.push_back({layer_op.name, std::string(name_of(context->backend())),
                        fmt::format("batch_of_{}", batch_), context, prepare,
                        static_cast<double>(batch) / batch_});
      }
    }
    return rows;
  }

  std::int32_t batch_ = 16;
  Inputs inputs_;
  Scenes scenes_;
};

}  // namespace
}  // namespace pith::bench

int main(int argc, char** argv) { return pith::bench::GroupingBench().main(argc, argv); }
