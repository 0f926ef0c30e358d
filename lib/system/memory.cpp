#include <tsvd/lib/system/memory.hpp>

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <fstream>

#include <tsvd/lib/error.hpp>

namespace tsvd::detail {
namespace {

constexpr std::size_t cache_line = 64;
constexpr std::size_t huge_page = std::size_t{2} << 20;
constexpr double unlimited = std::numeric_limits<double>::infinity();
constexpr double kibibyte = 1024;  // what /proc calls kB

/// From the heap. It is aligned by hand, since aligned_alloc costs more than a small statement.
Buffer allocate_small(std::size_t bytes) {
  std::size_t space = bytes + cache_line;
  const auto owner = std::make_shared_for_overwrite<char[]>(space);
  void* data = owner.get();
  return {owner, std::align(cache_line, bytes, data, space)};
}

/// From a mapping of its own, with one huge page to spare so that the data can start on one.
Buffer allocate_large(std::size_t bytes) {
  require_memory(static_cast<double>(bytes), "an array");
  const std::size_t mapped = round_up(static_cast<Index>(bytes), huge_page) + huge_page;
  void* base = mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (base == MAP_FAILED) fail<TooLarge>("the system refused {} of memory", format_bytes(static_cast<double>(bytes)));
#ifdef MADV_HUGEPAGE
  madvise(base, mapped, MADV_HUGEPAGE);
#endif
  void* data = base;
  std::size_t space = mapped;
  std::align(huge_page, bytes, data, space);
  return {data, [base, mapped](void*) { munmap(base, mapped); }};
}

/// The number after `key` in a file of the kernel's, or the first number if the key is empty.
double read_number(const char* path, std::string_view key, double otherwise) {
  std::ifstream file(path);
  std::string word;
  while (file && word != key) file >> word;
  double number = 0;
  file >> number;
  return file ? number : otherwise;
}

double page_size() { return static_cast<double>(sysconf(_SC_PAGESIZE)); }

/// What the system has left, or all that it has if it does not tell.
double left_in_system() {
  const double bytes = kibibyte * read_number("/proc/meminfo", "MemAvailable:", unlimited);
  return bytes == unlimited ? page_size() * static_cast<double>(sysconf(_SC_PHYS_PAGES)) : bytes;
}

/// What the control group has left, under either version of its interface. Cached files do not count as used.
double left_in_control_group() {
  const double version2 =
      read_number("/sys/fs/cgroup/memory.max", "", unlimited) - read_number("/sys/fs/cgroup/memory.stat", "anon", 0);
  const double version1 = read_number("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", unlimited) -
                          read_number("/sys/fs/cgroup/memory/memory.stat", "total_rss", 0);
  return std::min(version2, version1);
}

/// What `ulimit -v` leaves.
double left_in_address_space() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited;
  return static_cast<double>(limit.rlim_cur) - page_size() * read_number("/proc/self/statm", "", 0);
}

}  // namespace

Buffer allocate_host(std::size_t bytes) {
  return bytes < huge_page / 2 ? allocate_small(bytes) : allocate_large(bytes);
}

double available_memory() {
  const double least = std::min({left_in_system(), left_in_control_group(), left_in_address_space()});
  return std::max(least, 0.0);
}

double resident_memory() { return kibibyte * read_number("/proc/self/status", "VmRSS:", 0); }

void require_memory(double bytes, std::string_view what) {
  constexpr double smallest_checked = 64e6;  // for less, asking the kernel would cost more than a small solve
  if (bytes < smallest_checked) return;
  const double available = available_memory();
  if (bytes > available)
    fail<TooLarge>("{} needs {} of memory, and {} is available", what, format_bytes(bytes), format_bytes(available));
}

std::string format_bytes(double bytes) {
  constexpr double rounds_to_thousand = 999.5;
  for (const char* unit : {"bytes", "kB", "MB", "GB", "TB"}) {
    if (bytes < rounds_to_thousand) return fmt::format("{:.3g} {}", bytes, unit);
    bytes /= 1000;
  }
  return fmt::format("{:.3g} PB", bytes);
}

Pool::Pool(std::function<Buffer(std::size_t)> source, std::size_t smallest, double budget, Reuse reuse)
    : source_(std::move(source)), smallest_(smallest), budget_(budget), reuse_(reuse) {}

void Pool::require_budget(double bytes, std::string_view what) const {
  if (budget_ > 0 && bytes > budget_)
    fail<TooLarge>("the memory budget is {} short: {} needs {}", format_bytes(bytes - budget_), what,
                   format_bytes(bytes));
}

Buffer Pool::take(std::size_t bytes, Trace* trace) {
  // Small requests are rounded up to a power of two, so that nearly equal ones can share a buffer.
  if (bytes < huge_page) bytes = std::bit_ceil(std::max(bytes, smallest_));
  std::optional<Allocation> idle = take_idle(bytes);
  Allocation taken = idle ? std::move(*idle) : take_new(bytes, trace);
  void* const data = taken.buffer.get();
  // The buffer may outlive the pool, and is then simply freed.
  return {data, [pool = weak_from_this(), taken = std::move(taken)](void*) mutable {
            if (const auto alive = pool.lock()) alive->give_back(std::move(taken));
          }};
}

/// An idle buffer that is large enough, unless most of it would be wasted.
std::optional<Pool::Allocation> Pool::take_idle(std::size_t bytes) {
  constexpr std::size_t most_oversize = 4;
  const std::lock_guard lock(mutex_);
  auto fit = idle_.lower_bound(bytes);
  const auto end = idle_.upper_bound(most_oversize * bytes);
  if (fit == end) return std::nullopt;
  if (reuse_ == Reuse::oldest)
    fit = std::ranges::min_element(fit, end, {}, [](const auto& idle) { return idle.second.number; });
  Allocation found = std::move(fit->second);
  idle_.erase(fit);
  return found;
}

/// If memory is short, frees the idle buffers and tries once more.
Pool::Allocation Pool::take_new(std::size_t bytes, Trace* trace) {
  Buffer buffer;
  try {
    buffer = from_source(bytes);
  } catch (const TooLarge&) {
    trim();
    buffer = from_source(bytes);
  }
  held_ += bytes;
  if (trace) trace->record({.kind = Event::Kind::allocation, .name = "allocate", .bytes = static_cast<double>(bytes)});
  return {.bytes = bytes, .buffer = std::move(buffer), .number = made_++};
}

Buffer Pool::from_source(std::size_t bytes) const {
  require_budget(static_cast<double>(held_ + bytes), "the workspace");
  return source_(bytes);
}

void Pool::give_back(Allocation allocation) {
  const std::lock_guard lock(mutex_);
  const std::size_t bytes = allocation.bytes;
  idle_.emplace(bytes, std::move(allocation));
}

double Pool::idle_bytes() {
  const std::lock_guard lock(mutex_);
  double sum = 0;
  for (const auto& [bytes, allocation] : idle_) sum += static_cast<double>(bytes);
  return sum;
}

void Pool::trim() {
  const std::lock_guard lock(mutex_);
  for (const auto& [bytes, allocation] : idle_) held_ -= bytes;
  idle_.clear();
}

}  // namespace tsvd::detail
