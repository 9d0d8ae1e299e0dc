// What is said about a file that is wrong, or past a limit.

#include <gtest/gtest.h>

#include <random>

#include "config/json.hpp"
#include "config/limits.hpp"
#include "support.hpp"
#include "util/text.hpp"

namespace limpet::config {
namespace {

struct Case {
  std::string text;
  /// Part of the one message that the text must draw.
  std::string message;
};

void expect_one(const std::vector<std::string>& messages, const Case& expected) {
  const std::string all = joined(messages);
  EXPECT_TRUE(messages.size() == 1 && all.find(expected.message) != std::string::npos)
      << expected.text.substr(0, 200) << "\nexpected: " << expected.message << "\ngot: " << all;
}

void expect_errors(const std::string& prefix, const std::vector<Case>& cases) {
  for (const Case& each : cases) {
    const Loaded loaded = parse_text(prefix + each.text);
    EXPECT_FALSE(loaded.config);
    expect_one(loaded.errors, each);
  }
}

TEST(Errors, AllAreReportedInTheFilesOrder) {
  EXPECT_EQ(errors_of("retries: -1\nbackend: [a:1]\ntimeouts: {connect: 5}\nlisten: 1\nlisten: 2"),
            "1:10: retries: \"-1\" is out of range; use 0 to 100\n"
            "2:1: unknown setting \"backend\"; did you mean \"backends\"?\n"
            "3:21: timeouts.connect: \"5\" needs a unit; write \"5s\" or \"5ms\"\n"
            "5:1: \"listen\" is repeated; it is already set on line 4\n");
}

TEST(Errors, Syntax) {
  expect_errors(
      "",
      {
          {"# nothing\n", "1:1: the file is empty"},
          {",", "1:1: unexpected text"},
          {"```yaml\nlisten: 1\n```", "1:1: remove the Markdown"},
          {"// note\n{\n  \"listen\": 1\n}", "1:1: comments start with #"},
          {"- a", "1:1: expected settings"},
          {"listen:8080\nbackends: [a:1]", "1:7: put a space after the colon"},
          {"listen: [::1]:80", R"(1:9: an IPv6 address needs quotes in YAML: write "[::1]:80")"},
          {"backends:\n  - [::1]:80\n", "2:5: an IPv6 address needs quotes"},
          {"backends: [a:1, [::1]:80]", "1:17: an IPv6 address needs quotes"},
          {"backends: [http://[::1]:80]", R"(write "http://[::1]:80")"},
          {"backends:\n\t- a:1\n", "2:1: a tab is used for indentation"},
          {"health:\n  path: /\n\trise: 2", "3:1: a tab is used for indentation"},
          {"{\n\t\"a\": [1\n\t\"b\": 2}", "not valid YAML"},
          {"routes: [{host: *.a.com}]", R"(1:17: a value that starts with * needs quotes)"},
          {"admin: \"abc\nretries: 3\n", "a quote above is never closed"},
          {"a: &a [*a]", "1:8: an alias cannot stand inside"},
          {"a: *b", "&name must precede *name"},
          {"a: !include b", "tags are not supported"},
          {"[a]: b", "1:1: expected a setting's name"},
          {"a: b\n\x04", "2:1: control character \\x04"},
          {"\xff\xfeq", "1:1: the UTF-16 or UTF-32 text is broken"},
          {kMinimal + "---\nretries: 1", "4:1: a second YAML document"},
          {kMinimal + "<<: 1", "3:5: << merges maps"},
      });
}

TEST(Errors, Values) {
  expect_errors(kMinimal,
                {
                    {"retries:\nio: auto", "3:1: retries: has no value"},
                    {"retries: [1]", "not a list"},
                    {"retries: 1.5", "expected a whole number"},
                    {"retries: 99999999999999999999", "out of range"},
                    {"retries: ${LIMPET_TEST_UNSET}",
                     R"(3:10: the environment variable "LIMPET_TEST_UNSET" is not set)"},
                    {"retries: ${A", "write a variable as"},
                    {"log: {access: caf\xe9}", "is not UTF-8"},
                    {R"(log: {access: "a\0b"})", "control character"},
                    {"log: {level: inof}", R"(did you mean "info"?)"},
                    {"health_check: /up", R"(did you mean "health"?)"},
                    {"timeouts: {connect:2s}", "put a space after the colon"},
                    {"\u00a0retries: 1", "no-break space"},
                    {"debug_headers: 1", "expected true or false"},
                    {"workers: 0", "use 1 to 1024"},
                    {"timeouts: {idle: 0s}", "use 1ms to 30d"},
                    {"timeouts: {idle: 99999999999999999999999d}", "out of range"},
                    {"timeouts: {idle: 1m30}", "expected a duration"},
                    {"timeouts: {idle: -1s}", "expected a duration"},
                    {"limits: {head: 1023}", "use 1KiB to 1MiB"},
                    {"limits: {head: 2MiB}", "use 1KiB to 1MiB"},
                    {"limits: {body: 0}", R"(write "none")"},
                    {"overload: 1", "use 1.01 to 100"},
                    {"overload: nan", "expected a number"},
                    {"warmup: 30", "needs a unit"},
                    {"warmup:", "has no value"},
                    {"trusted_proxies: 10.0.0.0/33", "expected an IP address or a network"},
                    {"dns: {servers: ns1}", "must have an IP address"},
                    {"dns: {min_ttl: 2s, max_ttl: 1s}", "must not be above max_ttl"},
                    {"admin: {address: 1, token: ''}", "admin.token: has no value"},
                    {"admin: 8080", "clashes with the listener on [::]:8080"},
                    {"health: healthz", "expected a path"},
                    {"health: /a b", "expected a path"},
                    {"health: /a%2", "expected a path"},
                    {"issue_cookie: a;b", "not a valid cookie name"},
                    {"key: []", "needs at least one source"},
                    {"key: heder:A", R"(did you mean "header"?)"},
                    {"key: header", "header needs a name"},
                    {"key: header:A B", "not a valid header name"},
                    {"key: segment:0", "segment needs a number"},
                    {"key: path:/a", "path takes nothing after it"},
                    {"key: ip+", "unknown key source"},
                });
}

TEST(Errors, Listeners) {
  expect_errors("backends: [a:1]\n",
                {
                    {"", R"("listen" is missing)"},
                    {"listen: []", "needs at least one address"},
                    {"listen: 65536", "up to 65535"},
                    {"listen: 127.0.0.1", "has no port"},
                    {"listen: example.com:80", "must have an IP address"},
                    {"listen: [0.0.0.0:80, 127.0.0.1:80]", "2:22: listen: 127.0.0.1:80 clashes"},
                    {"listen: https://127.0.0.1", "needs a certificate"},
                    {"listen: {address: 1, tls: {cert: a}}", R"("key" is missing)"},
                    {"listen: {address: 1, proxy_protocol: true}", "needs trusted_proxies"},
                });
}

TEST(Errors, Backends) {
  expect_errors(
      "listen: 1\nbackends:\n- ",
      {
          {"a", R"(write one, as in "a:80")"},
          {"9001", R"(as in "127.0.0.1:9001")"},
          {"a:0", "from 1 to 65535"},
          {"::1:80", "an IPv6 address and its port"},
          {"10.0.0.256:80", "neither an IP address nor a host name"},
          {"a..b:80", "neither an IP address nor a host name"},
          {"a:1, b:1", "as a list"},
          {"http://a:1/api", "has no path"},
          {"ftp://a:1", "http or https"},
          {"a:1\n- http://a:1", R"(4:3: backends: the name "a:1" is repeated from line 3)"},
          {"{name: a}", R"("address" is missing)"},
          {"{adress: a:1}", R"(did you mean "address"?)"},
          {"{address: a:1, dns: b:1}", "only one of"},
          {"{address: a:1, weight: 0}", "drain: true"},
          {"{address: a:1, weight: 1001}", "use 1 to 1000"},
          {"{dns: a:1, name: b}", "this entry finds many"},
          {"{dns: 10.0.0.1:1}", "a name to look up"},
          {"{srv: _a._tcp.b:1}", "SRV records give the ports"},
      });
}

TEST(Errors, PoolsAndRoutes) {
  expect_errors(kMinimal,
                {
                    {"policy: {name: rendezvous, points: 8}", "has no effect on rendezvous"},
                    {"policy: {name: rign, points: 8}", R"(did you mean "ring"?)"},
                    {"policy: {name: maglev, table_size: 100}", "not a prime"},
                    {"policy: random\nwarmup: 1s", "4:9: warmup: has no effect"},
                    {"policy: round_robin\noverload: 2", "4:11: overload: has no effect"},
                    {"backend_tls: {verify: false, ca: a}", "has no effect"},
                    {"pools: {b: {backends: []}}", "pools.b.backends: is empty"},
                    {"pools: {default: {backends: b:1}}", "already make the pool"},
                    {"pools: [a]", "expected a map"},
                    {"routes: [{pool: defualt}]", R"(did you mean "default"?)"},
                    {"routes: [{host: a:80, pool: default}]", "no scheme or port"},
                    {"routes: [{host: a.*, pool: default}]", "expected a host"},
                    {"routes: [{path: /a/*, pool: default}]", R"(write "/a/")"},
                    {"routes: [{path: a, pool: default}]", "expected a prefix"},
                });
  expect_errors("listen: 1\npools: {b: {backends: b:1}}\n",
                {
                    {"", "no request can reach a pool"},
                    {"routes: {pool: b}\nretries: 1", "named pools inherit nothing"},
                });
}

TEST(Errors, SecretsAreNotEchoed) {
  const std::string errors =
      errors_of("listen: 1\nbackends: [http://u:s3cret@a]\nadmin: {address: 2, token: s3cret x}");
  EXPECT_EQ(std::count(errors.begin(), errors.end(), '\n'), 2);
  EXPECT_EQ(errors.find("s3cret"), std::string::npos);
}

TEST(Warnings, NameSettingsWithNoEffect) {
  for (const Case& each : std::vector<Case>{
           {"policy: round_robin\nkey: uri", "4:6: warning: key: has no effect"},
           {"policy: nginx\nhash: md5", "hash: has no effect"},
           {"key: [ip, header:A]", R"("header:A" is never used)"},
           {"key: path\nissue_cookie: a", R"("cookie:a" is never used)"},
           {"backend_tls: {verify: false}", "no backend's address starts with https://"},
           {"log: {format: json}", "log.access is off"},
           {"pools: {b: {backends: b:1}}", R"(no route leads to "b")"},
           {"pools: {b: {backends: {address: b:1, id: 1}}}\nroutes: {pool: b}", "id has no effect"},
           {"routes: [{host: '*.a', pool: default}, {host: b.a, path: /, pool: default}]",
            "3:40: warning: routes: this route is never used"},
       }) {
    expect_one(parse_text(kMinimal + each.text).warnings, each);
  }
}

std::string with_backends(std::size_t count) {
  std::string text = "listen: 1\nbackends:\n";
  for (std::size_t i = 0; i < count; ++i) text += "- b" + std::to_string(i) + ":1\n";
  return text;
}

TEST(Limits, TheLargestPoolLoads) {
  EXPECT_EQ(valid(with_backends(kMaxNodes)).pools.at(0).backends.size(), kMaxNodes);
}

TEST(Limits, EachRefusalNamesItsLimit) {
  std::string lists = "a0: &a0 [x, x]\n";
  std::string merges = "a0: &a0 {x: y}\n";
  for (int i = 1; i < 64; ++i) {
    const std::string name = "a" + std::to_string(i);
    const std::string previous = "*a" + std::to_string(i - 1);
    const std::string twice = "[" + repeat(previous + " , ", 2) + "]";
    lists.append(name).append(": &").append(name).append(" ").append(twice) += "\n";
    merges.append(name).append(": &").append(name).append(" {<<: ").append(twice) += "}\n";
  }
  expect_errors(
      "",
      {
          {kMinimal + std::string(kMaxFileBytes, '#'), "limit of 4 MiB"},
          {with_backends(kMaxNodes + 1), "limit of 10000"},
          {"listen: 1\npolicy: {name: ring, points: 16001}\nbackends: {address: a:1, weight: 1000}",
           "limit of 16 million"},
          {repeat("[", 100'000), "limit of 32 levels"},
          {repeat("{a: ", 40) + repeat("}", 40), "limit of 32 levels"},
          {repeat("- ", 100'000), "limit of 32 levels"},
          {"[" + repeat(",", 1'000'001), "limit of 500000 values"},
          {lists, "limit of 500000 values"},
          {merges, "limit of 500000 values"},
          {"- &a " + repeat("a", 10'000) + repeat("\n- *a", 2'000), "limit of 16 MiB"},
          {kMinimal + "key: ip" + repeat("+ip", 32), "limit of 32 parts"},
      });
}

TEST(Limits, MessagesAreBoundedInNumberAndLength) {
  const Loaded loaded =
      parse_text("listen: 1\nbackends:\n" + repeat("- " + repeat("é", 200) + "\n", 500));
  ASSERT_EQ(loaded.errors.size(), 101U);
  EXPECT_LT(loaded.errors.front().size(), 300U);
  EXPECT_EQ(loaded.errors.back(), "/etc/limpet/f.yaml: there are more than these 100");
}

TEST(Files, ThatCannotBeReadSayWhy) {
  EXPECT_EQ(joined(load("/no/such/file").errors), " cannot read: No such file or directory\n");
  EXPECT_EQ(joined(load("/").errors), " cannot read: Is a directory\n");
  EXPECT_EQ(joined(load("/dev/zero").errors), " the file is past the limit of 4 MiB\n");
}

TEST(Property, ADamagedFileIsRefusedOrElseSurvivesJson) {
  const std::string yaml = read_file(LIMPET_SOURCE_DIR "/config/full.yaml").bytes;
  const std::string sample = to_json(valid(yaml));
  constexpr std::string_view kDamage = "[]{},:?&*!|>'\"#%$+-./\\ \t\n0a\xff";
  std::mt19937 random(1);
  int accepted = 0;
  for (int round = 0; round < 400; ++round) {
    std::string text = round % 2 == 0 ? yaml : sample;
    for (int edits = 0; edits <= round % 3; ++edits) {
      const std::size_t at = random() % text.size();
      const std::size_t removed = random() % 3;
      text.replace(at, removed, 1, kDamage[random() % kDamage.size()]);
    }
    const Loaded loaded = parse_text(text);
    ASSERT_EQ(loaded.config.has_value(), loaded.errors.empty()) << text;
    for (const std::string& line : loaded.errors) ASSERT_EQ(printable(line), line);
    if (!loaded.config) continue;
    ++accepted;
    const std::string json = to_json(*loaded.config);
    ASSERT_EQ(to_json(valid(json)), json) << text;
  }
  EXPECT_GT(accepted, 20);
}

}  // namespace
}  // namespace limpet::config
