// bench_grouping's rows for kNN and ball query.
#include <pith/bench/search_rows.hpp>

#include <algorithm>
#include <memory>

#include <fmt/core.h>

#include <pith/bench/textbook_search.hpp>
#include <pith/ops/ball_query.hpp>
#include <pith/ops/knn.hpp>

namespace pith::bench {
namespace {

using Indices = std::vector<std::int32_t>;

// The reference looks at every point for each query, so it gets no more queries than this allows.
constexpr std::int64_t kReferencePairs = std::int64_t{4096} * 4096;
constexpr std::int64_t kLongestTimedStep = 2000;
constexpr std::int32_t kBallSize = 24;

struct Workload {
  std::string name;
  std::vector<Ball> balls;  // None for kNN.
  BallSelection selection = BallSelection::nearest;
  bool apart = false;  // A call for each ball.

  [[nodiscard]] bool is_knn() const { return balls.empty(); }
  [[nodiscard]] std::int64_t k() const { return is_knn() ? kTextbookNeighbours : kBallSize; }
  [[nodiscard]] std::int64_t arrays() const { return is_knn() ? 1 : std::ssize(balls); }
  [[nodiscard]] bool has_textbook() const {
    return is_knn() || (arrays() == 1 && selection == BallSelection::first);
  }
};

const std::vector<Ball> kOneBall = {{0.3F, kBallSize}};
const std::vector<Ball> kFiveBalls = {
    {0.2F, kBallSize}, {0.4F, kBallSize}, {0.6F, kBallSize}, {0.8F, kBallSize}, {1.0F, kBallSize}};
const std::vector<Workload> kWorkloads = {
    {"nearest_16", {}},
    {"nearest_24", kOneBall},
    {"nearest_five_radii", kFiveBalls},
    {"nearest_five_calls", kFiveBalls, BallSelection::nearest, true},
    {"first_24", kOneBall, BallSelection::first},
    {"first_five_radii", kFiveBalls, BallSelection::first},
    {"first_five_calls", kFiveBalls, BallSelection::first, true},
};

std::int64_t reference_step(const Tree& tree) {
  return std::min(tree.size(), 1 + (tree.size() * tree.size() - 1) / kReferencePairs);
}

// A search around every `step`-th point, with its buffers. kNN also returns its distances, as the
// peers do.
class Search {
 public:
  Search(Context& context, const Tree& tree, const Workload& workload, std::int64_t step)
      : context_(context), workload_(workload), points_(context, tree.points) {
    clouds_ = queries_ = Clouds::single(points_);
    if (step > 1) {
      Indices chosen;
      for (std::int64_t i = 0; i < tree.size(); i += step) chosen.push_back(static_cast<int>(i));
      query_points_ = Buffer<float>(context, tree.subset("", chosen).points);
      queries_ = Clouds::single(query_points_);
    }
    indices_ = Buffer<std::int32_t>(context, workload.arrays() * array_size());
    if (workload.is_knn()) distances_ = Buffer<float>(context, array_size());
    scratch_ = Buffer<std::byte>(
        context, workload.is_knn()
                     ? knn_scratch_bytes(context, clouds_, queries_, {})
                     : ball_query_scratch_bytes(context, clouds_, queries_, {workload.balls}));
  }

  void call() {
    if (workload_.is_knn()) {
      return knn(context_, clouds_, queries_, {kTextbookNeighbours, distances_}, indices_,
                 scratch_.span());
    }
    const std::ptrdiff_t together = workload_.apart ? 1 : workload_.arrays();
    for (std::ptrdiff_t b = 0; b < workload_.arrays(); b += together) {
      const auto first = workload_.balls.begin() + b;
      ball_query(context_, clouds_, queries_, {{first, first + together}, workload_.selection},
                 indices_.span().subspan(b * array_size()), scratch_.span());
    }
  }

  void call_textbook() {
#if PITH_WITH_CUDA
    if (workload_.is_knn()) return textbook_knn(context_, points_, points_, indices_);
    textbook_ball_query(context_, points_, points_, workload_.balls.front(), indices_);
#endif
  }

  // The rows of every `step`-th query.
  [[nodiscard]] Indices rows(std::int64_t step) const {
    const Indices all = download(context_, indices_);
    Indices chosen;
    for (std::int64_t a = 0; a < workload_.arrays(); ++a) {
      for (std::int64_t q = 0; q < queries_.total(); q += step) {
        const auto row = all.begin() + a * array_size() + q * workload_.k();
        chosen.insert(chosen.end(), row, row + workload_.k());
      }
    }
    return chosen;
  }

  [[nodiscard]] Figures figures() const {
    return {{"scratch_per_point",
             static_cast<double>(scratch_.size()) / static_cast<double>(clouds_.total())}};
  }

 private:
  [[nodiscard]] std::int64_t array_size() const { return queries_.total() * workload_.k(); }

  Context& context_;
  const Workload& workload_;
  Buffer<float> points_;
  Buffer<float> query_points_;
  Clouds clouds_;
  Clouds queries_;
  Buffer<std::int32_t> indices_;
  Buffer<float> distances_;
  Buffer<std::byte> scratch_;
};

void add_rows(std::vector<Row>& rows, const std::vector<Context*>& contexts, const Tree& tree,
              const Workload& workload) {
  Context* reference = contexts.front();
  const std::int64_t step = reference_step(tree);
  // The reference's own row supplies these, if it is selected.
  const auto expected = std::make_shared<Indices>();

  const auto prepare = [=, &tree, &workload](Context* context, bool textbook) {
    const auto search =
        std::make_shared<Search>(*context, tree, workload, context == reference ? step : 1);
    const auto check = [=, &tree, &workload] {
      const Indices found = search->rows(context == reference ? 1 : step);
      if (context == reference) *expected = found;
      if (expected->empty()) {
        Search plain(*reference, tree, workload, step);
        plain.call();
        *expected = plain.rows(1);
      }
      require(found == *expected, "the indices are not the reference's");
      return search->figures();
    };
    return Trial{[=] { textbook ? search->call_textbook() : search->call(); }, check};
  };

  const std::string op = workload.is_knn() ? "knn" : "ball_query";
  const std::string name = tree.name + "/" + workload.name;
  for (Context* context : contexts) {
    // So few queries would say little about the time for all.
    if (context == reference && step > kLongestTimedStep) continue;
    rows.push_back({op, std::string(name_of(context->backend())), name, context,
                    [=] { return prepare(context, false); },
                    context == reference ? 1 / static_cast<double>(step) : 1});
    if (context->backend() == Backend::cuda && workload.has_textbook() && step == 1) {
      rows.push_back({op, "textbook", name, context, [=] { return prepare(context, true); }});
    }
  }
}

}  // namespace

std::vector<Row> search_rows(const std::vector<Context*>& contexts, const Scenes& scenes) {
  std::vector<Row> rows;
  for (const Workload& workload : kWorkloads) add_rows(rows, contexts, scenes.stage, workload);
  for (const Tree& scan : scenes.scans) {
    for (const Workload& workload : kWorkloads) add_rows(rows, contexts, scan, workload);
  }
  for (const Workload& workload : std::span(kWorkloads).first(2)) {
    add_rows(rows, contexts, scenes.stand, workload);
  }
  return rows;
}

}  // namespace pith::bench
