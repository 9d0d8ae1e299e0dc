#include "http/http2_header_block.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>

#include "http/semantics.hpp"
#include "util/text.hpp"

namespace limpet::http {
namespace {

using testing::ElementsAre;

class Http2Block : public testing::Test {
 protected:
  using Lines = std::vector<std::pair<std::string, std::string>>;

  void gather(const Lines& lines) {
    for (const auto& [name, value] : lines) ASSERT_TRUE(block_.add(name, value, limits_));
  }

  Refusal read(const std::string& method, const std::string& path, const Lines& lines = {},
               bool ends = true) {
    block_.clear();
    gather({{":method", method}, {":scheme", "http"}, {":authority", "a"}, {":path", path}});
    gather(lines);
    return block_.read_request(ends, request_);
  }

  static std::vector<std::string> as_lines(Headers headers) {
    std::vector<std::string> lines;
    for (const Header& header : headers) lines.push_back(concat(header.name, ": ", header.value));
    return lines;
  }

  HeadLimits limits_{.bytes = 1024, .headers = 4};
  Http2HeaderBlock block_;
  Request request_;
};

TEST_F(Http2Block, AuthorityBecomesHostAndCookiesAreJoined) {
  ASSERT_FALSE(read("GET", "/p?q", {{"cookie", "b=1"}, {"x", "y"}, {"cookie", "c=2"}}));
  EXPECT_EQ(request_.method, "GET");
  EXPECT_EQ(request_.target, "/p?q");
  EXPECT_EQ(request_.authority, "a");
  EXPECT_THAT(as_lines(request_.headers), ElementsAre("host: a", "x: y", "cookie: b=1; c=2"));

  ASSERT_FALSE(read("GET", "/", {{"host", "A"}, {"cookie", ""}}));
  EXPECT_THAT(as_lines(request_.headers), ElementsAre("host: a", "cookie: "));
  EXPECT_EQ(read("GET", "/", {{"host", "b"}}).status, 400U);
}

TEST_F(Http2Block, ATargetIsAPathOrAnAsterisk) {
  EXPECT_FALSE(read("OPTIONS", "*"));
  for (const char* path : {"*", "", "p", "http://b/", "https://a/"}) {
    EXPECT_EQ(read("GET", path).status, 400U) << path;
  }
  EXPECT_EQ(read("CONNECT", "").status, 501U);
}

TEST_F(Http2Block, TheEndOfTheStreamFramesARequestWithNoLength) {
  using Kind = Framing::Kind;
  const auto framing = [&](const std::string& method, const Lines& lines, bool ends) {
    EXPECT_FALSE(read(method, "/", lines, ends));
    return std::pair(request_.body.kind, request_.body.length);
  };
  EXPECT_THAT(framing("GET", {}, true), testing::Pair(Kind::none, 0));
  EXPECT_THAT(framing("PUT", {}, true), testing::Pair(Kind::length, 0));
  EXPECT_THAT(framing("GET", {}, false), testing::Pair(Kind::chunked, 0));
  EXPECT_THAT(framing("PUT", {{"content-length", "7"}}, false), testing::Pair(Kind::length, 7));
}

TEST_F(Http2Block, ARefusalNamesTheLimitAndKeepsWhatCameFirst) {
  EXPECT_EQ(read("GET", std::string(1024, '/')).cause, kTargetTooLong.cause);
  EXPECT_EQ(read("HEAD", "/", {{"x", "y"}, {"z", std::string(1024, 'z')}}).cause,
            kHeadTooLarge.cause);
  EXPECT_EQ(request_.method, "HEAD");
  EXPECT_EQ(request_.value_of("x"), "y");

  EXPECT_FALSE(read("GET", "/", Lines(3, {"x", "y"})));
  EXPECT_EQ(read("GET", "/", Lines(4, {"x", "y"})).cause, kTooManyHeaders.cause);
  EXPECT_FALSE(read("GET", "/", Lines(50, {"cookie", "b=1"})));
}

TEST_F(Http2Block, ABlockFarPastTheLimitIsGivenUp) {
  gather(Lines(8, {"x", std::string(1023, 'y')}));
  EXPECT_FALSE(block_.add("x", "", limits_));
}

TEST_F(Http2Block, TrailersNeitherFrameNorRoute) {
  std::vector<Header> trailers;
  gather({{"host", "b"}, {"grpc-status", "0"}, {"content-length", "1"}, {"cookie", "b=1"}});
  ASSERT_FALSE(block_.read_trailers(trailers));
  EXPECT_THAT(as_lines(trailers), ElementsAre("grpc-status: 0"));

  block_.clear();
  gather({{"x", std::string(1024, 'y')}});
  EXPECT_EQ(block_.read_trailers(trailers).cause, kTrailersTooLarge.cause);
}

}  // namespace
}  // namespace limpet::http
