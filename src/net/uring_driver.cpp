#include <liburing.h>
#include <poll.h>

#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <system_error>

#include "net/driver.hpp"

namespace limpet::net {

/// Small messages arrive by multishot receives into a ring of provided buffers, and a round's
/// sends share one system call.
///
/// No stream keeps a ring buffer: what its handler does not take is copied out, and a paused
/// stream's receive is cancelled. A stream that carries bulk is only polled, and then reads or
/// splices for itself at the pace of whoever takes its bytes.
class UringDriver final : public Driver {
 public:
  UringDriver() {
    io_uring_buf_reg registration{.ring_addr = reinterpret_cast<std::uintptr_t>(memory_->ring),
                                  .ring_entries = kBufferCount};
    check(io_uring_register_buf_ring(&ring_, &registration, 0), "io_uring_register");
    while (buffers_in_use_ < kFirstBuffers) provide(buffers_in_use_++);
    // A seccomp profile may allow the other two calls and refuse this one.
    check(io_uring_get_events(&ring_), "io_uring_enter");
  }

  int wake_descriptor() const override { return ring_.ring_fd; }

  void submit() override { io_uring_submit(&ring_); }

  void poll() override {
    submit();
    small_messages_ = 0;
    // Only those that are there now: a pause takes effect in the tasks that follow.
    for (unsigned left = io_uring_cq_ready(&ring_); left > 0; --left) {
      const io_uring_cqe& entry = ring_.cq.cqes[*ring_.cq.khead & ring_.cq.ring_mask];
      const Completion completion{entry.user_data, entry.res, entry.flags};
      io_uring_cq_advance(&ring_, 1);
      complete(completion);
    }
  }

  bool has_work() const override {
    return io_uring_sq_ready(&ring_) > 0 || io_uring_cq_ready(&ring_) > 0 ||
           std::atomic_ref(*ring_.sq.kflags).load() & (IORING_SQ_TASKRUN | IORING_SQ_CQ_OVERFLOW);
  }

  bool add(Stream& /*stream*/) override { return true; }

  void update(Stream& stream) override {
    const bool multishot = stream.wants_input() && stream.bulk_ == 0;
    if (is_pending(stream, kReceive)) {
      if (!multishot && !is_pending(stream, kCancel)) {
        io_uring_sqe* entry = next_entry();
        io_uring_prep_cancel64(entry, user_data(stream, kReceive), 0);
        begin(entry, stream, kCancel);
      }
    } else if (stream.wants_input() && !stream.readable_ && !is_pending(stream, kPollIn)) {
      if (multishot) {
        begin_receive(stream);
      } else {
        begin_poll(stream, kPollIn, POLLIN);
      }
    }
    if (!stream.writable_ && !is_pending(stream, kPollOut)) begin_poll(stream, kPollOut, POLLOUT);
  }

  void send(Stream& stream) override {
    if (stream.output_.size() > kMaxBatchedSend) return stream.send_now();
    stream.in_flight_ = std::move(stream.output_);
    const std::string_view bytes = stream.in_flight_.view();
    io_uring_sqe* entry = next_entry();
    io_uring_prep_send(entry, stream.socket_.get(), bytes.data(), bytes.size(),
                       stream.send_flags());
    begin(entry, stream, kSend);
  }

  void destroy(Stream& stream) override {
    for (const Operation operation : {kReceive, kPollIn, kPollOut}) {
      if (!is_pending(stream, operation)) continue;
      io_uring_sqe* entry = next_entry();
      io_uring_prep_cancel64(entry, user_data(stream, operation), 0);
      begin_unreported(entry);
    }
    // Through the ring, so that the number is not reused while queued entries still name it.
    io_uring_sqe* entry = next_entry();
    io_uring_prep_close(entry, stream.socket_.release());
    begin_unreported(entry);
    if (stream.driver_state_ == 0) delete &stream;
  }

 private:
  /// The kernel takes buffers in turn, so each one that is provided soon costs a resident page.
  /// The rest are added as a crowd of connections needs them.
  static constexpr unsigned kFirstBuffers = 64;
  static constexpr unsigned kBufferCount = 2048;
  static constexpr unsigned kBufferSize = 4096;
  static constexpr std::size_t kMaxBatchedSend = 32 * 1024;

  /// Rides in the low bits of a stream's address, and numbers a bit of its driver_state_.
  enum Operation : std::uint8_t { kReceive, kSend, kPollIn, kPollOut, kCancel, kOperationMask = 7 };

  struct Completion {
    std::uint64_t user_data;
    int result;
    unsigned flags;
  };

  struct Ring : io_uring {
    Ring() : io_uring{} {
      // Not DEFER_TASKRUN: only an eventfd can wake epoll for such a ring, and Linux 6.18 raises
      // that an RCU grace period late, which adds some 16 ms to every hop of a quiet proxy.
      io_uring_params parameters{.cq_entries = 4096,
                                 .flags = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_COOP_TASKRUN |
                                          IORING_SETUP_TASKRUN_FLAG | IORING_SETUP_SUBMIT_ALL |
                                          IORING_SETUP_CQSIZE};
      check(io_uring_queue_init_params(512, this, &parameters), "io_uring_setup");
    }
    Ring(const Ring&) = delete;
    ~Ring() {
      io_uring_submit(this);
      io_uring_queue_exit(this);
    }
  };

  struct alignas(65536) SharedMemory {  // The ring must start a page, whatever the page size.
    io_uring_buf ring[kBufferCount] = {};
    alignas(kBufferSize) char buffers[kBufferCount][kBufferSize];
  };

  static void check(int result, const char* call) {
    if (result < 0) throw std::system_error(-result, std::generic_category(), call);
  }
  static bool is_pending(const Stream& stream, Operation operation) {
    return stream.driver_state_ >> operation & 1;
  }
  static std::uint64_t user_data(const Stream& stream, Operation operation) {
    return reinterpret_cast<std::uintptr_t>(&stream) | operation;
  }
  static void begin(io_uring_sqe* entry, Stream& stream, Operation operation) {
    entry->user_data = user_data(stream, operation);
    stream.driver_state_ |= 1 << operation;
  }
  static void begin_unreported(io_uring_sqe* entry) {
    entry->user_data = 0;
    entry->flags |= IOSQE_CQE_SKIP_SUCCESS;
  }

  io_uring_sqe* next_entry() {
    io_uring_sqe* entry = nullptr;
    while (!(entry = io_uring_get_sqe(&ring_))) io_uring_submit(&ring_);
    return entry;
  }

  void begin_receive(Stream& stream) {
    io_uring_sqe* entry = next_entry();
    io_uring_prep_recv_multishot(entry, stream.socket_.get(), nullptr, 0, 0);
    entry->flags |= IOSQE_BUFFER_SELECT;
    entry->buf_group = 0;
    begin(entry, stream, kReceive);
  }

  void begin_poll(Stream& stream, Operation operation, unsigned events) {
    io_uring_sqe* entry = next_entry();
    io_uring_prep_poll_add(entry, stream.socket_.get(), events);
    begin(entry, stream, operation);
  }

  void provide(unsigned id) {
    io_uring_buf& slot = memory_->ring[provided_ % kBufferCount];
    slot.addr = reinterpret_cast<std::uintptr_t>(memory_->buffers[id]);
    slot.len = kBufferSize;
    slot.bid = id;
    // The ring's tail lives in the spare field of its first entry.
    std::atomic_ref(memory_->ring[0].resv).store(++provided_, std::memory_order_release);
  }

  void complete(const Completion& completion) {
    if (completion.user_data == 0) return;
    const auto operation = static_cast<Operation>(completion.user_data & kOperationMask);
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel hands the address back as a number.
    Stream& stream = *reinterpret_cast<Stream*>(completion.user_data - operation);
    const bool last = !(completion.flags & IORING_CQE_F_MORE);
    if (last) stream.driver_state_ &= ~(1 << operation);

    if (operation == kReceive) complete_receive(stream, completion);
    if (operation == kSend) complete_send(stream, completion.result);
    if (operation == kPollIn) stream.readable_ = true;
    if (operation == kPollOut) stream.writable_ = true;

    if (!stream.destroyed_) {
      if (last || stream.bulk_ > 0) stream.wake();
    } else if (stream.driver_state_ == 0) {
      delete &stream;
    }
  }

  void complete_receive(Stream& stream, const Completion& completion) {
    const int result = completion.result;
    if (completion.flags & IORING_CQE_F_BUFFER) {
      const unsigned id = completion.flags >> IORING_CQE_BUFFER_SHIFT;
      if (result > 0) stream.receive({memory_->buffers[id], static_cast<std::size_t>(result)});
      if (result < static_cast<int>(kBufferSize)) ++small_messages_;
      provide(id);
      // It stopped short, perhaps at urgent data, where it would wait for the next packet.
      const bool more = completion.flags & IORING_CQE_F_SOCK_NONEMPTY;
      if (more && stream.bulk_ == 0) stream.bulk_ = 1;
    }
    if (result == -ENOBUFS) {
      stream.readable_ = true;  // The ring ran dry, so the stream reads for itself this once.
      // A few fast senders would empty a ring of any size, so only small messages count.
      const bool crowded = small_messages_ > buffers_in_use_ / 2;
      if (crowded && buffers_in_use_ < kBufferCount) provide(buffers_in_use_++);
    } else if (result <= 0 && result != -ECANCELED) {
      stream.end_input(-result);
    }
  }

  static void complete_send(Stream& stream, int result) {
    Buffer offered = std::move(stream.in_flight_);
    stream.note_sent(result, offered.size());
    offered.consume(std::max(result, 0));
    if (offered.empty()) return;
    offered.append(stream.output_.view());
    stream.output_ = std::move(offered);
  }

  std::unique_ptr<SharedMemory> memory_ = std::make_unique_for_overwrite<SharedMemory>();
  Ring ring_;
  unsigned buffers_in_use_ = 0;
  unsigned small_messages_ = 0;  // In this poll.
  std::uint16_t provided_ = 0;
};

std::unique_ptr<Driver> make_uring_driver() {
  return std::make_unique<UringDriver>();
}

}  // namespace limpet::net
