#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "util/buffer.hpp"

struct ssl_st;

namespace limpet::net {

/// One end of a TLS connection, as a filter between buffers. It touches no socket.
class TlsSession {
 public:
  enum class State : std::uint8_t { open, closed, failed };

  /// Takes over `ssl`. `context` is whatever its callbacks refer to.
  TlsSession(ssl_st* ssl, std::shared_ptr<const void> context);
  TlsSession(const TlsSession&) = delete;
  TlsSession& operator=(const TlsSession&) = delete;
  ~TlsSession();

  /// Takes all of `ciphertext`. What the protocol itself has to say is appended to `wire`.
  State decrypt(std::string_view ciphertext, Buffer& plaintext, Buffer& wire);
  /// Gathers writes, so that a head and its body share a record.
  Buffer& plaintext_output() { return plaintext_output_; }
  /// Moves plaintext_output() to `wire`, once the handshake is complete.
  void encrypt(Buffer& wire);
  /// As encrypt(), followed by the notice that nothing more will come.
  void close(Buffer& wire);

  bool established() const { return established_; }
  /// The protocol agreed by ALPN, or empty.
  std::string_view protocol() const;
  /// Why the session failed.
  const std::string& error() const { return error_; }

 private:
  struct Transport;
  State state_after(int result);

  ssl_st* ssl_;
  std::shared_ptr<const void> context_;
  std::string_view incoming_;
  Buffer* wire_ = nullptr;
  Buffer plaintext_output_;
  std::string error_;
  bool established_ = false;
  bool closed_ = false;
};

/// Describes the first of this thread's OpenSSL errors, and clears them all.
std::string take_openssl_error();

}  // namespace limpet::net
