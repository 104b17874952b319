#include <pith/nets/models/architecture.hpp>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/checks.hpp>

// One line a model: the function, in a file of this folder, that returns its Architecture.
#define PITH_FOR_EACH_ARCHITECTURE(apply) \
  apply(logistic);                        \
  apply(forest);                          \
  apply(bpnet);                           \
  apply(dstcn);                           \
  apply(treecont);                        \
  apply(pointcont);                       \
  apply(mmtscnet);                        \
  apply(pointmlp);                        \
  apply(pointmlp_elite);                  \
  apply(tscmdl);                          \
  apply(resnet50);                        \
  apply(efficientnetv2_s);                \
  apply(pointnet2_ssg);                   \
  apply(pointnet2_msg);                   \
  apply(dgcnn);                           \
  apply(pointnext_s);                     \
  apply(point_transformer);               \
  apply(mamba3d)

namespace pith::nets {

#define PITH_DECLARE(name) Architecture name()
PITH_FOR_EACH_ARCHITECTURE(PITH_DECLARE);

std::span<const Architecture> architectures() {
  static const std::vector<Architecture> registry = [] {
    std::vector<Architecture> all;
#define PITH_REGISTER(name) all.push_back(name())
    PITH_FOR_EACH_ARCHITECTURE(PITH_REGISTER);
    return all;
  }();
  return registry;
}

const Architecture& architecture_named(std::string_view name) {
  std::string names;
  for (const Architecture& architecture : architectures()) {
    if (architecture.name == name) return architecture;
    names += (names.empty() ? "" : ", ") + architecture.name;
  }
  detail::reject(fmt::format("no model \"{}\"; there are: {}", printable(name), names));
}

// NOLINTNEXTLINE(performance-unnecessary-value-param)
void Model::start_from(StartingWeights weights) {
  if (weights.image.all().empty() && weights.trained.all().empty()) return;
  detail::reject("this model takes no starting weights");
}

Settings Architecture::preset(std::string_view preset_name) const {
  if (preset_name == "paper") return paper;
  if (preset_name == "fast") return paper.with(fast);
  if (preset_name == "miniature") return paper.with(fast).with(miniature);
  detail::reject(fmt::format("no preset \"{}\"; there are: paper, fast", printable(preset_name)));
}

}  // namespace pith::nets
