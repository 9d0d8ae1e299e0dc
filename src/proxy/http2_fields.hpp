#pragma once

#include <nghttp2/nghttp2.h>

#include <string>
#include <utility>
#include <vector>

#include "http/message.hpp"
#include "util/text.hpp"

namespace limpet::proxy {

/// A field list for nghttp2, which copies it and puts the names in lower case. It refers to what
/// it was made from, and lasts until the thread makes another.
class Http2Fields {
 public:
  using Kept = std::vector<std::pair<std::string, std::string>>;

  explicit Http2Fields(const Kept& fields) {
    list_.clear();
    for (const auto& [name, value] : fields) add(name, value);
  }
  explicit Http2Fields(const http::Response& response)
      : status_(response.status), length_(response.declared_length.value_or(0)) {
    list_.clear();
    add(":status", status_);
    for (const http::Field& field : response.fields) {
      if (field.end_to_end) add(field.name, field.value);
    }
    if (response.declared_length) add("content-length", length_);
  }

  const nghttp2_nv* data() const { return list_.data(); }
  std::size_t size() const { return list_.size(); }
  Kept copy() const {
    Kept fields;
    for (const nghttp2_nv& field : list_) {
      fields.emplace_back(std::string(field.name, field.name + field.namelen),
                          std::string(field.value, field.value + field.valuelen));
    }
    return fields;
  }

 private:
  static void add(std::string_view name, std::string_view value) {
    const auto bytes = [](std::string_view text) {
      return reinterpret_cast<std::uint8_t*>(const_cast<char*>(text.data()));
    };
    list_.push_back({bytes(name), bytes(value), name.size(), value.size(), NGHTTP2_NV_FLAG_NONE});
  }

  static inline thread_local std::vector<nghttp2_nv> list_;
  Digits status_{0};
  Digits length_{0};
};

}  // namespace limpet::proxy
