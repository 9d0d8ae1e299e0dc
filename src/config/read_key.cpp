#include <algorithm>

#include "config/limits.hpp"
#include "config/names.hpp"
#include "config/readers.hpp"
#include "config/syntax.hpp"
#include "util/text.hpp"

namespace limpet::config {
namespace {

constexpr std::uint32_t kMaxSegment = 1'000;

/// Returns what is wrong with the text after a part's colon, or nothing.
std::string set_argument(KeyPart& part, std::string_view argument) {
  const std::string kind(kKeyPartNames[static_cast<std::size_t>(part.kind)]);
  switch (part.kind) {
    case KeyPart::Kind::header:
    case KeyPart::Kind::cookie:
    case KeyPart::Kind::query:
      part.name = argument;
      if (argument.empty()) return kind + " needs a name, as in " + quote(kind + ":NAME");
      if (part.kind == KeyPart::Kind::query
              ? argument.find_first_of("&=#, ") == std::string_view::npos
              : is_token(argument)) {
        return {};
      }
      return quote(argument) + " is not a valid " + kind + " name";
    case KeyPart::Kind::segment:
      part.segment = parse_number<std::uint32_t>(argument).value_or(0);
      if (part.segment >= 1 && part.segment <= kMaxSegment) return {};
      return "segment needs a number from 1 to " + std::to_string(kMaxSegment) +
             ", as in \"segment:1\"";
    default:
      return argument.empty() ? "" : kind + " takes nothing after it; write " + quote(kind);
  }
}

KeyPart parse_part(const Field& field, std::string_view text) {
  const std::string_view word = trim(take_until(text, ':'));
  const auto* const name = std::find(kKeyPartNames.begin(), kKeyPartNames.end(), to_lower(word));
  if (name == kKeyPartNames.end()) {
    field.unknown("key source", word, kKeyPartNames);
    return {};
  }
  KeyPart part{.kind = static_cast<KeyPart::Kind>(name - kKeyPartNames.begin())};
  if (const std::string fault = set_argument(part, trim(text)); !fault.empty()) field.error(fault);
  return part;
}

/// `- header: X-User` is a map to YAML, and means the same as `- header:X-User`.
std::optional<std::string> source_text(const Field& field) {
  const std::vector<Field::Member> members = field.members();
  if (members.size() > 1) {
    field.error("expected one source; write fallbacks as a list, or join parts with +");
    return {};
  }
  if (members.empty()) return std::optional<std::string>(field.text());
  const std::string kind(members.front().name);
  if (members.front().value.is(Value::Kind::null)) return kind;
  const auto argument = members.front().value.text();
  if (!argument) return {};
  return kind + ":" + std::string(*argument);
}

KeySource read_source(const Field& field) {
  KeySource source;
  const auto text = source_text(field);
  if (!text) return source;
  const std::size_t parts = std::count(text->begin(), text->end(), '+') + 1;
  if (parts > kMaxKeySources) {
    field.error("is past the limit of " + std::to_string(kMaxKeySources) + " parts");
    return source;
  }
  std::string_view rest = *text;
  while (source.size() < parts) source.push_back(parse_part(field, take_until(rest, '+')));
  return source;
}

bool is_always_present(const KeySource& source) {
  return std::all_of(source.begin(), source.end(), [](const KeyPart& part) {
    return part.kind == KeyPart::Kind::ip || part.kind == KeyPart::Kind::path ||
           part.kind == KeyPart::Kind::uri;
  });
}

void read_issue_cookie(const Field& field, Pool& pool) {
  if (!field.present() || field.is_false()) return;
  if (field.is_true()) return field.error("needs the cookie's name, as in \"issue_cookie: sid\"");
  const Section section(field, {"name", "max_age"}, "name");
  IssueCookie& cookie = pool.issue_cookie.emplace();
  // Browsers keep a cookie for 400 days at the most.
  section["max_age"].read(cookie.max_age, std::chrono::seconds{1}, std::chrono::days{400});
  const auto name = section.require("name", "sid").text();
  if (!name) return;
  cookie.name = *name;
  // In a key, + joins two parts.
  if (!is_token(*name) || name->find('+') != std::string_view::npos) {
    section["name"].error(quote(*name) +
                          " is not a valid cookie name; use letters, digits, - and _");
  }

  const KeySource source{{.kind = KeyPart::Kind::cookie, .name = cookie.name}};
  if (std::find(pool.key.begin(), pool.key.end(), source) != pool.key.end()) return;
  const bool ends_with_ip = !pool.key.empty() && pool.key.back() == KeySource{KeyPart{}};
  pool.key.insert(pool.key.end() - (ends_with_ip ? 1 : 0), source);
}

}  // namespace

std::string to_string(const KeySource& source) {
  std::string text;
  for (const KeyPart& part : source) {
    if (!text.empty()) text += '+';
    text += kKeyPartNames[static_cast<std::size_t>(part.kind)];
    if (!part.name.empty()) text += ":" + part.name;
    if (part.kind == KeyPart::Kind::segment) text += ":" + std::to_string(part.segment);
  }
  return text;
}

void read_key(const Section& section, Pool& pool) {
  const Field key = section["key"];
  if (key.present()) pool.key.clear();
  for (const Field& item : key.required_items("source", kMaxKeySources)) {
    pool.key.push_back(read_source(item));
  }
  read_issue_cookie(section["issue_cookie"], pool);

  const auto last = std::find_if(pool.key.begin(), pool.key.end(), is_always_present);
  if (pool.key.end() - last > 1) {
    key.warn(quote(to_string(*(last + 1))) + " is never used, because every request has " +
             quote(to_string(*last)) + ", which comes before it");
  }
}

}  // namespace limpet::config
