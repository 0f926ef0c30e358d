#include <tsvd/lib/system/control_groups.hpp>

#include <algorithm>
#include <fstream>
#include <limits>
#include <sstream>

namespace tsvd::detail {
namespace {

constexpr double no_limit = std::numeric_limits<double>::infinity();

bool lists(const std::string& with_commas, const std::string& item) {
  return ("," + with_commas + ",").find("," + item + ",") != std::string::npos;
}

struct Group {
  std::string path;  ///< in its hierarchy; empty if there is none
  bool version_1 = false;
};

/// Each line is "number:controllers:path". Version 2 has one hierarchy for all that version 1 does not control.
Group own_group(const std::string& root, const std::string& controller) {
  Group group;
  std::ifstream file(root + "/proc/self/cgroup");
  for (std::string number, controllers, path;
       std::getline(file, number, ':') && std::getline(file, controllers, ':') && std::getline(file, path);) {
    if (lists(controllers, controller)) return {.path = path, .version_1 = true};
    if (controllers.empty()) group.path = path;
  }
  return group;
}

/// A line of /proc/self/mountinfo. A container often has only its own part of a hierarchy mounted.
struct Mount {
  explicit Mount(const std::string& line) {
    std::istringstream words(line);
    std::string skipped;
    words >> skipped >> skipped >> skipped >> part >> folder;
    while (words >> skipped && skipped != "-") continue;
    words >> type >> skipped >> options;
    if (part == "/") part.clear();
  }

  std::string part;
  std::string folder;
  std::string type;
  std::string options;
};

/// The folders of this process's group for that controller, and of its ancestors as far as they are mounted.
std::vector<std::string> group_folders(const std::string& root, const std::string& controller) {
  const Group group = own_group(root, controller);
  std::vector<std::string> folders;
  std::ifstream mounts(root + "/proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    if (line.find(" - cgroup") == std::string::npos) continue;
    const Mount mount(line);
    const bool controls = group.version_1 ? lists(mount.options, controller) : mount.type == "cgroup2";
    if (!controls) continue;
    const std::string top = root + mount.folder;
    folders.push_back(top);
    if (!(group.path + "/").starts_with(mount.part + "/")) continue;
    for (std::string below = group.path.substr(mount.part.size()); below.size() > 1; below.erase(below.rfind('/')))
      folders.push_back(top + below);
  }
  return folders;
}

double memory_left_in(const std::string& folder) {
  const auto limit = [&](const char* file) { return read_number(folder + file, "", no_limit); };
  const auto used = [&](const char* key) { return read_number(folder + "/memory.stat", key, 0); };
  // Above memory.high a process is not killed, but without swap it all but stops.
  // Version 1 also tells the limit of an ancestor that is not mounted.
  const double inherited = read_number(folder + "/memory.stat", "hierarchical_memory_limit", no_limit);
  const double most =
      std::min({limit("/memory.max"), limit("/memory.high"), limit("/memory.limit_in_bytes"), inherited});
  if (most == no_limit) return no_limit;
  return most - std::max(used("anon") + used("shmem"), used("total_rss") + used("total_shmem"));
}

/// No quota is "max" in version 2, and -1 in version 1.
double cores_in(const std::string& folder) {
  double quota = 0;
  double period = 0;
  if (!(std::ifstream(folder + "/cpu.max") >> quota >> period)) {
    quota = read_number(folder + "/cpu.cfs_quota_us", "", 0);
    period = read_number(folder + "/cpu.cfs_period_us", "", 0);
  }
  return quota > 0 && period > 0 ? quota / period : no_limit;
}

double least_of(const std::vector<std::string>& folders, double (*amount_in)(const std::string&)) {
  double least = no_limit;
  for (const std::string& folder : folders) least = std::min(least, amount_in(folder));
  return least;
}

}  // namespace

ControlGroups::ControlGroups(const std::string& root)
    : memory_folders_(group_folders(root, "memory")), cpu_folders_(group_folders(root, "cpu")) {}

double ControlGroups::memory_left() const { return least_of(memory_folders_, memory_left_in); }

double ControlGroups::cores() const { return least_of(cpu_folders_, cores_in); }

double read_number(const std::string& path, std::string_view key, double otherwise) {
  std::ifstream file(path);
  std::string word;
  while (file && word != key) file >> word;
  double number = 0;
  file >> number;
  return file ? number : otherwise;
}

}  // namespace tsvd::detail
