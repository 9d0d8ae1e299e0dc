#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "net/timer.hpp"

namespace limpet::membership {

/// Calls back when files have changed and then stayed as they are for a moment. It polls by path,
/// which follows a rename, a swapped symlink and a mounted folder alike, where inotify does not.
class FileWatch final : private net::Timer {
 public:
  explicit FileWatch(std::function<void()> on_change) : on_change_(std::move(on_change)) {}

  /// Call it before reading the files, so that no change falls between.
  void watch(const std::vector<std::string>& paths);

 private:
  /// Device, inode, size, and the times of the last changes. All zero for a missing file.
  using Stamp = std::array<std::int64_t, 5>;
  static Stamp stamp(const std::string& path);

  void on_timer() override;

  std::function<void()> on_change_;
  std::map<std::string, Stamp> files_;
  /// Quiet polls still to come before a change is reported.
  int countdown_ = 0;
};

}  // namespace limpet::membership
