// The limits that Linux's control groups set: a container's, a Slurm job's or a systemd unit's.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace tsvd::detail {

/// This process's group and all its ancestors, since any of them may hold the limit. Both versions of the interface
/// are read. Where there are no such files, as on other systems, nothing is limited.
class ControlGroups {
 public:
  /// `root` is the folder that has the kernel's /proc and /sys.
  explicit ControlGroups(const std::string& root = "");

  /// The bytes that the tightest group has left. Cached files do not count as used, but those of a tmpfs do.
  double memory_left() const;
  /// The tightest quota of processor time, in cores. It may be a fraction.
  double cores() const;

 private:
  std::vector<std::string> memory_folders_;
  std::vector<std::string> cpu_folders_;
};

/// The number after the word `key` in a file of the kernel's, or the first number if the key is empty.
double read_number(const std::string& path, std::string_view key, double otherwise);

}  // namespace tsvd::detail
