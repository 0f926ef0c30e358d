#include <tsvd/lib/system/limits.hpp>

#include <omp.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cmath>

#include <tsvd/lib/error.hpp>
#include <tsvd/lib/system/control_groups.hpp>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace tsvd::detail {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();
constexpr double kibibyte = 1024;  // what /proc calls kB

std::atomic<double> memory_ceiling = unlimited;

/// Found once, since a list of mounts takes as long to read as a small solve does to run.
const ControlGroups& own_groups() {
  static const ControlGroups groups;
  return groups;
}

double quota_of_cores() {
  static const double cores = own_groups().cores();
  return cores;
}

double page_size() { return static_cast<double>(sysconf(_SC_PAGESIZE)); }

/// What the system has left, or all that it has if it does not tell.
double left_in_system() {
  const double bytes = kibibyte * read_number("/proc/meminfo", "MemAvailable:", unlimited);
  return bytes == unlimited ? page_size() * static_cast<double>(sysconf(_SC_PHYS_PAGES)) : bytes;
}

bool fits_under_ceiling(double bytes) {
  constexpr double smallest_checked = 64e3;  // smaller requests are left to the headroom
  if (bytes < smallest_checked || bytes <= left_under_ceiling()) return true;
  trim_heap();
  return bytes <= left_under_ceiling();
}

/// Asking the kernel would cost more than a small solve, so small requests pass, unless memory was short from the
/// start.
bool is_worth_checking(double bytes) {
  constexpr double never_checked = 4e6;
  constexpr double always_checked = 64e6;
  constexpr double harmless_share = 1.0 / 32;
  if (bytes < never_checked) return false;
  static const double at_first = available_memory();
  return bytes >= std::min(always_checked, harmless_share * at_first);
}

}  // namespace

double left_in_address_space() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited;
  return static_cast<double>(limit.rlim_cur) - page_size() * read_number("/proc/self/statm", "", 0);
}

double available_memory(Index processes) {
  const double shared = std::min(left_in_system(), own_groups().memory_left()) / static_cast<double>(processes);
  return std::max(std::min({shared, left_in_address_space(), left_under_ceiling()}), 0.0);
}

double resident_memory() { return kibibyte * read_number("/proc/self/status", "VmRSS:", 0); }

void set_memory_ceiling(double bytes) { memory_ceiling = bytes; }

bool has_memory_ceiling() { return memory_ceiling != unlimited; }

double left_under_ceiling() {
  constexpr double headroom = 4e6;  // for what nobody asks for: code that is paged in, stacks and small objects
  return has_memory_ceiling() ? memory_ceiling - headroom - resident_memory() : unlimited;
}

bool has_memory(double bytes) {
  return fits_under_ceiling(bytes) && (!is_worth_checking(bytes) || bytes <= available_memory());
}

void require_memory(double bytes, std::string_view what) {
  if (has_memory(bytes)) return;
  if (bytes > left_under_ceiling())
    fail<TooLarge>("the memory budget of {} is too small: {} is in use, and it needs {} more for {}",
                   format_bytes(memory_ceiling), format_bytes(resident_memory()), format_bytes(bytes), what);
  fail<TooLarge>("this needs {} of memory for {}, and {} is available", format_bytes(bytes), what,
                 format_bytes(available_memory()));
}

void trim_heap() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

std::string format_bytes(double bytes) {
  constexpr double rounds_to_thousand = 999.5;
  for (const char* unit : {"bytes", "kB", "MB", "GB", "TB"}) {
    if (bytes < rounds_to_thousand) return fmt::format("{:.3g} {}", bytes, unit);
    bytes /= 1000;
  }
  return fmt::format("{:.3g} PB", bytes);
}

int thread_count(int asked) {
  const int wanted = asked > 0 ? asked : threads_within(omp_get_max_threads(), quota_of_cores(), 1, 1);
  return std::min(wanted, omp_get_thread_limit());
}

int share_of_threads(Index on_node, Index on_same_cores) {
  return std::min(thread_count(0), threads_within(omp_get_num_procs(), quota_of_cores(), on_node, on_same_cores));
}

int threads_within(int cores, double quota, Index on_node, Index on_same_cores) {
  const double by_cores = std::floor(cores / static_cast<double>(on_same_cores));
  const double by_quota = std::round(quota / static_cast<double>(on_node));
  return static_cast<int>(std::max(std::min(by_cores, by_quota), 1.0));
}

}  // namespace tsvd::detail
