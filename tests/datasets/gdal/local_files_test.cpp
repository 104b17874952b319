// Nothing that a file names makes GDAL or PROJ open a connection. Every URL here leads to the
// test's own listener on loopback.
#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <atomic>
#include <thread>

#include <gmock/gmock.h>

#include <pith/datasets/gdal/library.hpp>
#include <pith/tests/datasets/io/images/geotiff.hpp>
#include <pith/tests/datasets/scratch.hpp>

namespace pith {
namespace {

using test::vrt;
using test::vrt_band;
using testing::HasSubstr;

// Counts connections, and closes each at once so that its client does not wait.
class Listener {
 public:
  Listener() {
    sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof(address);
    auto* generic = reinterpret_cast<sockaddr*>(&address);
    if (bind(socket_, generic, size) != 0 || listen(socket_, 16) != 0 ||
        getsockname(socket_, generic, &size) != 0) {
      throw Error(ErrorCode::io_failure, "cannot listen on loopback");
    }
    url_ = fmt::format("http://127.0.0.1:{}", ntohs(address.sin_port));
    thread_ = std::thread([this] {
      for (int client = 0; (client = accept(socket_, nullptr, nullptr)) >= 0; close(client)) {
        ++connections_;
      }
    });
  }
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener() {
    shutdown(socket_, SHUT_RDWR);
    thread_.join();
    close(socket_);
  }

  [[nodiscard]] const std::string& url() const { return url_; }
  [[nodiscard]] int connections() const { return connections_; }

 private:
  int socket_ = socket(AF_INET, SOCK_STREAM, 0);
  std::string url_;
  std::atomic<int> connections_ = 0;
  std::thread thread_;
};

// One for the whole program, since PROJ reads its environment once.
const Listener& listener() {
  static const Listener one;
  return one;
}

class LocalFiles : public testing::Test {
 protected:
  static void SetUpTestSuite() {
    setenv("no_proxy", "*", 1);
    setenv("PROJ_NETWORK", "ON", 1);
    setenv("PROJ_NETWORK_ENDPOINT", listener().url().c_str(), 1);
  }

  LocalFiles() {
    setenv("PROJ_USER_WRITABLE_DIRECTORY", scratch_.path().c_str(), 1);
    write_image(scratch_.path() / "a.tif", Image({8, 8}));
  }

  void TearDown() override { EXPECT_EQ(listener().connections(), connections_); }

  std::string error_reading(const std::string& name) {
    return test::error_of([&] { read_image(scratch_.path() / name); });
  }

  std::string error_of_vrt(const std::string& elements) {
    scratch_.write("a.vrt", vrt(8, elements));
    return error_reading("a.vrt");
  }

  test::Scratch scratch_;
  int connections_ = listener().connections();
  std::string url_ = listener().url() + "/a.tif";
  std::string remote_vrt_ = vrt(8, vrt_band("/vsicurl/" + url_, 1));
  std::vector<std::string> remote_names_{url_,
                                         "/vsicurl/" + url_,
                                         "/vsicurl_streaming/" + url_,
                                         "/vsicurl?url=" + url_,
                                         "/vsizip//vsicurl/" + url_ + ".zip/a.tif",
                                         "vrt:///vsicurl/" + url_,
                                         "GTIFF_DIR:1:/vsicurl/" + url_,
                                         "WMS:" + url_};
};

TEST_F(LocalFiles, ARemotePathIsRefused) {
  for (const std::string& name : remote_names_) {
    EXPECT_THAT(test::error_of([&] { read_image(name); }), HasSubstr("only local files"));
  }
}

TEST_F(LocalFiles, ARemoteSourceIsRefusedAtAnyDepth) {
  EXPECT_EQ(error_of_vrt(vrt_band("a.tif", 1)), "");
  scratch_.write("inner/b.vrt", vrt(8, vrt_band("../a.vrt", 1)));
  scratch_.write("c.vrt", vrt(8, vrt_band("inner/b.vrt", 1)));
  EXPECT_EQ(error_reading("c.vrt"), "");
  for (const std::string& name : remote_names_) {
    EXPECT_THAT(error_of_vrt(vrt_band(name, 1)), HasSubstr(name + ", and only local files"));
    EXPECT_THAT(error_reading("c.vrt"), HasSubstr("a.vrt: it refers to " + name));
    EXPECT_THAT(
        error_of_vrt(vrt_band("a.tif", 1) + "<MaskBand>" + vrt_band(name, 1) + "</MaskBand>"),
        HasSubstr("only local files"));
  }
  EXPECT_NE(error_of_vrt(vrt_band("c.vrt", 1)), "") << "a cycle";
}

TEST_F(LocalFiles, ALocalFileForANetworkDriverIsRefused) {
  scratch_.write("tiles.xml",
                 R"(<GDAL_WMS><Service name="TiledWMS"><ServerUrl>)" + url_ +
                     "</ServerUrl><TiledGroupName>a</TiledGroupName></Service></GDAL_WMS>");
  EXPECT_THAT(error_reading("tiles.xml"), HasSubstr("not a PNG"));
  EXPECT_THAT(error_of_vrt(vrt_band("tiles.xml", 1)), HasSubstr("tiles.xml: not a PNG"));
}

TEST_F(LocalFiles, ASidecarFileCannotLeadToTheNetwork) {
  const std::string overviews = R"(<PAMDataset><Metadata domain="OVERVIEWS">)"
                                R"(<MDI key="OVERVIEW_FILE">)" +
                                url_ + "</MDI></Metadata></PAMDataset>";
  for (const auto& [name, text] : {std::pair{"a.tif.msk", remote_vrt_},
                                   {"a.tif.ovr", remote_vrt_},
                                   {"a.tif.aux.xml", overviews}}) {
    const auto sidecar = scratch_.write(name, text);
    EXPECT_THAT(error_reading("a.tif"), HasSubstr("only local files")) << name;
    EXPECT_THAT(error_of_vrt(vrt_band("a.tif", 1)), HasSubstr("only local files")) << name;
    remove(sidecar);
  }
}

TEST_F(LocalFiles, AVrtRunsNoCodeAndFetchesNoCoordinateSystem) {
  EXPECT_THAT(
      error_of_vrt(vrt_band("a.tif", 1, "<PixelFunctionLanguage>Python</PixelFunctionLanguage>")),
      HasSubstr("PixelFunctionLanguage, which is not read"));
  for (const std::string& name : remote_names_) {
    error_of_vrt("<SRS>" + name + "</SRS><GeoTransform>0,1,0,0,0,-1</GeoTransform>" +
                 vrt_band("a.tif", 1));
  }
  EXPECT_THAT(error_of_vrt("<GDALWarpOptions><ReprojectionTransformer/></GDALWarpOptions>"),
              HasSubstr("PROJ's network access is on"));
}

// From NAD27 to NAD83, the best transformation needs a grid that Debian does not ship.
TEST_F(LocalFiles, ProjDownloadsNoGrid) {
  double x = -100;
  double y = 40;
  Transformation(CoordinateSystem::from_epsg(4267), CoordinateSystem::from_epsg(4269))
      .forward({&x, 1}, {&y, 1});
  EXPECT_NEAR(x, -100, 0.001);
}

// This also shows that the listener would notice.
TEST_F(LocalFiles, TheHostProgramKeepsItsDriversSettingsAndNetwork) {
  const gdal::Functions& host = gdal::functions();
  const auto open = [&](const std::string& name) {
    return host.GDALOpenEx(name.c_str(), GDAL_OF_RASTER, nullptr, nullptr, nullptr);
  };
  for (const std::string& name : {url_, "/vsicurl/" + url_}) {
    const gdal::Scope scope;
    EXPECT_EQ(open(name), nullptr);
  }
  EXPECT_EQ(listener().connections(), connections_);

  host.CPLSetThreadLocalConfigOption("GDAL_NUM_THREADS", "3");
  EXPECT_EQ(error_reading("a.tif"), "");
  EXPECT_STREQ(host.CPLGetThreadLocalConfigOption("GDAL_NUM_THREADS", ""), "3");
  EXPECT_NE(host.GDALGetDriverByName("WMS"), nullptr);
  EXPECT_NE(host.OSRGetPROJEnableNetwork(), 0);
  host.CPLPushErrorHandlerEx([](CPLErr, CPLErrorNum, const char*) {}, nullptr);
  for (const std::string& name : {url_ + "2", "/vsicurl/" + url_ + "2"}) {
    EXPECT_EQ(open(name), nullptr);
    EXPECT_GT(listener().connections(), connections_);
    connections_ = listener().connections();
  }
  host.CPLPopErrorHandler();
}

}  // namespace
}  // namespace pith
