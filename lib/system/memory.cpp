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

constexpr std::size_t huge_page = std::size_t{2} << 20;

/// The number after `key` in a file of the kernel's, or the first number if the key is empty.
double read_number(const char* path, std::string_view key, double otherwise) {
  std::ifstream file(path);
  for (std::string word; !key.empty() && word != key && file >> word;) {
  }
  double number = 0;
  return file >> number ? number : otherwise;
}

}  // namespace

Buffer allocate_host(std::size_t bytes) {
  if (bytes < huge_page / 2) {
    std::size_t space = bytes + 64;  // aligned by hand, since aligned_alloc costs more than a small statement
    const auto owner = std::make_shared_for_overwrite<char[]>(space);
    void* data = owner.get();
    return {owner, std::align(64, bytes, data, space)};
  }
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

double available_memory() {
  constexpr double none = std::numeric_limits<double>::infinity();
  const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
  double bytes = 1024 * read_number("/proc/meminfo", "MemAvailable:", none);
  if (bytes == none) bytes = page * static_cast<double>(sysconf(_SC_PHYS_PAGES));
  bytes = std::min(
      bytes, read_number("/sys/fs/cgroup/memory.max", "", none) - read_number("/sys/fs/cgroup/memory.stat", "anon", 0));
  bytes = std::min(bytes, read_number("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", none) -
                              read_number("/sys/fs/cgroup/memory/memory.stat", "total_rss", 0));
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
    bytes = std::min(bytes, static_cast<double>(limit.rlim_cur) - page * read_number("/proc/self/statm", "", 0));
  return std::max(bytes, 0.0);
}

double resident_memory() { return 1024 * read_number("/proc/self/status", "VmRSS:", 0); }

void require_memory(double bytes, std::string_view what) {
  if (bytes < 64e6) return;  // asking the kernel would cost more than a small solve
  const double available = available_memory();
  if (bytes > available)
    fail<TooLarge>("{} needs {} of memory, and {} is available", what, format_bytes(bytes), format_bytes(available));
}

std::string format_bytes(double bytes) {
  for (const char* unit : {"bytes", "kB", "MB", "GB", "TB"}) {
    if (bytes < 999.5) return fmt::format("{:.3g} {}", bytes, unit);
    bytes /= 1000;
  }
  return fmt::format("{:.3g} PB", bytes);
}

Pool::Pool(std::function<Buffer(std::size_t)> source, std::size_t smallest, double budget)
    : source_(std::move(source)), smallest_(smallest), budget_(budget) {}

void Pool::require_budget(double bytes, std::string_view what) const {
  if (budget_ > 0 && bytes > budget_)
    fail<TooLarge>("the memory budget is {} short: {} needs {}", format_bytes(bytes - budget_), what,
                   format_bytes(bytes));
}

Buffer Pool::take(std::size_t bytes, Trace* trace) {
  bytes = bytes < huge_page ? std::bit_ceil(std::max(bytes, smallest_)) : bytes;
  Buffer buffer;
  {
    const std::lock_guard lock(mutex_);
    if (auto fit = idle_.lower_bound(bytes); fit != idle_.end() && fit->first <= 4 * bytes) {
      bytes = fit->first;
      buffer = std::move(idle_.extract(fit).mapped());
    }
  }
  if (!buffer) {
    const auto fresh = [&] {
      return require_budget(static_cast<double>(held_ + bytes), "the workspace"), source_(bytes);
    };
    try {
      buffer = fresh();
    } catch (const TooLarge&) {
      trim();
      buffer = fresh();
    }
    held_ += bytes;
    if (trace)
      trace->record({.kind = Event::Kind::allocation, .name = "allocate", .bytes = static_cast<double>(bytes)});
  }
  return {buffer.get(), [pool = weak_from_this(), buffer, bytes](void*) mutable {
            if (const auto alive = pool.lock()) {
              const std::lock_guard lock(alive->mutex_);
              alive->idle_.emplace(bytes, std::move(buffer));
            }
          }};
}

void Pool::trim() {
  const std::lock_guard lock(mutex_);
  for (const auto& entry : idle_) held_ -= entry.first;
  idle_.clear();
}

}  // namespace tsvd::detail
