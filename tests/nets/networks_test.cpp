// What is asked of every network. Each file of networks/, which peers/write_networks.py wrote, is a
// small problem with PyTorch's answers.
#include <algorithm>
#include <cmath>
#include <filesystem>
#include <numeric>
#include <string>

#include <gmock/gmock.h>

#include <pith/nets/files/safetensors.hpp>
#include <pith/nets/models/architecture.hpp>
#include <pith/tests/executor/hooks.hpp>
#include <pith/tests/nets/parity.hpp>
#include <pith/tests/nets/seeded.hpp>
#include <pith/tests/nets/trees.hpp>
#include <pith/tests/ops/cases.hpp>

namespace pith::nets {
namespace {

struct Count {
  const char* model;
  int classes;
  std::int64_t parameters;
  Settings changes = {};
};

// Each follows from the layer table of the paper or of its released code.
TEST(PaperPreset, HasThePublishedNumberOfParameters) {
  Context context({.backend = Backend::cpu});
  for (const Count& count : std::vector<Count>{
           {"pointcont", 40, 14'662'568},
           {"pointcont", 11, 14'655'115},
           {"resnet18", 1000, 11'689'512},
           {"resnet50", 1000, 25'557'032},
           {"efficientnetv2-s", 1000, 21'458'488},
           {"treecont", 11, 14'655'627},
           {"pointnet2-ssg", 40, 1'475'688},
           {"pointnet2-ssg", 7, 1'467'207},
           {"pointnet2-msg", 40, 1'747'368},
           {"pointnet2-msg", 7, 1'738'887},
           {"dgcnn", 40, 1'809'576},
           {"pointnext-s", 40, 1'373'512},
           {"pointnext-s", 15, 1'367'119, {{"channels", "xyz,intensity"}}},
           {"pointmlp", 40, 13'238'504},
           {"pointmlp-elite", 40, 716'232},
           {"tscmdl", 2, 39'363'330},
           {"point-transformer", 40, 9'584'040},
           {"point-transformer", 11, 9'582'155},
           {"mamba3d", 40, 16'934'184},
           {"mamba3d", 11, 16'926'731},
           // The released code's metrics branch, scaling and head; see mmtscnet_test.cpp.
           {"mmtscnet", 7, 43'108'683},
           {"dstcn", 7, 61'233'302},  // Its paper gives 61.23 million.
       }) {
    const test::Sized sized(context, count.model, count.changes, count.classes);
    EXPECT_EQ(sized.model.network().weights.parameter_count(), count.parameters) << count.model;
  }
}

class Problem {
 public:
  Problem(Context& context, const std::filesystem::path& path)
      : file_(read_safetensors(path)),
        sized_(context, file_.value("model"), stored_settings(), 3),
        engine_(sized_.model.engine()),
        network_(sized_.model.network()) {
    test::seed_weights(engine_, network_.weights);
    network_.weights.enable_gradients(engine_);
    const Arrays inputs = file_.arrays.extract("batch.");
    for (const auto& [name, array] : inputs.all()) {
      const std::span<const float> values = inputs.get<float>(name);
      batch_.tensors[name] = {
          engine_.upload<float>({values.begin(), values.end()}, array.shape.back())};
    }
  }

  /// Both passes, and the running statistics that they leave behind.
  void expect_parity() {
    Pass inference(engine_);
    expect(network_.logits(inference, batch_).value, "inference");

    Pass pass(engine_, {.training = true, .gradients = true});
    const Tensor logits = network_.logits(pass, batch_);
    const Tensor losses = losses_of(pass, logits);
    pass.backward(losses);
    expect(logits.value, "logits");
    expect(losses.value, "losses");
    // A batch norm all but cancels the gradient of what is added to every tree alike, which then
    // keeps the rounding errors of the larger terms.
    const double floor = 1e-6 * largest_gradient();
    for (const Weights::Entry& entry : network_.weights.entries()) {
      if (entry.role == Weights::Role::parameter) {
        const bool is_added = entry.name.ends_with("bias") || entry.name.starts_with("class_");
        expect(entry.tensor.gradient->take(engine_), "gradient." + entry.name,
               is_added ? floor : 0);
      } else if (entry.name.find("running") != std::string::npos) {
        expect(entry.tensor.value, "after." + entry.name);
      }
    }
  }

  /// A step along each tensor's gradient must change the loss by that gradient's length. That is
  /// blind to any part of it that is missing, which a step in a random direction shows.
  void expect_finite_differences() {
    Pass pass(engine_, {.training = true, .gradients = true});
    pass.backward(losses_of(pass, network_.logits(pass, batch_)));
    const double here = loss();
    int tensors = 0;
    int checked = 0;
    for (const Weights::Entry& entry : network_.weights.entries()) {
      if (entry.role != Weights::Role::parameter) continue;
      ++tensors;
      const Matrix& value = entry.tensor.value;
      const std::vector<float> g = engine_.download(entry.tensor.gradient->take(engine_));
      const auto slope_along = [&](const std::vector<float>& direction) {
        return std::inner_product(g.begin(), g.end(), direction.begin(), 0.0);
      };
      const double length = std::sqrt(slope_along(g));

      // With components of variance 1, the slope is about as large as the gradient is long.
      const std::vector<float> random =
          test::uniform(1000 + tensors, std::ssize(g), std::sqrt(3.0F));
      const double scale = std::max(length, 0.02);
      EXPECT_TRUE(
          has_slope(value, random, here, {slope_along(random), 0.05 * scale, 3e-4 / scale, 4}))
          << entry.name << ", in a random direction";

      if (length < 1e-2) continue;
      std::vector<float> along = g;
      for (float& component : along) component /= static_cast<float>(length);
      EXPECT_TRUE(
          has_slope(value, along, here, {length, 0.02 * length, std::min(1e-3 / length, 0.05)}))
          << entry.name << ", along its gradient";
      ++checked;
    }
    EXPECT_GT(checked, tensors / 2) << "too many gradients are too small to tell";
  }

 private:
  struct Slope {
    double expected;
    double tolerance;
    double first_step;
    int steps = 6;  ///< One so short that the loss stays the same would confirm a slope of 0.
  };

  /// A step may cross a kink, or a jump from one cluster or neighbour to another. So either side
  /// will do, and shorter steps, down to where the loss moves by a few of its rounding errors.
  testing::AssertionResult has_slope(const Matrix& value, const std::vector<float>& direction,
                                     double here, const Slope& slope) {
    const std::vector<float> kept = engine_.download(value);
    const auto error_at = [&](double step) {
      std::vector<float> moved = kept;
      for (std::size_t i = 0; i < moved.size(); ++i)
        moved[i] += static_cast<float>(step * direction[i]);
      engine_.upload<float>(moved, value);
      return (loss() - here) / step - slope.expected;
    };
    double error = INFINITY;
    double step = slope.first_step;
    for (int tries = 0; tries < slope.steps && error > slope.tolerance; ++tries, step /= 3) {
      const double right = error_at(step);
      if (std::abs(right) <= slope.tolerance) {
        error = std::abs(right);
        break;
      }
      const double left = error_at(-step);
      error = std::min({error, std::abs(left), std::abs(right), std::abs(left + right) / 2});
    }
    engine_.upload<float>(kept, value);
    if (error <= slope.tolerance) return testing::AssertionSuccess();
    return testing::AssertionFailure() << "the slope is " << error << " from " << slope.expected;
  }

  [[nodiscard]] Settings stored_settings() const {
    Settings settings = architecture_named(file_.value("model")).preset("paper");
    for (const auto& [key, value] : file_.metadata) {
      if (key.starts_with("setting.")) settings.change(key.substr(8), value);
    }
    return settings;
  }

  Tensor losses_of(Pass& pass, const Tensor& logits) {
    return cross_entropy(pass, logits, engine_.upload<std::int32_t>({0, 1, 2, 1}, 1), {0.2F});
  }

  double loss() {
    Pass pass(engine_, {.training = true});
    const std::vector<float> each =
        engine_.download(losses_of(pass, network_.logits(pass, batch_)).value);
    return std::accumulate(each.begin(), each.end(), 0.0) / static_cast<double>(each.size());
  }

  [[nodiscard]] float largest_gradient() const {
    float largest = 0;
    for (const auto& [name, array] : file_.arrays.all()) {
      if (!name.starts_with("gradient.")) continue;
      for (const float g : file_.arrays.get<float>(name)) largest = std::max(largest, std::abs(g));
    }
    return largest;
  }

  void expect(const Matrix& actual, const std::string& name, double floor = 0) {
    test::expect_match(engine_.download(actual), file_.arrays.get<float>(name), name, 1e-4, floor);
  }

  Safetensors file_;
  test::Sized sized_;
  Engine& engine_;
  Network& network_;
  Batch batch_{4};
};

/// From the raw trees on: preparation, a step of the optimiser, the average, and a prediction.
std::vector<float> first_step(const std::string& name, Backend backend) {
  test::Run run(backend);
  // Adam would blow the noise in a gradient that should be 0 up to a whole step.
  test::SmallModel small(run.context(), 4, {{"optimiser", "nesterov"}, {"rate", "0.5"}}, name);
  executor::expect_any_stream();  // A trainer has a stream of its own.
  const auto trainer = small.model->start_training(small.some(0, 4), 3);
  std::vector<float> results{static_cast<float>(trainer->run_epoch(0, [](double) {}).loss)};
  for (const float p : small.model->predict(small.examples[0].inputs, Effort::full)) {
    results.push_back(p);
  }
  const Arrays state = small.model->save();
  for (const auto& [array_name, array] : state.all()) {
    if (array.type != ScalarType::f32) continue;
    for (const float value : state.get<float>(array_name)) results.push_back(value);
  }
  return results;
}

const test::Cases kTests([] {
  for (const auto& entry : std::filesystem::directory_iterator(PITH_NETWORKS_FOLDER)) {
    const std::filesystem::path& path = entry.path();
    for (const Backend backend : {Backend::reference, Backend::cpu, Backend::cuda}) {
      const std::string name = path.stem().string() + "/" + std::string(name_of(backend));
      test::add_test("HasPyTorchsLogitsAndGradients", name, [=] {
        if (backend == Backend::cuda && !test::cuda_answers()) GTEST_SKIP() << "no CUDA device";
        test::Run run(backend);
        Problem(run.context(), path).expect_parity();
      });
    }
    test::add_test("HasTheGradientsOfFiniteDifferences", path.stem().string(), [=] {
      Context context({.backend = Backend::cpu, .threads = 1});
      Problem(context, path).expect_finite_differences();
    });
  }
  for (const Architecture& architecture : architectures()) {
    if (!architecture.preset("paper").all().contains("optimiser")) continue;
    test::add_test("TakesTheSameTrainingStepAsTheCpu", architecture.name + "/cuda", [&] {
      if (!test::cuda_answers()) GTEST_SKIP() << "no CUDA device";
      EXPECT_THAT(first_step(architecture.name, Backend::cuda),
                  testing::Pointwise(testing::FloatNear(1e-4),
                                     first_step(architecture.name, Backend::cpu)));
    });
  }
});

}  // namespace
}  // namespace pith::nets
