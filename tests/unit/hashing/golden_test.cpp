#include <gtest/gtest.h>

#include <fstream>
#include <iterator>
#include <sstream>

#include "support.hpp"

namespace limpet {
namespace {

std::uint64_t digest_of(const Placement& placement, int keys) {
  std::string text;
  for (int i = 0; i < keys; ++i) {
    for (const std::string& name : names_of(placement, key_number(i))) text += name + '\n';
  }
  return Hash{HashAlgorithm::sha256}(text);
}

PlacementOptions read_options(std::istream& line, std::string_view policy) {
  PlacementOptions options{.policy = std::string(policy)};
  std::string hash;
  line >> hash >> options.hash.seed >> options.points >> options.table_size;
  options.hash.algorithm = parse_hash_algorithm(hash).value_or(HashAlgorithm{});
  return options;
}

std::vector<Node> read_nodes(std::istream& line) {
  std::vector<Node> nodes;
  for (Node node; line >> node.name >> node.weight >> node.id;) nodes.push_back(node);
  return nodes;
}

/// tests/golden/README.md describes the lines.
void check_golden_file(std::string_view policy) {
  std::ifstream file(LIMPET_SOURCE_DIR "/tests/golden/" + std::string(policy) + ".txt");
  Placement placement({}, {});
  int digests = 0;
  for (std::string text; std::getline(file, text);) {
    SCOPED_TRACE(std::string(policy) + ": " + text);
    std::istringstream line(text);
    std::string word;
    line >> word;
    if (word == "options") {
      placement = Placement(read_options(line, policy), {});
    } else if (word == "nodes") {
      placement = Placement(placement.options(), read_nodes(line));
    } else if (word == "text" || word == "address") {
      std::string key;
      line >> key;
      const KeyKind kind = word == "text" ? KeyKind::text : KeyKind::ip_address;
      EXPECT_EQ(names_of(placement, key, kind),
                Names(std::istream_iterator<std::string>(line), {}));
    } else if (word == "digest") {
      int keys = 0;
      std::uint64_t digest = 0;
      line >> keys >> std::hex >> digest;
      EXPECT_EQ(digest_of(placement, keys), digest);
      ++digests;
    } else if (word == "fingerprint") {
      std::uint64_t fingerprint = 0;
      line >> std::hex >> fingerprint;
      EXPECT_EQ(placement.fingerprint(), fingerprint);
    } else {
      EXPECT_EQ(word, "");
    }
  }
  EXPECT_GT(digests, 0) << "every sticky policy needs a golden file, and " << policy << " has none";
}

TEST(Golden, NoRankingEverChanges) {
  for (const std::string_view policy : policy_names()) {
    if (is_sticky(policy)) check_golden_file(policy);
  }
}

}  // namespace
}  // namespace limpet
