#include "net/stream.hpp"

#include <gtest/gtest.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <deque>
#include <random>
#include <system_error>

#include "net/dialer.hpp"
#include "net/driver.hpp"
#include "net/socket.hpp"

namespace limpet::net {
namespace {

constexpr Duration kPatience{30'000};
/// More than the kernel queues on a connection.
constexpr std::size_t kPlenty = 24 << 20;

std::string_view noise(std::size_t size) {
  static const std::string bytes = [] {
    std::minstd_rand random(1);
    std::string period(65'521, '\0');
    for (char& byte : period) byte = static_cast<char>(random());
    std::string all;
    while (all.size() < kPlenty) all += period;
    return all;
  }();
  return std::string_view(bytes).substr(0, size);
}

/// A stream that notes what happens to it, and the plain socket at its other end.
struct Link : Stream::Handler {
  std::size_t on_data(std::string_view bytes) override {
    const std::size_t count = take ? take(bytes) : bytes.size();
    received += bytes.substr(0, count);
    return count;
  }
  void on_connected() override { connected = true; }
  void on_end(int error) override { ends.push_back(error); }
  void on_drained() override { ++drains; }
  void on_write_failed() override { ++write_failures; }
  Stream::Bypass bypass() override { return {sink, bypassable - received.size() - bypassed}; }
  void on_bypassed(std::size_t bytes) override { bypassed += bytes; }

  /// Returns what the kernel had no room for.
  std::string_view peer_sends(std::string_view bytes) const {
    const ssize_t sent = ::send(peer.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    return bytes.substr(std::max<ssize_t>(sent, 0));
  }

  /// Reads what has arrived, and says whether the connection has ended.
  bool peer_reads() {
    char bytes[65536];
    while (peer_end < 0) {
      const ssize_t count = ::recv(peer.get(), bytes, sizeof bytes, 0);
      if (count < 0 && errno == EAGAIN) return false;
      if (count <= 0) peer_end = count == 0 ? 0 : errno;
      if (count > 0) peer_received.append(bytes, count);
    }
    return true;
  }

  void peer_resets() {
    const linger abortive{.l_onoff = 1, .l_linger = 0};
    ::setsockopt(peer.get(), SOL_SOCKET, SO_LINGER, &abortive, sizeof abortive);
    peer = {};
  }

  std::function<std::size_t(std::string_view)> take;
  Stream* sink = nullptr;
  std::size_t bypassable = 0;

  StreamPtr stream;
  bool connected = false;
  std::string received;
  std::size_t bypassed = 0;
  std::vector<int> ends;
  int drains = 0;
  int write_failures = 0;

  Descriptor peer;
  std::string peer_received;
  /// 0 for an orderly end, else an errno value.
  int peer_end = -1;
};

class Streams : public testing::TestWithParam<DriverKind> {
 protected:
  void SetUp() override {
    try {
      loop_ = std::make_unique<Loop>(GetParam());
    } catch (const std::system_error& error) {
      GTEST_SKIP() << "the kernel refuses this driver: " << error.what();
    }
  }

  Endpoint address() const { return local_endpoint(listener_.get()).value_or(Endpoint{}); }

  Link& open() {
    Link& link = links_.emplace_back();
    link.stream = Stream::connect(address(), link);
    IpAddress from;
    EXPECT_TRUE(eventually([&] {
      if (!link.peer) link.peer = accept_from(listener_.get(), from);
      return link.peer && link.connected;
    }));
    return link;
  }

  /// Runs the loop, which sleeps as it would in Limpet, until `condition` holds.
  [[nodiscard]] bool eventually(const std::function<bool()>& condition) {
    const TimePoint deadline = Clock::now() + kPatience;
    bool holds = false;
    CallbackTimer check([&] {
      holds = condition();
      holds || Clock::now() > deadline ? loop_->stop() : check.expire_after(Duration(0));
    });
    check.expire_after(Duration(0));
    loop_->run();
    return holds;
  }

  /// Gives what must not happen its chance to.
  void settle() {
    int turns = 0;
    ASSERT_TRUE(eventually([&] { return ++turns > 5; }));
  }

  bool all_closed() { return !loop_->driver().has_closing_streams(); }

  Descriptor listener_ = listen_on({IpAddress::from_v4("\x7f\0\0\1"), 0});
  std::unique_ptr<Loop> loop_;
  std::deque<Link> links_;
};

INSTANTIATE_TEST_SUITE_P(On, Streams, testing::Values(DriverKind::epoll, DriverKind::io_uring),
                         [](const auto& driver) {
                           return driver.param == DriverKind::epoll ? "epoll" : "io_uring";
                         });

TEST_P(Streams, ARefusedConnectionEnds) {
  const Endpoint vacated = address();
  ::shutdown(listener_.get(), SHUT_RD);
  Link& link = links_.emplace_back();
  link.stream = Stream::connect(vacated, link);
  ASSERT_TRUE(eventually([&] { return !link.ends.empty(); }));
  EXPECT_EQ(link.ends, std::vector{ECONNREFUSED});
  EXPECT_FALSE(link.connected);
}

TEST_P(Streams, WhatIsNotTakenIsOfferedAgainWithMore) {
  Link& link = open();
  link.take = [](std::string_view bytes) { return bytes.find('\n') + 1; };
  link.peer_sends("a\nb\nc");
  ASSERT_TRUE(eventually([&] { return link.received == "a\nb\n"; }));
  EXPECT_FALSE(link.stream->is_quiet(false));
  link.peer_sends("d\n");
  ASSERT_TRUE(eventually([&] { return link.received == "a\nb\ncd\n"; }));
  EXPECT_TRUE(link.stream->is_quiet(true));
}

TEST_P(Streams, APauseHoldsBackInputAndItsEnd) {
  Link& link = open();
  link.take = [&](std::string_view) {
    link.stream->pause();
    return 1;
  };
  link.peer_sends("abc");
  link.peer = {};
  for (const char* so_far : {"a", "ab", "abc"}) {
    ASSERT_TRUE(eventually([&] { return link.received == so_far; }));
    settle();
    EXPECT_EQ(link.received, so_far);
    EXPECT_TRUE(link.ends.empty());
    link.stream->resume();
  }
  ASSERT_TRUE(eventually([&] { return !link.ends.empty(); }));
  EXPECT_EQ(link.ends, std::vector{0});
}

TEST_P(Streams, BytesKeepTheirOrderThroughPausesAndChangesOfPace) {
  std::minstd_rand random(1);
  const auto some_size = [&] { return 1 + random() % (random() % 12 == 0 ? 200'000 : 300); };
  Link& link = open();
  link.take = [&](std::string_view bytes) {
    if (random() % 16 == 0) link.stream->pause();
    bytes = bytes.substr(0, some_size());
    link.stream->write(bytes);
    return bytes.size();
  };
  const std::string_view all = noise(3 << 20);
  std::string_view rest = all;
  ASSERT_TRUE(eventually([&] {
    const std::string_view piece = rest.substr(0, some_size());
    rest.remove_prefix(piece.size() - link.peer_sends(piece).size());
    if (random() % 2 == 0) link.stream->resume();
    return link.peer_reads() || link.peer_received.size() >= all.size();
  }));
  EXPECT_TRUE(link.peer_received == all);
}

TEST_P(Streams, AWriterIsToldToWaitAndThenToGoOn) {
  Link& link = open();
  link.stream->write(noise(kPlenty));
  settle();
  ASSERT_TRUE(link.stream->congested());
  settle();
  EXPECT_EQ(link.drains, 0);
  ASSERT_TRUE(
      eventually([&] { return link.peer_reads() || link.peer_received.size() == kPlenty; }));
  EXPECT_EQ(link.drains, 1);
  EXPECT_FALSE(link.stream->congested());
  EXPECT_TRUE(link.peer_received == noise(kPlenty));
}

TEST_P(Streams, SmallWritesSurviveAFullSocket) {
  Link& link = open();
  std::size_t written = 0;
  const auto write_some = [&] {
    link.stream->write(noise(written + 30'000).substr(written));
    written += 30'000;
  };
  ASSERT_TRUE(eventually([&] {
    write_some();
    return link.stream->congested();
  }));
  write_some();
  Stream::finish(std::move(link.stream), Stream::Close::after_sending);
  ASSERT_TRUE(eventually([&] { return link.peer_reads(); }));
  EXPECT_TRUE(link.peer_received == noise(written));
}

TEST_P(Streams, APausedStreamStopsItsPeer) {
  Link& link = open();
  link.stream->pause();
  std::string_view rest = noise(kPlenty);
  for (int attempt = 0; attempt < 20; ++attempt) {
    rest = link.peer_sends(rest);
    settle();
  }
  ASSERT_FALSE(rest.empty());
  std::size_t kept = 0;
  link.take = [&](std::string_view bytes) {
    kept = std::max(kept, bytes.size());
    return bytes.size();
  };
  link.stream->resume();
  ASSERT_TRUE(eventually([&] {
    rest = link.peer_sends(rest);
    return link.received.size() == kPlenty;
  }));
  EXPECT_LE(kept, 1U << 20);
  EXPECT_TRUE(link.received == noise(kPlenty));
}

TEST_P(Streams, StalledStreamsStarveNoOther) {
  // More streams than io_uring's ring has buffers, and each is sent enough to fill several.
  constexpr std::size_t kStalled = 300;
  const std::string_view flood = noise(40'000);
  for (std::size_t count = 0; count < kStalled; ++count) {
    Link& stalled = open();
    stalled.take = [&stalled](std::string_view) {
      stalled.stream->pause();
      return 0;
    };
  }
  Link& lively = open();
  for (std::size_t index = 0; index < kStalled; ++index) {
    ASSERT_EQ(links_[index].peer_sends(flood), "");
  }
  for (std::size_t count = 1; count <= 20; ++count) {
    lively.peer_sends("a");
    ASSERT_TRUE(eventually([&] { return lively.received.size() == count; }));
  }
  for (std::size_t index = 0; index < kStalled; ++index) {
    links_[index].take = nullptr;
    links_[index].stream->resume();
    ASSERT_TRUE(eventually([&] { return links_[index].received == flood; }));
  }
}

TEST_P(Streams, ABypassCarriesExactlyTheBytesAllowed) {
  Link& source = open();
  Link& sink = open();
  source.sink = sink.stream.get();
  source.bypassable = kPlenty - 1000;
  source.take = [&](std::string_view bytes) {
    source.sink->write(bytes);
    return bytes.size();
  };
  std::string_view rest = noise(kPlenty);
  ASSERT_TRUE(eventually([&] {
    rest = source.peer_sends(rest);
    return sink.peer_reads() || sink.peer_received.size() == kPlenty;
  }));
  EXPECT_TRUE(sink.peer_received == noise(kPlenty));
  EXPECT_GT(source.bypassed, 0U);
  EXPECT_TRUE(source.received.ends_with(noise(kPlenty).substr(source.bypassable)));
}

TEST_P(Streams, EachDirectionEndsByItself) {
  Link& link = open();
  link.stream->write("question");
  link.stream->shutdown_output();
  ASSERT_TRUE(eventually([&] { return link.peer_reads(); }));
  EXPECT_EQ(link.peer_received, "question");
  link.peer_sends("answer");
  link.peer = {};
  ASSERT_TRUE(eventually([&] { return !link.ends.empty(); }));
  EXPECT_EQ(link.received, "answer");
  EXPECT_EQ(link.ends, std::vector{0});
}

TEST_P(Streams, AResetIsNeverTakenForAnOrderlyEnd) {
  for (const bool write_first : {false, true}) {
    Link& link = open();
    link.stream->pause();
    settle();
    link.peer_sends("last words");
    link.peer_resets();
    if (write_first) {
      ASSERT_TRUE(eventually([&] {
        link.stream->write("a");
        return link.write_failures > 0;
      }));
      settle();
      EXPECT_EQ(link.write_failures, 1);
    }
    link.stream->resume();
    ASSERT_TRUE(eventually([&] { return !link.ends.empty(); }));
    EXPECT_EQ(link.received, "last words");
    EXPECT_EQ(link.ends, std::vector{ECONNRESET});
  }
}

TEST_P(Streams, DroppingOneInItsCallbackSendsAndDeliversNoMore) {
  Link& link = open();
  link.take = [&](std::string_view) {
    link.stream->write("unsent");
    link.stream.reset();
    return 1;
  };
  link.peer_sends("abc");
  ASSERT_TRUE(eventually([&] { return link.peer_reads() && all_closed(); }));
  EXPECT_EQ(link.received, "a");
  EXPECT_EQ(link.peer_received, "");
  EXPECT_TRUE(link.ends.empty());
}

TEST_P(Streams, ClosingByResetTellsThePeer) {
  Link& link = open();
  Stream::finish(std::move(link.stream), Stream::Close::reset);
  ASSERT_TRUE(eventually([&] { return link.peer_reads() && all_closed(); }));
  EXPECT_EQ(link.peer_end, ECONNRESET);
}

TEST_P(Streams, ClosingAfterThePeerLetsItFinishItsUpload) {
  Link& link = open();
  link.stream->pause();
  link.stream->write("refused");
  Stream::finish(std::move(link.stream), Stream::Close::after_peer);
  std::string_view rest = noise(kPlenty);
  ASSERT_TRUE(eventually([&] { return (rest = link.peer_sends(rest)).empty(); }));
  ASSERT_TRUE(eventually([&] { return link.peer_reads(); }));
  EXPECT_EQ(link.peer_received, "refused");
  EXPECT_EQ(link.peer_end, 0);
  EXPECT_FALSE(all_closed());
  link.peer = {};
  EXPECT_TRUE(eventually([&] { return all_closed(); }));
}

TEST_P(Streams, StreamsThatAreStillClosingCanAllBeAbandoned) {
  for (Link* link : {&open(), &open(), &open()}) {
    Stream::finish(std::move(link->stream), Stream::Close::after_peer);
  }
  settle();
  ASSERT_FALSE(all_closed());
  loop_->driver().abandon_closing_streams();
  EXPECT_TRUE(eventually([&] { return all_closed(); }));
}

TEST_P(Streams, ClosingGivesUpOnAPeerThatReadsNothing) {
  Link& link = open();
  link.stream->write(noise(kPlenty));
  Stream::finish(std::move(link.stream), Stream::Close::after_sending, Duration(50));
  ASSERT_TRUE(eventually([&] { return all_closed(); }));
  ASSERT_TRUE(eventually([&] { return link.peer_reads(); }));
  EXPECT_EQ(link.peer_end, ECONNRESET);
}

/// Listens on a Unix socket with room for one connection in its queue, and dials it.
struct UnixServer : Dialer::Caller {
  UnixServer() {
    sockaddr_un address{.sun_family = AF_UNIX};
    destination->path.copy(address.sun_path, sizeof address.sun_path - 1);
    EXPECT_EQ(::bind(listener.get(), reinterpret_cast<sockaddr*>(&address), sizeof address), 0);
    ::listen(listener.get(), 0);
  }
  virtual ~UnixServer() { ::unlink(destination->path.c_str()); }
  void on_dialed(StreamPtr stream) override {
    link.stream = std::move(stream);
    link.stream->set_handler(link);
  }
  void on_dial_failed(int its_error, const std::string& /*cause*/) override { error = its_error; }
  Descriptor accept() const {
    return Descriptor(::accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK));
  }

  std::shared_ptr<const Destination> destination =
      Destination::unix_socket(testing::TempDir() + "limpet-" + std::to_string(::getpid()));
  Descriptor listener{::socket(AF_UNIX, SOCK_STREAM, 0)};
  Link link;
  Dialer dialer{*this};
  int error = 0;
};

TEST_P(Streams, AUnixListenerWithAFullQueueIsWaitedFor) {
  UnixServer server;
  const Descriptor earlier = begin_connect(server.destination->path);
  server.dialer.dial(*server.destination, Duration(30));
  ASSERT_TRUE(eventually([&] { return server.error == ETIMEDOUT; }));
  server.dialer.dial(*server.destination, kPatience);
  settle();
  server.accept();
  ASSERT_TRUE(eventually([&] { return server.link.stream != nullptr; }));

  ::unlink(server.destination->path.c_str());
  server.dialer.dial(*server.destination, kPatience);
  EXPECT_TRUE(eventually([&] { return server.error == ENOENT; }));
}

TEST_P(Streams, ADelayedRoundComesLateAndLosesNothing) {
  constexpr Duration kDelay{50};
  Link& link = open();
  std::vector<TimePoint> rounds;
  link.take = [&](std::string_view bytes) {
    if (rounds.empty()) {
      link.stream->write("answer");
      link.peer_sends("b");
      loop_->delay_next_round(kDelay);
    }
    rounds.push_back(loop_->now());
    return bytes.size();
  };
  link.peer_sends("a");
  ASSERT_TRUE(eventually([&] {
    return !link.peer_reads() && link.peer_received == "answer" && link.received == "ab";
  }));
  EXPECT_GE(rounds.back() - rounds.front(), kDelay);
}

TEST_P(Streams, ATaskThatAwaitsTheNextRoundIsNotDelayed) {
  struct RunsTwice : Task {
    void run_task() override {
      if (++runs > 1) return;
      Loop::current().delay_next_round(kPatience);
      Loop::current().defer_to_next_round(*this);
    }
    int runs = 0;
  } task;
  const TimePoint start = Clock::now();
  loop_->defer(task);
  ASSERT_TRUE(eventually([&] { return task.runs == 2; }));
  EXPECT_LT(Clock::now() - start, kPatience);
}

TEST_P(Streams, ASlowUnixReaderIsToldFromAStalledOne) {
  UnixServer server;
  Link& link = server.link;
  server.dialer.dial(*server.destination, kPatience);
  ASSERT_TRUE(eventually([&] { return link.stream != nullptr; }));
  link.peer = server.accept();
  link.stream->write(noise(1 << 20));
  ASSERT_TRUE(eventually([&] { return link.stream->since_last_sent() >= Duration(200); }));
  EXPECT_LT(link.stream->since_last_sent(), kPatience);

  // Too little to make the socket writable again.
  link.peer_received.resize(64 * 1024);
  ASSERT_EQ(::recv(link.peer.get(), link.peer_received.data(), 64 * 1024, 0), 64 * 1024);
  ASSERT_TRUE(eventually([&] { return link.stream->since_last_sent() < Duration(200); }));

  Stream::finish(std::move(link.stream), Stream::Close::after_sending);
  settle();
  ASSERT_TRUE(eventually([&] { return link.peer_reads() && all_closed(); }));
  EXPECT_TRUE(link.peer_received == noise(1 << 20));
}

}  // namespace
}  // namespace limpet::net
