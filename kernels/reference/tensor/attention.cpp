// The definition of attention within clusters of tokens.
#include <pith/kernels/tensor/attention.hpp>

#include <algorithm>
#include <numeric>
#include <vector>

namespace pith::kernels::tensor {
namespace {

double dot(const float* a, const float* b, int size) {
  double sum = 0;
  for (int c = 0; c < size; ++c) sum += double{a[c]} * b[c];
  return sum;
}

float cosine(const float* a, const float* b, int size) {
  return dot(a, b, size) * inverse_length(dot(a, a, size)) * inverse_length(dot(b, b, size));
}

/// Where each token of a cluster starts in a matrix of `parts` widths.
std::vector<std::int64_t> members(const Tokens& tokens, const std::int32_t* order,
                                  std::int64_t cluster, int parts) {
  const std::int64_t list = cluster * tokens.cluster / tokens.length;
  std::vector<std::int64_t> starts(tokens.cluster);
  for (int i = 0; i < tokens.cluster; ++i) {
    starts[i] =
        tokens.origin(list, parts) + order[cluster * tokens.cluster + i] * parts * tokens.width();
  }
  return starts;
}

}  // namespace

void run(const ClusterTokens& problem, Reference /*backend*/) {
  const Tokens& tokens = problem.tokens;
  const int d = tokens.head_width;
  for (std::int64_t list = 0; list < tokens.lists(); ++list) {
    const auto query = [&](int token) {
      return tokens.qkv + tokens.origin(list, 3) + token * 3 * tokens.width();
    };
    std::int32_t* order = problem.order + list * tokens.length;
    std::iota(order, order + tokens.length, 0);
    for (int size = tokens.length; size > tokens.cluster; size /= 2) {
      for (std::int32_t* group = order; group < order + tokens.length; group += size) {
        std::vector<float> poles(2 * d);
        for (int i = 0; i < size; ++i) {
          for (int c = 0; c < d; ++c) poles[(i < size / 2 ? 0 : d) + c] += query(group[i])[c];
        }
        const auto key = [&](int token) {
          return affinity(cosine(query(token), poles.data(), d),
                          cosine(query(token), &poles[d], d));
        };
        std::stable_sort(group, group + size, [&](int a, int b) { return key(a) < key(b); });
      }
    }
  }
}

void run(const Attend& problem, Reference /*backend*/) {
  const Tokens& tokens = problem.tokens;
  const int n = tokens.cluster;
  const float* q = tokens.qkv;
  const float* k = q + tokens.width();
  const float* v = k + tokens.width();
  for (std::int64_t cluster = 0; cluster < tokens.clusters(); ++cluster) {
    const auto in = members(tokens, problem.order, cluster, 3);
    const auto out = members(tokens, problem.order, cluster, 1);
    for (int i = 0; i < n; ++i) {
      float* w = problem.weights + (cluster * n + i) * n;
      for (int j = 0; j < n; ++j) {
        w[j] = dot(q + in[i], k + in[j], tokens.head_width) * tokens.score_scale();
      }
      const float top = *std::max_element(w, w + n);
      for (int j = 0; j < n; ++j) w[j] = std::exp(w[j] - top);
      const double total = std::accumulate(w, w + n, 0.0);
      for (int j = 0; j < n; ++j) w[j] /= total;
      for (int c = 0; c < tokens.head_width; ++c) {
        double sum = 0;
        for (int j = 0; j < n; ++j) sum += double{w[j]} * v[in[j] + c];
        problem.out[out[i] + c] = static_cast<float>(sum);
      }
    }
  }
}

void run(const AttendGradient& problem, Reference /*backend*/) {
  const Tokens& tokens = problem.tokens;
  const int n = tokens.cluster;
  const std::int64_t k = tokens.width();
  const std::int64_t v = 2 * k;
  std::fill_n(problem.dqkv, 3 * k * tokens.sequences * tokens.length, 0.0F);
  for (std::int64_t cluster = 0; cluster < tokens.clusters(); ++cluster) {
    const auto in = members(tokens, problem.order, cluster, 3);
    const auto out = members(tokens, problem.order, cluster, 1);
    for (int i = 0; i < n; ++i) {
      const float* w = problem.weights + (cluster * n + i) * n;
      const float* dout = problem.dout + out[i];
      std::vector<float> dw(n);
      for (int j = 0; j < n; ++j) dw[j] = dot(dout, tokens.qkv + v + in[j], tokens.head_width);
      const double expected = dot(w, dw.data(), n);
      for (int j = 0; j < n; ++j) {
        const double dscore = w[j] * (dw[j] - expected) * tokens.score_scale();
        for (int c = 0; c < tokens.head_width; ++c) {
          problem.dqkv[in[i] + c] += dscore * tokens.qkv[k + in[j] + c];
          problem.dqkv[k + in[j] + c] += dscore * tokens.qkv[in[i] + c];
          problem.dqkv[v + in[j] + c] += w[j] * dout[c];
        }
      }
    }
  }
}

}  // namespace pith::kernels::tensor
