#pragma once

#include <nghttp2/nghttp2.h>

#include <string>
#include <string_view>
#include <vector>

#include "upstream/upstream.hpp"

namespace limpet::upstream {

/// Headers to hand to nghttp2, which copies them and puts the names in lower case. It refers to
/// what was added, and lasts until the thread makes another.
class Http2HeaderList {
 public:
  Http2HeaderList() { list_.clear(); }
  explicit Http2HeaderList(const KeptHeaders& headers) : Http2HeaderList() {
    for (const auto& [name, value] : headers) add(name, value);
  }

  void add(std::string_view name, std::string_view value) {
    push(name, value, NGHTTP2_NV_FLAG_NONE);
  }
  /// For a name that is a literal in lower case, which nghttp2 then need not copy.
  template <std::size_t kSize>
  void add_known(const char (&name)[kSize], std::string_view value) {
    push({name, kSize - 1}, value, NGHTTP2_NV_FLAG_NO_COPY_NAME);
  }

  const nghttp2_nv* data() const { return list_.data(); }
  std::size_t size() const { return list_.size(); }
  KeptHeaders copy() const {
    KeptHeaders headers;
    for (const nghttp2_nv& header : list_) {
      headers.emplace_back(std::string(header.name, header.name + header.namelen),
                           std::string(header.value, header.value + header.valuelen));
    }
    return headers;
  }

 private:
  static void push(std::string_view name, std::string_view value, std::uint8_t flags) {
    const auto bytes = [](std::string_view text) {
      return reinterpret_cast<std::uint8_t*>(const_cast<char*>(text.data()));
    };
    list_.push_back({bytes(name), bytes(value), name.size(), value.size(), flags});
  }

  static inline thread_local std::vector<nghttp2_nv> list_;
};

}  // namespace limpet::upstream
