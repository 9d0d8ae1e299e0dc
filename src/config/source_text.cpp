#include "config/source_text.hpp"

#include <algorithm>

#include "config/limits.hpp"
#include "util/encoding.hpp"
#include "util/text.hpp"

namespace limpet::config {
namespace {

constexpr std::string_view kMasked = "{}?";
constexpr std::string_view kMasks = "\x1c\x1d\x1e";

Position position_of(std::string_view text, std::size_t offset) {
  const std::string_view before = text.substr(0, offset);
  return {static_cast<int>(std::count(before.begin(), before.end(), '\n')) + 1,
          static_cast<int>(offset - (before.rfind('\n') + 1)) + 1};
}

bool is_one_of(char c, std::string_view set) {
  return set.find(c) != kNone;
}

bool holds_nothing(std::string_view line) {
  return trim(line).empty() || trim(line).starts_with('#');
}

/// Ends lines with LF. Drops the indentation of blank and comment lines, where YAML allows a tab
/// and the parser does not.
std::string tidy_lines(std::string_view text) {
  std::string out;
  out.reserve(text.size());
  while (!text.empty()) {
    const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
    text.remove_prefix(line.size());
    text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<std::size_t>(text.size(), 1));
    out += holds_nothing(line) ? trim(line) : line;
    out += '\n';
  }
  return out;
}

/// The parser holds every token of a `[...]` or `{...}` before it yields the first, so limits on
/// what it yields come too late for those. This is a rough count, which no sound file reaches.
bool check_punctuation(std::string_view text, Messages& errors) {
  std::size_t depth = 0;
  std::size_t marks = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (is_one_of(text[i], "[{")) ++depth;
    if (is_one_of(text[i], "]}") && depth > 0) --depth;
    if (is_one_of(text[i], "[]{},:?&*!\"'")) ++marks;
    if (depth > kMaxDepth * kMaxDepth) {
      errors.add(position_of(text, i), too_deep());
      return false;
    }
    if (marks > 2 * kMaxValues) {
      errors.add(position_of(text, i), too_many_values());
      return false;
    }
  }
  return true;
}

/// The offset in `line` of a value that starts with `first`, outside quotes and comments.
template <typename Accept>
std::size_t find_bare_value(std::string_view line, char first, Accept accept) {
  char open_quote = 0;
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (open_quote != 0) {
      if (line[i] == open_quote) open_quote = 0;
    } else if (i == 0 || is_one_of(line[i - 1], " \t[,/-")) {
      if (line[i] == '#') break;
      if (is_one_of(line[i], "\"'")) open_quote = line[i];
      if (line[i] == first && accept(line.substr(i, kMaxNameLength))) return i;
    }
  }
  return kNone;
}

bool starts_with_ipv6(std::string_view text) {
  const std::size_t end = text.find_first_not_of("0123456789abcdefABCDEF:.", 1);
  return end != kNone && text.substr(end, 2) == "]:" && text.find(':') < end;
}

std::optional<SyntaxError> find_slip(std::string_view line, int number) {
  const auto at = [&](std::size_t offset, std::string message) {
    return SyntaxError{{number, static_cast<int>(offset) + 1}, std::move(message)};
  };
  const auto needs_quotes = [&](std::size_t offset, std::size_t skip, const std::string& what) {
    const std::size_t end = line.find_first_of(" ,]}", offset + skip);
    return at(offset,
              what + " needs quotes in YAML: write " + quote(line.substr(offset, end - offset)));
  };
  if (const std::size_t offset = find_bare_value(line, '[', starts_with_ipv6); offset != kNone) {
    const bool has_scheme = line.substr(0, offset).ends_with("://");
    const std::size_t start = has_scheme ? line.find_last_of(" \t[,", offset - 1) + 1 : offset;
    return needs_quotes(start, line.find(']', offset) - start + 1, "an IPv6 address");
  }
  const auto is_wildcard = [](std::string_view text) {
    return text.starts_with("*.") || text.starts_with("*:");
  };
  if (const std::size_t offset = find_bare_value(line, '*', is_wildcard); offset != kNone) {
    return needs_quotes(offset, 0, "a value that starts with *");
  }
  const std::size_t start = line.find_first_not_of(" \t-");
  if (start == kNone || line[start] == '#') return {};
  if (const std::size_t tab = line.find('\t'); tab < start) {
    return at(tab, "a tab is used for indentation, which YAML forbids; use spaces");
  }
  if (const std::size_t space = line.find("\xc2\xa0"); space < line.find('#')) {
    return at(space, "this is a no-break space, as pasted from a web page; use a plain space");
  }
  const std::size_t colon = line.find_first_not_of("abcdefghijklmnopqrstuvwxyz_");
  if (colon > 0 && colon < line.size() - 1 && line[colon] == ':' && line[colon + 1] != ' ') {
    return at(colon, "put a space after the colon");
  }
  return {};
}

}  // namespace

std::string too_deep() {
  return "nesting is past the limit of " + std::to_string(kMaxDepth) + " levels";
}

std::string too_many_values() {
  return "the file is past the limit of " + std::to_string(kMaxValues) +
         " values, with aliases expanded";
}

std::optional<std::string> clean_text(std::string_view bytes, Messages& errors) {
  std::string decoded;
  TextDecoder decoder;
  decoder.feed(bytes, decoded);
  decoder.finish(decoded);
  std::string text = tidy_lines(decoded);
  if (decoder.malformed()) {
    errors.add(position_of(text, text.find("\xef\xbf\xbd")),
               "the UTF-16 or UTF-32 text is broken here; save the file as UTF-8");
    return {};
  }
  // The parser overlooks an unclosed quote if a line end follows it. 0x1a ends DOS files.
  text.erase(text.find_last_not_of(" \t\n\x1a") + 1);
  const auto control = std::find_if(
      text.begin(), text.end(), [](unsigned char c) { return c < ' ' && c != '\n' && c != '\t'; });
  if (control != text.end()) {
    errors.add(position_of(text, control - text.begin()),
               "control character " + std::string(1, *control) + "; is this a YAML text file?");
    return {};
  }
  if (!check_punctuation(text, errors)) return {};
  return text;
}

std::string mask_punctuation(std::string text) {
  const auto mask = [&](std::size_t at) { text[at] = kMasks[kMasked.find(text[at])]; };
  for (std::size_t i = 1; i < text.size(); ++i) {
    if (text[i] == '?' && !is_one_of(text[i - 1], " \t\n[{,")) mask(i);
    if (text[i] != '{' || text[i - 1] != '$') continue;
    const std::size_t end = text.find_first_of("{}\n\"'", i + 1);
    if (end != kNone && text[end] == '}') {
      mask(i);
      mask(end);
    }
  }
  return text;
}

std::string unmask_punctuation(std::string text) {
  for (char& c : text) {
    if (is_one_of(c, kMasks)) c = kMasked[kMasks.find(c)];
  }
  return text;
}

SyntaxError explain(const SyntaxError& error, std::string_view text) {
  const std::size_t first = std::min(text.find_first_not_of(" \t\n"), text.size());
  const std::string_view opening = text.substr(first);
  if (opening.starts_with("```"))
    return {position_of(text, first), "remove the Markdown ``` lines"};
  if (opening.starts_with("//")) return {position_of(text, first), "comments start with #, not //"};
  // JSON has none of the other slips, and may be indented with tabs.
  if (opening.starts_with('{')) return error;
  // The parser may stumble only on the next line that holds anything.
  std::string_view previous;
  int previous_number = 0;
  for (int number = 1; number < error.position.line && !text.empty(); ++number) {
    const std::string_view line = take_until(text, '\n');
    if (holds_nothing(line)) continue;
    previous = line;
    previous_number = number;
  }
  if (auto slip = find_slip(previous, previous_number)) return *slip;
  return find_slip(take_until(text, '\n'), error.position.line).value_or(error);
}

}  // namespace limpet::config
