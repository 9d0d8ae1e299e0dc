#include "upstream/spare_blocks.hpp"

#include <gtest/gtest.h>

#include <string>
#include <string_view>
#include <vector>

namespace limpet::upstream {
namespace {

constexpr std::size_t kLimit = 64 * 1024;

std::string_view text_of(const void* block, std::size_t size) {
  return {static_cast<const char*>(block), size};
}

TEST(SpareBlocks, WorkThatRecursAddsNoSpares) {
  SpareBlocks spares(kLimit);
  const auto serve_a_connection = [&] {
    void* stream = spares.take(256);
    void* table = spares.take_zeroed(16, 32);
    void* queue = nullptr;
    for (const std::size_t size : {32U, 64U, 128U}) queue = spares.resize(queue, size);
    for (void* block : {stream, table, queue}) spares.give_back(block);
  };
  serve_a_connection();
  const std::size_t after_one = spares.bytes();
  EXPECT_EQ(after_one, 256 + 512 + 32 + 64 + 128);
  for (int connection = 0; connection < 100; ++connection) serve_a_connection();
  EXPECT_EQ(spares.bytes(), after_one);
}

TEST(SpareBlocks, ABurstIsKeptUpToTheLimitUntilItIsReleased) {
  for (const std::size_t limit : {std::size_t{0}, kLimit}) {
    SpareBlocks spares(limit);
    for (int burst = 0; burst < 2; ++burst) {
      std::vector<void*> blocks(100);
      for (void*& block : blocks) block = spares.take(1024);
      for (void* block : blocks) spares.give_back(block);
      EXPECT_EQ(spares.bytes(), limit);
      spares.release();
      EXPECT_EQ(spares.bytes(), 0);
    }
  }
}

TEST(SpareBlocks, AReusedBlockIsZeroedOnRequest) {
  SpareBlocks spares(kLimit);
  void* used = std::memset(spares.take(96), 'x', 96);
  spares.give_back(used);
  void* zeroed = spares.take_zeroed(3, 32);
  EXPECT_EQ(zeroed, used);
  EXPECT_EQ(text_of(zeroed, 96), std::string(96, '\0'));
  spares.give_back(zeroed);
}

TEST(SpareBlocks, AResizedBlockKeepsItsBytes) {
  SpareBlocks spares(kLimit);
  std::string expected;
  void* block = nullptr;
  char filling = 'a';
  for (const std::size_t size : {1U, 33U, 2048U, 2049U, 100'000U, 500U, 7U}) {
    block = spares.resize(block, size);
    const std::size_t kept = std::min(size, expected.size());
    EXPECT_EQ(text_of(block, kept), expected.substr(0, kept));
    expected.assign(size, ++filling);
    expected.copy(static_cast<char*>(block), size);
  }
  spares.give_back(block);
}

}  // namespace
}  // namespace limpet::upstream
