#include <gmock/gmock.h>

#include <pith/datasets/io/cloud_file.hpp>
#include <pith/datasets/io/csv.hpp>
#include <pith/datasets/io/text_encoding.hpp>
#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::IsNan;

PointCloud read(std::string_view text, const std::string& name = "tree.txt") {
  return read_cloud(test::Scratch().write(name, text));
}

std::string widened(std::string_view ascii, std::size_t width, bool big_endian) {
  std::string bytes(ascii.size() * width, '\0');
  for (std::size_t i = 0; i < ascii.size(); ++i)
    bytes[i * width + (big_endian ? width - 1 : 0)] = ascii[i];
  return bytes;
}

TEST(TextCloud, EverySpellingGivesTheSamePoints) {
  const std::string plain = "1234.5 2 -3\n4 5.25 6\n";
  const std::string spellings[] = {
      plain,
      "  1234.5 \t 2   -3  \r\n\r\n4 5.25 6",
      "1234.5 2 -3\r4 5.25 6\r",
      "1234.5 2 -3\r\r\n4 5.25 6\r\r\n\x1A",
      "1.2345e3 +2 \u22123\n4. 525E-2 6\n",
      "\xEF\xBB\xBF" + plain,
      "\xFF\xFE" + widened(plain, 2, false),
      widened(plain, 2, true),
      "\0\0\xFE\xFF"s + widened(plain, 4, true),
      "2\n" + plain,
      "1\n1234.5 2 -3\n1\n4 5.25 6\n",
      "Plot 12 scanned 2024 05 17\n" + plain,
      "H\xF6hen\xFC"
      "bersicht\n" +
          plain,
      "# Columns: x y z\n" + plain + "// the end\n",
      "//X Y Z\n2\n" + plain,
      "//X Y Z\n1234.5,2,-3\n4,5.25,6\n",
      "X (m) Y (m) Z (m)\n" + plain,
      "x,y,z\nm,m,m\n1234.5, 2, -3\nx,y,z\n4, 5.25, 6\n,,\n",
      "Z,x,Y\n-3,1234.5,2\n6,4,5.25\n",
      "Oak 7,,\nNorthing,Easting,Elevation\n2,1234.5,-3\n5.25,4,6\n",
      "sep=;\nx;y;z;\n1234,5;2;-3;\n4;5,25;6;\n",
      "1234,5 2 -3\n4 5,25 6\n",
      "1.234,5;2;-3\n4;5,25;6\n",
      "1 234,5\t2\t-3\n4\t5,25\t6\n",
      "1'234.5|2|-3\n4|5.25|6\n",
      "\"1,234.5\",2,-3\n4,5.25,6\n",
      "\"x\",\"y\",\"z\"\n\"1234,5\",\"2\",\"-3\"\n\"4\",\"5,25\",\"6\"\n",
      "1234.5\t2\t-3\n4\t\t5.25\t6\n",
      ",x,y,z\n0,1234.5,2,-3\n1,4,5.25,6\n",
      "\"x\" \"y\" \"z\"\n\"7\" 1234.5 2 -3\n\"3\" 4 5.25 6\n",
  };
  for (const std::string& text : spellings) {
    SCOPED_TRACE(text);
    const PointCloud cloud = read(text);
    ASSERT_EQ(cloud.size(), 2);
    EXPECT_THAT(cloud.position(0), ElementsAre(1234.5, 2, -3));
    EXPECT_THAT(cloud.position(1), ElementsAre(4, 5.25, 6));
    EXPECT_EQ(cloud.attributes.size(), 0);
    EXPECT_THAT(cloud.warnings, IsEmpty());
  }
}

TEST(TextCloud, AnErrorNamesTheFileTheLineAndTheCause) {
  const std::pair<std::string, const char*> cases[] = {
      {"", "the file is empty"},
      {" \n\n", "the file is empty"},
      {"hello\nworld\n", "no rows of three numbers (x, y, z); line 1 is \"hello\""},
      {"1 2\n3 4\n", "no rows of three numbers"},
      {"x,y,z\na,b,c\n", "line 2 is \"a,b,c\""},
      {"1 2 3\n\n4 oak 6\n", "line 3, column 2 (y): \"oak\" is not a number"},
      {"oak 2 3\n4 5 6\n7 8 9\n", "line 1, column 1 (x)"},
      {"1 2\n4 5 6\n7 8 9\n", "line 1 has 2 fields where 3 are expected"},
      {"1 2 3\n4 5", "line 2 has 2 fields where 3 are expected"},
      {"1 2 3\n4 5 6 7\n", "line 2 has 4 fields"},
      {"1,2,3\n4,,6\n", "line 2, column 2 (y): the value is missing"},
      {"x,y,z\n#DIV/0!,2,3\n4,5,6\n", "line 2, column 1 (x): \"#DIV/0!\" is not a number"},
      {"1 2 3\n4 5 6-7\n", "\"6-7\" is not a number"},
      {"5\n1 2 3\n", "claims 5 points, but the file holds 1"},
      {"x,y,intensity\n1,2,3\n", "no column named z; the file has: x, y, intensity"},
      {"x,y,z\n1,5,2,5,3,5\n", "decimal commas"},
      {"1.5;2;3\n4,5;5;6\n", "line 1 has \"1.5\" and line 2 has \"4,5\""},
      {"1,234;2.345;3\n", "cannot tell the decimal mark"},
      {"tree id x y z\n7 1 2 3\n", "put names that hold spaces in quotes"},
      {"\x01\x02\0\x03\x04\x05\x06\x07"s, "neither LAS, LAZ, PLY, NPY nor text"},
      {"PK\x03\x04", "zip archive"},
      {std::string(70000, '1'), "line 1 has 70000 bytes; the limit is 65536"},
  };
  for (const auto& entry : cases) {
    const std::string error = test::error_of([&] { read(entry.first); });
    EXPECT_THAT(error, HasSubstr("tree.txt: "));
    EXPECT_THAT(error, HasSubstr(entry.second));
  }
}

TEST(TextCloud, AHeaderAloneIsAnEmptyCloud) { EXPECT_TRUE(read("x,y,z,intensity\n").empty()); }

TEST(TextCloud, OtherColumnsBecomeAttributes) {
  const PointCloud cloud = read(
      "species,X,Y,Z,Return Number,R,G,B,width\n"
      "\"oak, red\",1,2,3,1,10,20,30,0.5\n"
      "beech,4,5,6,2,11,21,31,NA\n");
  EXPECT_THAT(cloud.attribute("return_number").stored<std::int32_t>()[1], 2);
  EXPECT_THAT(cloud.attribute("blue").to_floats(), ElementsAre(30, 31));
  EXPECT_THAT(cloud.attribute("width").to_floats(), ElementsAre(0.5, IsNan()));
  EXPECT_THAT(cloud.warnings, ElementsAre(HasSubstr("left out: species")));
}

TEST(TextCloud, PtsColumnsHaveLeicasNames) {
  const PointCloud cloud = read("1\n1 2 3 -900 10 20 30\n", "scan.PTS");
  EXPECT_EQ(cloud.attribute("intensity").value(0), -900);
  EXPECT_EQ(cloud.attribute("green").value(0), 20);
}

TEST(TextCloud, IdsPastADoublesPrecisionStayApart) {
  const PointCloud cloud = read(
      "x,y,z,a,b\n0,0,0,9007199254740993,18446744073709551614\n0,0,0,,1\n"
      "0,0,0,-9007199254740992,2\n");
  EXPECT_EQ(cloud.attribute("a").id(0), 9007199254740993);
  EXPECT_EQ(cloud.attribute("a").id(1), std::nullopt);
  EXPECT_EQ(cloud.attribute("b").stored<std::uint64_t>()[0], 18446744073709551614U);
}

TEST(TextCloud, AnErrorDeepInALargeFileIsTheFirstOneAtAnyThreadCount) {
  std::string text;
  for (int line = 1; line <= 300'000; ++line) text += line % 100'000 == 0 ? "1 2 ?\n" : "1 2 3\n";
  const test::Scratch scratch;
  const std::filesystem::path path = scratch.write("large.xyz", text);
  for (const int threads : {1, 4}) {
    EXPECT_THAT(test::error_of([&] { read_cloud(path, {threads}); }), HasSubstr("line 100000,"));
  }
}

TEST(TextEncoding, EveryEncodingGivesUtf8) {
  EXPECT_EQ(decode_text("F\xF6hre \x80\r\n"), "Föhre €\n");
  EXPECT_EQ(decode_text("\xEF\xBB\xBF"
                        "Föhre\rb"),
            "Föhre\nb");
  EXPECT_EQ(decode_text("\xFF\xFE\xF6\0\x3C\xD8\x32\xDF"s), "ö🌲");
  EXPECT_EQ(decode_text("\xFE\xFF\xD8\x3C\0a"s), "\uFFFDa");
}

TEST(Csv, UsersTextStaysText) {
  EXPECT_EQ(csv_field("Fagus sylvatica"), "Fagus sylvatica");
  EXPECT_EQ(csv_field("oak, \"red\""), "\"oak, \"\"red\"\"\"");
  EXPECT_EQ(csv_field("=1+1"), "'=1+1");
  EXPECT_EQ(csv_field(" @a;b"), "\"' @a;b\"");
}

TEST(Csv, RecordsFollowQuotes) {
  std::string_view text = "a , \"b,\n\"\"c\" ,5\" pine,\n\"open,d";
  EXPECT_THAT(take_csv_record(text, ','), ElementsAre("a", "b,\n\"c", "5\" pine", ""));
  EXPECT_THAT(take_csv_record(text, ','), ElementsAre("\"open", "d"));
  EXPECT_THAT(text, IsEmpty());
}

}  // namespace
}  // namespace pith
