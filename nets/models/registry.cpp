// The list of all architectures.
#include <pith/nets/models/architecture.hpp>

#include <fmt/core.h>

#include <pith/datasets/io/text_encoding.hpp>
#include <pith/ops/checks.hpp>

// Each line names a function that returns an Architecture, and is defined in a file of this folder.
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
  apply(multiview);                       \
  apply(resnet18);                        \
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

}  // namespace pith::nets
