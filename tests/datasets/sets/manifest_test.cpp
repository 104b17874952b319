#include <pith/datasets/sets/dataset.hpp>

#include <gmock/gmock.h>

#include <pith/tests/datasets/scratch.hpp>
#include <pith/tests/real_data.hpp>

namespace pith {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class Manifest : public testing::Test {
 protected:
  Dataset open(std::string_view text, const DatasetOptions& options = {}) {
    return open_dataset(scratch_.write("trees.csv", text), options);
  }

  std::string error(std::string_view text, const DatasetOptions& options = {}) {
    return test::error_of([&] { open(text, options); });
  }

  // Each scan as "path=species".
  std::vector<std::string> rows(const Dataset& dataset) {
    std::vector<std::string> found;
    found.reserve(dataset.scans.size());
    for (const Scan& scan : dataset.scans) {
      found.push_back(scan.path.lexically_relative(scratch_.path()).string() + "=" +
                      dataset.classes.at(scan.label));
    }
    return found;
  }

  test::Scratch scratch_;
};

std::string utf16(std::u16string_view text) {
  return {reinterpret_cast<const char*>(text.data()), 2 * text.size()};
}

TEST_F(Manifest, ReadsEveryColumn) {
  const Dataset dataset = open(
      "path,species,image,group,split,tree,platform,leaf_state\n"
      "a.las,pine,a.tif,north,Val,t1,uls,Leaf-Off\n"
      "/data/b.las,ash,,NA,,,,\n");
  EXPECT_THAT(dataset.classes, ElementsAre("ash", "pine"));
  const Scan& a = dataset.scans.at(0);
  EXPECT_EQ(a.label, 1);
  EXPECT_EQ(a.image, scratch_.path() / "a.tif");
  EXPECT_EQ(a.split, Split::validation);
  EXPECT_THAT((std::vector{a.group, a.tree, a.platform, a.leaf_state}),
              ElementsAre("north", "t1", "ULS", "off"));
  const Scan& b = dataset.scans.at(1);
  EXPECT_EQ(b.path, "/data/b.las");
  EXPECT_TRUE(b.image.empty() && b.group.empty() && b.split == Split::unassigned);
}

TEST_F(Manifest, IsTheSameHoweverItWasSaved) {
  const std::vector<std::string> variants{
      "path,species\nlas/a.las,Föhre\nb.las,red oak\n",
      "\xEF\xBB\xBFPath,SPECIES\r\nlas\\a.las,Föhre\r\nb.las,red oak",
      "sep=;\r\npath;species;;\r\nlas/a.las;F\xF6hre;;\r\n;;;\r\nb.las;red oak;;\r\n",
      utf16(u"\uFEFFpath\tspecies\r\nlas/a.las\tFöhre\r\nb.las\tred\u00A0oak\r\n"),
      "Trees, 2024\n\n\"\",\"species\",\"file\"\n1,Föhre,las/a.las\n2,\"red oak\",b.las\n",
      "# path, species\r las/a.las , Föhre \r# a remark\rb.las,red oak\r",
      "path,species,note\nlas/a.las,Föhre,20 \xB0 slope\nb.las,red oak,\n",
      "path species\nlas/a.las Föhre\nb.las \"red oak\"\n",
      "path|species|note\nlas/a.las|Föhre|\"two,\nlines\"\npath|species|note\nb.las|red oak\n"};
  for (const std::string& text : variants) {
    const Dataset dataset = open(text);
    EXPECT_THAT(rows(dataset), ElementsAre("las/a.las=Föhre", "b.las=red oak")) << text;
    const bool is_code_page =
        text.find_first_of("\xF6\xB0") != std::string::npos && text[0] != '\xFF';
    EXPECT_EQ(dataset.warnings.size(), is_code_page ? 1 : 0) << text;
    EXPECT_TRUE(is_dataset(dataset.source)) << text;
  }
}

TEST_F(Manifest, TakesAnEncodingOrSaysThatItGuessed) {
  const std::string czech = "path;species\r\na.las;Smrk\r\nb.las;Mod\xF8\xEDn\r\n";
  for (const char* name : {"cp1250", "Windows-1250", "latin-2", "iso8859_2"}) {
    const Dataset dataset = open(czech, {.encoding = name});
    EXPECT_THAT(dataset.classes, ElementsAre("Modřín", "Smrk")) << name;
    EXPECT_THAT(dataset.warnings, ElementsAre());
  }
  EXPECT_THAT(open("path,species\na.las,\x90\x99\n", {.encoding = "shift_jis"}).classes,
              ElementsAre("杉"));
  EXPECT_THAT(open(czech).warnings,
              ElementsAre(HasSubstr("guessed as Windows-1252 and line 3 reads \"b.las;Modøín\"")));
  EXPECT_THAT(error(czech, {.encoding = "utf-8"}), HasSubstr("trees.csv: line 3 is not in"));
  EXPECT_THAT(error(czech, {.encoding = "czech"}), HasSubstr("\"czech\" is unknown"));

  const std::string unicode = "path,species\r\na.las,Modřín\rb.las,Bříza\n";
  EXPECT_THAT(open(unicode).warnings, ElementsAre());
  EXPECT_THAT(open("\xEF\xBB\xBF" + unicode, {.encoding = "cp1250"}).classes,
              ElementsAre("Bříza", "Modřín"));
}

TEST_F(Manifest, FindsTheFilesOfAnotherMachine) {
  scratch_.write("las/a.las", "");
  EXPECT_THAT(rows(open("path,species\nC:\\Users\\me\\las\\a.las,ash\n")),
              ElementsAre("las/a.las=ash"));
}

TEST_F(Manifest, SaysWhatItMergedAndLeftOut) {
  const Dataset dataset =
      open("path,species\na,Picea abies\nb,picea_abies\nc,\n./a,Picea abies\nd,#N/A\n");
  EXPECT_THAT(rows(dataset), ElementsAre("a=Picea abies", "b=Picea abies"));
  EXPECT_THAT(dataset.warnings, ElementsAre(HasSubstr("\"picea_abies\" is taken as"),
                                            HasSubstr("line 4 and 1 more: no species"),
                                            HasSubstr("line 5: listed twice")));
}

TEST_F(Manifest, NamesTheLineAndTheCause) {
  EXPECT_THAT(error(""), HasSubstr("trees.csv: the file is empty"));
  EXPECT_THAT(error("path,species\n"), HasSubstr("no labelled trees"));
  EXPECT_THAT(error("path,species\na,\nb,NA\n"), HasSubstr("line 3: the species is blank"));
  EXPECT_THAT(error("path,kind\na,b\n"),
              HasSubstr("no column \"species\"; the header has: path, kind"));
  EXPECT_THAT(error("path,species,Species\na,b,c\n"), HasSubstr("two columns"));
  EXPECT_THAT(error("title\n\npath,species\na,oak, red\n"), HasSubstr("line 4: 3 cells"));
  EXPECT_THAT(error("path,species\n,oak\n"), HasSubstr("line 2: the path is blank"));
  EXPECT_THAT(error("path,species,split\na,oak,tset\n"),
              HasSubstr("line 2: the split is \"tset\""));
  EXPECT_THAT(error("path,species\na,oak\na,ash\n"),
              HasSubstr("also on line 2, with another species"));
  EXPECT_THAT(error("path,species,tree\np,oak,1\np,oak,2\n"), HasSubstr("`tree_id`"));
  EXPECT_THAT(error("path,species,tree\np,oak,1.2E+11\n", {.tree_id = "id"}),
              HasSubstr("whole number"));
  EXPECT_THAT(error("path,species,tree\np,oak,1.000\n", {.tree_id = "id"}),
              HasSubstr("whole number"));
  EXPECT_THAT(error("PK\x03\x04"), HasSubstr("save it as CSV"));
}

TEST_F(Manifest, RefusesAFilePastTheLimitWithoutReadingIt) {
  const auto path = scratch_.write("big.csv", "path,species\n");
  std::filesystem::resize_file(path, kMaxManifestBytes + 1);
  EXPECT_THAT(test::error_of([&] { open_dataset(path); }), HasSubstr("limit of 256 MiB"));
}

TEST_F(Manifest, GroupsByAnyColumnOrByNone) {
  const std::string text = "path,species,group,stand\na,oak,g,s\n";
  EXPECT_EQ(open(text, {.group_by = "Stand"}).scans.at(0).group, "s");
  EXPECT_EQ(open(text, {.group_by = "none"}).scans.at(0).group, "");
  EXPECT_THAT(error(text, {.group_by = "plot"}), HasSubstr("no column \"plot\""));
}

TEST_F(Manifest, TellsApartTreesThatAreNumberedPlotByPlot) {
  const Dataset dataset =
      open("path,species,tree,group\na,oak,1,A\nb,oak,1,A\nc,ash,1,B\nd,oak,1,C\n");
  EXPECT_THAT(dataset.trees_per_class(), ElementsAre(1, 2));
  EXPECT_THAT(dataset.warnings, ElementsAre(HasSubstr("two species")));
}

TEST_F(Manifest, IsToldFromACloudInText) {
  EXPECT_FALSE(is_dataset(scratch_.write("a.csv", "x,y,z,species\n1,2,3,4\n")));
  EXPECT_FALSE(is_dataset(scratch_.write("b.txt", "This file has one class\n1 2 3\n")));
  EXPECT_FALSE(is_dataset(scratch_.path() / "missing.csv"));
  EXPECT_TRUE(is_dataset(scratch_.write("c.csv", "path,species,x,y,z\na,oak,1,2,3\n")));
  EXPECT_TRUE(is_dataset(scratch_.write("d.csv", "path,kind\na,oak\n")));
}

TEST_F(Manifest, ForSpecies20kTakesItsPathsFromTheTreeIds) {
  scratch_.write("dev/00070.laz", "");
  scratch_.write("00071.laz", "");
  scratch_.write("tree_metadata_dev.csv",
                 "treeID,species,genus,dataset,data_type,tree_H,filename\n"
                 "70,Picea_abies,Picea,north,TLS,21.5,/train/00070.las\n"
                 "71,Abies_alba,Abies,south,ULS,30.1,/train/00071.las\n");
  const Dataset dataset = open_dataset(scratch_.path());
  EXPECT_EQ(dataset.layout, "FOR-species20K");
  EXPECT_THAT(rows(dataset), ElementsAre("dev/00070.laz=Picea_abies", "00071.laz=Abies_alba"));
  const Dataset drone =
      open_dataset(scratch_.path(), {.platforms = {"uls"}, .group_by = "dataset"});
  EXPECT_THAT(drone.classes, ElementsAre("Abies_alba"));
  EXPECT_EQ(drone.scans.at(0).group, "south");
}

TEST(RealManifest, IsFoundInItsFolder) {
  if (!exists(test::real_data("neon"))) GTEST_SKIP() << "no real data";
  const Dataset dataset = open_dataset(test::real_data("neon"));
  EXPECT_EQ(dataset.scans.size(), 509);
  EXPECT_EQ(dataset.classes.size(), 6);
  for (const Scan& scan : dataset.scans) ASSERT_TRUE(exists(scan.path) && exists(scan.image));
}

}  // namespace
}  // namespace pith
