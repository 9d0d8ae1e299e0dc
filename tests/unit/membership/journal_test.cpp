#include "membership/journal.hpp"

#include <gtest/gtest.h>

#include "config/load.hpp"

namespace limpet::membership {
namespace {

routing::Pool pool_of(const std::string& backends, const std::string& more = "") {
  const config::Loaded loaded =
      config::parse("listen: 8080\nbackends: [" + backends + "]\n" + more, "/f.yaml");
  if (!loaded.config) throw std::invalid_argument(loaded.errors.front());
  return routing::Pool::offline(loaded.config->pools.front());
}

std::string changes(const routing::Pool& before, const routing::Pool& after) {
  Journal journal;
  journal.note_changes(before, after);
  std::string text;
  for (const Event& event : journal.events()) text += event.kind + " " + event.backend + ";";
  return text;
}

TEST(Journal, NamesEachChangeAndNothingElse) {
  const routing::Pool before = pool_of("a:1, b:1, c:1");
  EXPECT_EQ(changes(before, before), "");
  EXPECT_EQ(changes(pool_of("a:1"), pool_of("b:1", "policy: ring")),
            "added b:1;removed a:1;policy ;");

  routing::Pool after = before;
  after.members[0].weight = 2;
  after.members[1].drain = true;
  after.members[2].health = routing::Health::down;
  EXPECT_EQ(changes(before, after), "reweighted a:1;draining b:1;down c:1;");
  EXPECT_EQ(changes(after, before), "reweighted a:1;undrained b:1;up c:1;");
}

TEST(Journal, ALargeChangeIsSummedUpAndOldEventsGo) {
  std::string many = "a:1";
  for (int port = 2; port <= 101; ++port) many += ", a:" + std::to_string(port);
  const routing::Pool large = pool_of(many);
  routing::Pool small = large;
  small.members.resize(1);

  Journal journal;
  for (int edit = 0; edit < 10; ++edit) journal.note_changes(small, large);
  EXPECT_EQ(journal.events().size(), Journal::kMostEvents);
  EXPECT_EQ(journal.events().back().text, "pool default had 80 more changes");
}

}  // namespace
}  // namespace limpet::membership
