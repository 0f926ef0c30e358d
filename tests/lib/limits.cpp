// The limits that control groups set, read from made-up kernel files, and the threads that follow from them.
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include <tsvd/lib/system/control_groups.hpp>
#include <tsvd/lib/system/limits.hpp>

#include "support/devices.hpp"

using tsvd::detail::ControlGroups;
using tsvd::detail::threads_within;

namespace {

constexpr double no_limit = std::numeric_limits<double>::infinity();

/// The control groups of a system that has only these files.
class MadeUpKernel {
 public:
  MadeUpKernel(std::initializer_list<std::pair<std::string, std::string>> files) {
    for (const auto& [path, text] : files) {
      std::filesystem::create_directories(std::filesystem::path(root_ + path).parent_path());
      std::ofstream(root_ + path) << text << '\n';
    }
  }
  ~MadeUpKernel() { std::filesystem::remove_all(root_); }

  ControlGroups groups() const { return ControlGroups(root_); }

 private:
  std::string root_ = std::filesystem::temp_directory_path() / fmt::format("tsvd-kernel-{}", getpid());
};

}  // namespace

TEST_CASE("under Slurm or systemd, the tightest ancestor sets the limit") {
  const MadeUpKernel kernel{{"/proc/self/cgroup", "0::/slurm/job_7/step_0/task_0"},
                            {"/proc/self/mountinfo",
                             "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
                             "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate"},
                            {"/sys/fs/cgroup/slurm/memory.max", "64000"},
                            {"/sys/fs/cgroup/slurm/cpu.max", "800000 100000"},
                            {"/sys/fs/cgroup/slurm/job_7/memory.max", "4000"},
                            {"/sys/fs/cgroup/slurm/job_7/memory.stat", "anon 500\nfile 3000\nshmem 100\nanon_thp 9"},
                            {"/sys/fs/cgroup/slurm/job_7/step_0/cpu.max", "250000 100000"},
                            {"/sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max", "max"},
                            {"/sys/fs/cgroup/slurm/job_7/step_0/task_0/cpu.max", "max 100000"},
                            {"/sys/fs/cgroup/slurm/job_8/memory.max", "1"}};
  CHECK(kernel.groups().memory_left() == 3400);
  CHECK(kernel.groups().cores() == 2.5);
}

TEST_CASE("a container sees its own group as the root, and memory.high counts") {
  const MadeUpKernel kernel{{"/proc/self/cgroup", "0::/"},
                            {"/proc/self/mountinfo", "35 24 0:30 / /sys/fs/cgroup ro - cgroup2 cgroup rw"},
                            {"/sys/fs/cgroup/memory.max", "max"},
                            {"/sys/fs/cgroup/memory.high", "2000"},
                            {"/sys/fs/cgroup/cpu.max", "50000 100000"}};
  CHECK(kernel.groups().memory_left() == 2000);
  CHECK(kernel.groups().cores() == 0.5);
}

TEST_CASE("version 1 has a hierarchy for each controller, of which a container mounts a part") {
  const MadeUpKernel kernel{{"/proc/self/cgroup", "9:memory:/docker/ab/inner\n4:cpuset:/\n3:cpu,cpuacct:/job\n0::/"},
                            {"/proc/self/mountinfo",
                             "30 24 0:26 / /cg/unified rw - cgroup2 cgroup2 rw\n"
                             "31 24 0:27 / /cg/cpuset rw - cgroup cgroup rw,cpuset\n"
                             "32 24 0:28 / /cg/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
                             "33 24 0:29 /docker/ab /cg/memory rw master:3 - cgroup cgroup rw,memory"},
                            {"/cg/memory/memory.limit_in_bytes", "9223372036854771712"},
                            {"/cg/memory/inner/memory.limit_in_bytes", "3000"},
                            {"/cg/memory/inner/memory.stat", "cache 900\nrss 1\ntotal_cache 900\ntotal_rss 700"},
                            {"/cg/cpu,cpuacct/cpu.cfs_quota_us", "-1"},
                            {"/cg/cpu,cpuacct/cpu.cfs_period_us", "100000"},
                            {"/cg/cpu,cpuacct/job/cpu.cfs_quota_us", "150000"},
                            {"/cg/cpu,cpuacct/job/cpu.cfs_period_us", "50000"}};
  CHECK(kernel.groups().memory_left() == 2300);
  CHECK(kernel.groups().cores() == 3);
}

TEST_CASE("version 1 tells the limit of an ancestor that is not mounted") {
  const MadeUpKernel kernel{{"/proc/self/cgroup", "4:memory:/job/step"},
                            {"/proc/self/mountinfo", "33 24 0:29 /job/step /cg/memory rw - cgroup cgroup rw,memory"},
                            {"/cg/memory/memory.limit_in_bytes", "9223372036854771712"},
                            {"/cg/memory/memory.stat", "hierarchical_memory_limit 3000\ntotal_rss 700"}};
  CHECK(kernel.groups().memory_left() == 2300);
}

TEST_CASE("without the files nothing is limited") {
  const MadeUpKernel kernel{};
  CHECK(kernel.groups().memory_left() == no_limit);
  CHECK(kernel.groups().cores() == no_limit);
}

TEST_CASE("the quota bounds the threads, and a node's ranks share the quota and the cores") {
  CHECK(threads_within(64, no_limit, /*on_node=*/1, /*on_same_cores=*/1) == 64);
  CHECK(threads_within(64, 3.9, 1, 1) == 4);
  CHECK(threads_within(64, 0.1, 1, 1) == 1);
  CHECK(threads_within(2, 8, 1, 1) == 2);
  CHECK(threads_within(64, no_limit, 4, 4) == 16);
  CHECK(threads_within(32, no_limit, 4, 2) == 16);  // bound to sockets
  CHECK(threads_within(32, 8, 4, 2) == 2);
  CHECK(threads_within(2, no_limit, 3, 3) == 1);
}
