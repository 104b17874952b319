// Models through the C interface, and everything from several threads at once. The `threads` preset
// runs this under ThreadSanitizer.
#include <unistd.h>

#include <array>
#include <filesystem>
#include <latch>
#include <thread>
#include <utility>
#include <vector>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/nets/files/model_file.hpp>
#include <pith/tests/nets/trees.hpp>
#include <pith/tests/tools/c/handles.hpp>

namespace pith::test {
namespace {

namespace fs = std::filesystem;
using Probabilities = std::vector<float>;

/// A model file, a tree's file, and what the model said of the tree before either was written.
struct Trained {
  explicit Trained(const std::string& name)
      : folder(fs::temp_directory_path() / ("pith-c-" + std::to_string(getpid()) + name)) {
    fs::create_directories(folder);
    Context context({.backend = Backend::cpu, .threads = 1});
    SmallModel small(context, 8, {}, name);
    small.model->start_training(small.some(0, 8), 1)->run_epoch(0, [](double) {});
    nets::ModelRecord record{name, small.settings, {"oak", "Fichte, grün"}};
    nets::write_model_file(model, {record, small.model->save()});

    nets::Tree tree = small_tree(1, 99);
    if (small.model->needs().image) {
      tree = photographed_tree(1, 99);
      fs::rename(tree.image, image);
      tree.image = image;
    }
    write_cloud(cloud, tree.cloud);
    for (std::size_t i = 0; i < tree.cloud.size(); ++i) {
      for (const double value : tree.cloud.position(i)) xyz.push_back(value);
    }
    for (const Attribute& attribute : tree.cloud.attributes) {
      columns.emplace_back(attribute.name, attribute.to_doubles());
    }
    for (const auto& [key, values] : columns)
      attributes.push_back({key.c_str(), values.data(), values.size()});
    const nets::Example example = nets::Preparer(context, *small.model, 1)(tree);
    expected = small.model->predict(example.inputs, nets::Effort::full);
  }
  Trained(const Trained&) = delete;
  Trained& operator=(const Trained&) = delete;
  ~Trained() {
    std::error_code ignored;
    fs::remove_all(folder, ignored);
  }

  /// Its context is destroyed first, as a garbage collector might do it.
  [[nodiscard]] std::shared_ptr<pith_model> load() const {
    pith_model* loaded = nullptr;
    EXPECT_OK(pith_model_load(c_context().get(), model.c_str(), &loaded));
    return {loaded, pith_model_destroy};
  }

  [[nodiscard]] pith_tree arrays() const {
    pith_tree tree = initialised(pith_tree_init);
    tree.points = xyz.data();
    tree.points_size = xyz.size();
    tree.attributes = attributes.data();
    tree.attributes_size = attributes.size();
    tree.image_path = fs::exists(image) ? image.c_str() : nullptr;
    return tree;
  }

  void check_predictions() const {
    const std::shared_ptr<pith_model> loaded = load();
    const pith_tree tree = arrays();
    Probabilities of_arrays(2);
    EXPECT_OK(pith_model_predict(loaded.get(), &tree, of_arrays.data(), 2));
    EXPECT_EQ(of_arrays, expected);
    Probabilities of_file(2);
    EXPECT_OK(
        pith_model_predict_file(loaded.get(), cloud.c_str(), tree.image_path, of_file.data(), 2));
    EXPECT_EQ(of_file, expected);
  }

  fs::path folder;
  fs::path model = folder / "model.safetensors";
  fs::path cloud = folder / "tree.ply";
  fs::path image = folder / "crown.tif";
  std::vector<double> xyz;
  std::vector<std::pair<std::string, std::vector<double>>> columns;
  std::vector<pith_attribute> attributes;
  Probabilities expected;
};

/// Every op on one cloud, with default options but for the sizes. It gives all their integers.
std::vector<std::int32_t> run_every_op(const std::vector<float>& xyz) {
  constexpr int kCount = 32;
  constexpr std::size_t kRoom = 1 << 15;
  const std::shared_ptr<pith_context> owner = c_context();
  pith_context* c = owner.get();
  const pith_clouds cloud = {xyz.data(), std::ssize(xyz) / 3, 1, nullptr, 0};
  std::vector<std::int32_t> all(12 * kRoom);
  std::vector<float> floats(kRoom);
  std::vector<float> more(kRoom);
  auto slot = [at = all.data()]() mutable { return std::exchange(at, at + kRoom); };
  const auto counting = [](auto init) {
    auto options = initialised(init);
    options.count = kCount;
    return options;
  };

  const auto fps = counting(pith_fps_options_init);
  const auto tree = counting(pith_tree_fps_options_init);
  const auto seeded = counting(pith_sample_options_init);
  const auto grid = counting(pith_grid_average_options_init);
  const auto kmeans = counting(pith_kmeans_options_init);
  EXPECT_OK(pith_farthest_point_sample(c, &cloud, &fps, slot(), kRoom, nullptr, 0));
  EXPECT_OK(pith_tree_fps(c, &cloud, &tree, slot(), kRoom, nullptr, 0));
  EXPECT_OK(pith_random_sample(c, &cloud, &seeded, slot(), kRoom));
  EXPECT_OK(pith_nonuniform_grid_sample(c, &cloud, &seeded, slot(), kRoom, nullptr, 0));
  EXPECT_OK(pith_ngfps(c, &cloud, &seeded, slot(), kRoom, nullptr, 0));
  EXPECT_OK(pith_grid_average_sample(c, &cloud, &grid, floats.data(), kRoom, nullptr, 0));
  EXPECT_OK(pith_kmeans_sample(c, &cloud, &kmeans, floats.data(), kRoom, nullptr, 0));
  EXPECT_OK(pith_eigen_descriptors(c, &cloud, nullptr, floats.data(), kRoom, nullptr, 0));
  EXPECT_OK(pith_ball_query(c, &cloud, &cloud, nullptr, slot(), kRoom, nullptr, 0));
  EXPECT_OK(
      pith_feature_knn(c, &cloud, 3, xyz.data(), xyz.size(), nullptr, slot(), kRoom, nullptr, 0));

  std::int32_t* nearest = slot();
  const pith_grouping grouping = {sizeof(grouping), cloud, cloud, 16, 3, nearest, kRoom};
  EXPECT_OK(pith_knn(c, &cloud, &cloud, nullptr, nearest, kRoom, nullptr, 0));
  EXPECT_OK(pith_group(c, &grouping, xyz.data(), xyz.size(), nullptr, 0, floats.data(), kRoom));
  EXPECT_OK(pith_group_backward(c, &grouping, floats.data(), kRoom, more.data(), kRoom, nullptr, 0,
                                nullptr, 0));

  std::int32_t* argmax = slot();
  EXPECT_OK(pith_hybrid_pool(c, &cloud, 3, xyz.data(), xyz.size(), floats.data(), kRoom, argmax,
                             kRoom, nullptr, 0));
  EXPECT_OK(pith_hybrid_pool_backward(c, &cloud, 3, floats.data(), kRoom, argmax, kRoom,
                                      more.data(), kRoom));

  auto voxels = initialised(pith_voxel_projection_options_init);
  auto depth = initialised(pith_depth_projection_options_init);
  voxels.size = depth.size = 32;
  EXPECT_OK(pith_project_voxels(c, &cloud, &voxels, slot(), kRoom, nullptr, 0));
  std::int32_t* counts = slot();
  EXPECT_OK(
      pith_project_depth(c, &cloud, &depth, floats.data(), counts, slot(), kRoom, nullptr, 0));
  return all;
}

// This test comes first, so that the threads also meet wherever the library sets something up once.
TEST(CThreads, SeparateContextsShareNothing) {
  constexpr int kThreads = 4;
  const Trained network("treecont");
  const Trained regression("logistic");
  const std::vector<float> xyz = small_tree(0, 5, 600).cloud.points;
  std::array<std::vector<std::int32_t>, kThreads> results;
  std::latch start(kThreads);
  {
    std::vector<std::jthread> threads;
    threads.reserve(kThreads);
    for (std::vector<std::int32_t>& result : results) {
      threads.emplace_back([&] {
        start.arrive_and_wait();
        result = run_every_op(xyz);
        network.check_predictions();
        regression.check_predictions();
        EXPECT_INVALID(pith_context_synchronize(nullptr), "context is NULL");
      });
    }
  }
  const std::vector<std::int32_t> alone = run_every_op(xyz);
  for (const std::vector<std::int32_t>& result : results) EXPECT_TRUE(result == alone);
}

TEST(CModel, PredictsFromArraysAndFilesWhatTheTrainedModelDid) {
  const Trained trained("logistic");
  trained.check_predictions();
  const std::shared_ptr<pith_model> model = trained.load();
  const char* const* names = nullptr;
  std::size_t count = 0;
  EXPECT_OK(pith_model_classes(model.get(), &names, &count));
  ASSERT_EQ(count, 2);
  EXPECT_STREQ(names[1], "Fichte, grün");
}

TEST(CModel, LooksAtAnImageAndRefusesATreeWithoutOne) {
  const Trained trained("tscmdl");
  trained.check_predictions();
  Probabilities p(2);
  EXPECT_REFUSED(
      pith_model_predict_file(trained.load().get(), trained.cloud.c_str(), nullptr, p.data(), 2),
      PITH_BAD_DATA, "no image");

  fs::rename(trained.image,
             trained.folder / "tree.tif");  // Beside tree.ply, as the command takes it.
  EXPECT_OK(
      pith_model_predict_file(trained.load().get(), trained.cloud.c_str(), nullptr, p.data(), 2));
  EXPECT_EQ(p, trained.expected);
}

TEST(CModel, WarnsOfATreeUnlikeThoseItLearnedFromUntilTheNextPrediction) {
  Trained trained("treecont");
  const std::shared_ptr<pith_model> model = trained.load();
  for (double& value : trained.xyz) value *= 4;
  const pith_tree tree = trained.arrays();
  Probabilities p(2);
  EXPECT_OK(pith_model_predict(model.get(), &tree, p.data(), 2));
  EXPECT_STRNE(pith_model_warnings(model.get()), "");
  EXPECT_NE(pith_model_predict(model.get(), nullptr, p.data(), 2), PITH_OK);
  EXPECT_STREQ(pith_model_warnings(model.get()), "");
}

TEST(CModel, SaysWhatIsWrongWithAFileOrATree) {
  Trained trained("treecont");
  const std::shared_ptr<pith_model> model = trained.load();
  const std::shared_ptr<pith_context> context = c_context();
  pith_model* other = model.get();
  EXPECT_REFUSED(pith_model_load(context.get(), "absent", &other), PITH_IO_FAILURE, "absent");
  EXPECT_EQ(other, nullptr);
  EXPECT_REFUSED(pith_model_load(context.get(), trained.cloud.c_str(), &other), PITH_BAD_DATA,
                 "tree.ply");
  EXPECT_INVALID(pith_model_load(context.get(), nullptr, &other), "path is NULL");

  Probabilities p(2);
  pith_tree tree = trained.arrays();
  const auto predict = [&] { return pith_model_predict(model.get(), &tree, p.data(), 2); };
  EXPECT_REFUSED(pith_model_predict_file(model.get(), "absent.las", nullptr, p.data(), 2),
                 PITH_IO_FAILURE, "absent.las");
  EXPECT_INVALID(pith_model_predict(model.get(), &tree, p.data(), 1), "probabilities has 1");
  trained.attributes.push_back(trained.attributes[0]);
  tree = trained.arrays();
  EXPECT_INVALID(predict(), "\"intensity\" is given twice");
  tree.points_size = 4;
  EXPECT_INVALID(predict(), "whole points");
  tree.points_size = 3;
  EXPECT_INVALID(predict(), "\"intensity\" has 300 values, for 1 points");
  tree.attributes_size = 0;
  EXPECT_REFUSED(predict(), PITH_BAD_DATA, "too few points");
}

}  // namespace
}  // namespace pith::test
