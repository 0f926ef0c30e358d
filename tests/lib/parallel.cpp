// parallel(parts, job) and the thread pool behind it.
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <thread>

#include <tsvd/lib/system/parallel.hpp>

#include "support/devices.hpp"

using namespace tsvd;
using detail::parallel;

namespace {

/// Returns only if that many parts run at the same time.
void meet(Index parts) {
  std::atomic<Index> present = 0;
  parallel(parts, [&](Index) {
    ++present;
    while (present < parts) std::this_thread::yield();
  });
}

}  // namespace

TEST_CASE("each part runs once, whoever takes it") {
  constexpr Index most_parts = 9;
  std::vector<std::atomic<Index>> runs(most_parts);  // the halves of a lone part run at once
  std::vector<Index> expected(most_parts);
  for (Index round = 0; round < 5000; ++round) {
    const Index parts = round % most_parts + 1;
    // Each part makes a nested call, whose two halves add 1 and 10.
    parallel(parts, [&](Index part) { parallel(2, [&](Index half) { runs[part] += half == 0 ? 1 : 10; }); });
    for (Index part = 0; part < parts; ++part) expected[part] += 11;
  }
  CHECK(std::vector<Index>(runs.begin(), runs.end()) == expected);
}

TEST_CASE("the first part's exception comes back, and no other stays behind") {
  CHECK_THROWS_WITH(parallel(4, [](Index part) { detail::require(part < 2, "part {}", part); }), "part 2");
  CHECK_NOTHROW(meet(4));
}

TEST_CASE("helpers wake from sleep, and a forked child gets its own") {
  meet(3);
  std::this_thread::sleep_for(std::chrono::milliseconds(30));
  meet(3);
  const pid_t child = fork();
  if (child == 0) {
    alarm(20);  // ends the child if it hangs
    meet(3);
    _exit(0);
  }
  int status = -1;
  waitpid(child, &status, 0);
  CHECK(status == 0);
}
