#include "net/tls_session.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <new>

#include "net/socket.hpp"

namespace limpet::net {

/// The BIO through which OpenSSL reads `incoming_` and appends to `wire_`.
struct TlsSession::Transport {
  static TlsSession& session(BIO* bio) { return *static_cast<TlsSession*>(BIO_get_data(bio)); }

  static int read(BIO* bio, char* out, std::size_t most, std::size_t* count) {
    std::string_view& incoming = session(bio).incoming_;
    *count = incoming.copy(out, most);
    incoming.remove_prefix(*count);
    BIO_clear_retry_flags(bio);
    if (*count == 0) BIO_set_retry_read(bio);
    return *count > 0;
  }

  static int write(BIO* bio, const char* bytes, std::size_t size, std::size_t* count) {
    session(bio).wire_->append(std::string_view(bytes, size));
    *count = size;
    return 1;
  }

  static long control(BIO* /*bio*/, int command, long /*number*/, void* /*pointer*/) {
    return command == BIO_CTRL_FLUSH;
  }

  static const BIO_METHOD* method() {
    static const BIO_METHOD* const instance = [] {
      BIO_METHOD* made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "limpet");
      BIO_meth_set_read_ex(made, read);
      BIO_meth_set_write_ex(made, write);
      BIO_meth_set_ctrl(made, control);
      return made;
    }();
    return instance;
  }
};

TlsSession::TlsSession(ssl_st* ssl, std::shared_ptr<const void> context)
    : ssl_(ssl), context_(std::move(context)) {
  BIO* bio = BIO_new(Transport::method());
  if (!bio) throw std::bad_alloc();
  BIO_set_data(bio, this);
  BIO_set_init(bio, 1);
  SSL_set_bio(ssl_, bio, bio);
}

TlsSession::~TlsSession() {
  // Otherwise OpenSSL forgets the session of every client that left without saying goodbye.
  if (error_.empty()) SSL_set_shutdown(ssl_, SSL_SENT_SHUTDOWN | SSL_RECEIVED_SHUTDOWN);
  SSL_free(ssl_);
}

TlsSession::State TlsSession::decrypt(std::string_view ciphertext, Buffer& plaintext,
                                      Buffer& wire) {
  if (!error_.empty()) return State::failed;
  incoming_ = ciphertext;
  wire_ = &wire;
  if (!established_) {
    const int result = SSL_do_handshake(ssl_);
    if (result != 1) return state_after(result);
    established_ = true;
  }
  while (!incoming_.empty() || SSL_has_pending(ssl_)) {
    std::size_t count = 0;
    char* room = plaintext.prepare(SSL3_RT_MAX_PLAIN_LENGTH);
    const int result = SSL_read_ex(ssl_, room, SSL3_RT_MAX_PLAIN_LENGTH, &count);
    if (result != 1) return state_after(result);
    plaintext.commit(count);
  }
  return State::open;
}

void TlsSession::encrypt(Buffer& wire) {
  if (plaintext_output_.empty()) return;
  if (!established_ && error_.empty() && !closed_) return;
  if (error_.empty() && !closed_) {
    wire_ = &wire;
    const std::string_view bytes = plaintext_output_.view();
    std::size_t count = 0;
    const int result = SSL_write_ex(ssl_, bytes.data(), bytes.size(), &count);
    if (result != 1) state_after(result);
  }
  plaintext_output_.clear();
}

void TlsSession::close(Buffer& wire) {
  encrypt(wire);
  if (std::exchange(closed_, true) || !established_ || !error_.empty()) return;
  wire_ = &wire;
  if (SSL_shutdown(ssl_) < 0) ERR_clear_error();
}

std::string_view TlsSession::protocol() const {
  const unsigned char* name = nullptr;
  unsigned length = 0;
  SSL_get0_alpn_selected(ssl_, &name, &length);
  return {reinterpret_cast<const char*>(name), length};
}

TlsSession::State TlsSession::state_after(int result) {
  const int reason = SSL_get_error(ssl_, result);
  if (reason == SSL_ERROR_WANT_READ) return State::open;
  if (reason == SSL_ERROR_ZERO_RETURN) return State::closed;
  const bool unverified = ERR_GET_REASON(ERR_peek_error()) == SSL_R_CERTIFICATE_VERIFY_FAILED;
  error_ = take_openssl_error();
  if (unverified) {
    error_ += std::string(": ") + X509_verify_cert_error_string(SSL_get_verify_result(ssl_));
  }
  return State::failed;
}

std::string take_openssl_error() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return error_text(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason ? reason : "TLS failure";
}

}  // namespace limpet::net
