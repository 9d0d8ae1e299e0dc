#include "http/rewrite.hpp"

#include "util/text.hpp"

namespace limpet::http {
namespace {

void write_field(Buffer& out, const Field& field) {
  out.append(field.name, ": ", field.value, "\r\n");
}

void write_upgrade(Buffer& out, const Head& head) {
  out.append("Connection: Upgrade\r\nUpgrade: ", head.upgrade, "\r\n");
}

bool is_passed_on(const Field& field, const Hop& hop) {
  switch (field.id) {
    case FieldId::host:
    case FieldId::reserved:
    case FieldId::x_forwarded_for:
      return false;
    case FieldId::x_forwarded_host:
    case FieldId::x_forwarded_proto:
    case FieldId::forwarded_other:
      return hop.trusted && field.end_to_end;
    default:
      return field.end_to_end;
  }
}

void write_forwarding(Buffer& out, const Request& request, const Hop& hop) {
  out.append("X-Forwarded-For: ");
  if (hop.trusted) {
    for (const Field& field : request.fields) {
      if (field.id == FieldId::x_forwarded_for && !field.value.empty()) {
        out.append(field.value, ", ");
      }
    }
  }
  out.append(hop.peer, "\r\n");
  if (!hop.trusted || !request.find(FieldId::x_forwarded_proto)) {
    out.append("X-Forwarded-Proto: http", hop.tls ? "s\r\n" : "\r\n");
  }
  if (request.authority && (!hop.trusted || !request.find(FieldId::x_forwarded_host))) {
    out.append("X-Forwarded-Host: ", *request.authority, "\r\n");
  }
  out.append("Via: ", hop.version, " limpet\r\n");
}

}  // namespace

void write_request_head(Buffer& out, const Request& request, const Hop& hop) {
  const bool pathless = request.target.empty() || request.target.front() == '?';
  out.append(request.method, pathless ? " /" : " ", request.target, " HTTP/1.1\r\n");
  if (request.authority) out.append("Host: ", *request.authority, "\r\n");
  for (const Field& field : request.fields) {
    if (is_passed_on(field, hop)) write_field(out, field);
  }
  if (request.body.kind == Framing::Kind::length) {
    out.append("Content-Length: ", Digits(request.body.length), "\r\n");
  } else if (request.body.kind == Framing::Kind::chunked) {
    out.append("Transfer-Encoding: chunked\r\n");
  }
  if (!request.upgrade.empty()) write_upgrade(out, request);
  if (request.max_forwards) out.append("Max-Forwards: ", Digits(*request.max_forwards - 1), "\r\n");
  write_forwarding(out, request, hop);
}

void write_response_head(Buffer& out, const Response& response, bool chunked,
                         Persistence persistence) {
  out.append("HTTP/1.1 ", Digits(response.status), " ", response.reason, "\r\n");
  for (const Field& field : response.fields) {
    if (field.end_to_end) write_field(out, field);
  }
  if (chunked) {
    out.append("Transfer-Encoding: chunked\r\n");
  } else if (response.declared_length) {
    out.append("Content-Length: ", Digits(*response.declared_length), "\r\n");
  }
  if (!response.upgrade.empty()) write_upgrade(out, response);
  if (persistence == Persistence::close && response.status != 101) {
    out.append("Connection: close\r\n");
  } else if (persistence == Persistence::keep_alive) {
    out.append("Connection: keep-alive\r\n");
  }
  out.append("\r\n");
}

void write_chunk(Buffer& out, std::string_view data) {
  out.append(Digits(data.size(), 16), "\r\n", data, "\r\n");
}

void write_last_chunk(Buffer& out, Fields trailers) {
  out.append("0\r\n");
  for (const Field& field : trailers) write_field(out, field);
  out.append("\r\n");
}

}  // namespace limpet::http
