#include "membership/file_watch.hpp"

#include <sys/stat.h>

namespace limpet::membership {
namespace {

constexpr Duration kPollInterval{100};
constexpr int kQuietPolls = 2;

}  // namespace

FileWatch::Stamp FileWatch::stamp(const std::string& path) {
  struct stat file {};
  if (::stat(path.c_str(), &file) != 0 || !S_ISREG(file.st_mode)) return {};
  const auto moment = [](const timespec& time) {
    return static_cast<std::int64_t>(static_cast<std::uint64_t>(time.tv_sec) << 30 | time.tv_nsec);
  };
  return {static_cast<std::int64_t>(file.st_dev), static_cast<std::int64_t>(file.st_ino),
          file.st_size, moment(file.st_mtim), moment(file.st_ctim)};
}

void FileWatch::watch(const std::vector<std::string>& paths) {
  auto known = std::exchange(files_, {});
  for (const std::string& path : paths) {
    files_.insert(known.extract(path));
    files_.try_emplace(path, stamp(path));
  }
  if (!files_.empty() && !timer_pending()) expire_after(kPollInterval);
}

void FileWatch::on_timer() {
  if (!files_.empty()) expire_after(kPollInterval);
  bool changed = false;
  for (auto& [path, last] : files_) {
    const Stamp now = stamp(path);
    changed |= std::exchange(last, now) != now;
  }
  if (changed) {
    countdown_ = kQuietPolls;
  } else if (countdown_ > 0 && --countdown_ == 0) {
    on_change_();
  }
}

}  // namespace limpet::membership
