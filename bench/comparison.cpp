// Builds the rows that compare an op's outputs with the reference's.
#include <pith/bench/comparison.hpp>

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

namespace pith::bench {
namespace {

Values outputs_of(const Comparison& comparison, Context& context) {
  Arrays arrays(context);
  comparison.prepare(arrays)();
  return arrays.read_outputs();
}

void require_close(const Values& values, const Values& expected, double tolerance) {
  const auto [ours, theirs] =
      std::mismatch(values.begin(), values.end(), expected.begin(),
                    [&](double a, double b) { return a == b || std::abs(a - b) <= tolerance; });
  if (ours == values.end()) return;
  require(false, fmt::format("value {} is {}; the reference has {}", ours - values.begin(), *ours,
                             *theirs));
}

}  // namespace

Values Arrays::read_outputs() const {
  Values values;
  for (const auto& reader : readers_) reader(values);
  return values;
}

void add_rows(std::vector<Row>& rows, const std::vector<Context*>& contexts,
              const Comparison& comparison) {
  // The reference's own row, if it is selected, saves the others from running it again.
  const auto expected = std::make_shared<Values>();
  Context* reference = contexts.front();
  for (Context* context : contexts) {
    const auto prepare = [=] {
      const auto arrays = std::make_shared<Arrays>(*context);
      const auto check = [=] {
        const Values values = arrays->read_outputs();
        if (expected->empty())
          *expected = context == reference ? values : outputs_of(comparison, *reference);
        require_close(values, *expected, comparison.tolerance);
        return comparison.figures ? comparison.figures(*arrays, values) : Figures{};
      };
      return Trial{comparison.prepare(*arrays), check};
    };
    rows.push_back({comparison.op, std::string(name_of(context->backend())), comparison.workload,
                    context, prepare});
  }
}

}  // namespace pith::bench
