// How much memory and how many threads this process may take.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// Bytes that this process can still take: by the least of what the system and its control groups have left, of which
/// it gets an equal share with that many processes, and of its own limits.
double available_memory(Index processes = 1);

/// What `ulimit -v` leaves; infinite without it.
double left_in_address_space();

/// Bytes of this process that are in RAM now.
double resident_memory();

/// Adds a limit on the whole process's resident memory. It holds as long as all that takes much memory asks
/// `require_memory` first, and touches what it got before it asks again.
void set_memory_ceiling(double bytes);
bool has_memory_ceiling();

/// What the ceiling leaves; infinite without one.
double left_under_ceiling();

/// Whether that many bytes are available.
bool has_memory(double bytes);
/// Throws TooLarge, naming `what`, unless they are.
void require_memory(double bytes, std::string_view what);

/// push_back for a list that a file may make as long as it likes.
template <class Item>
void append_within_memory(std::vector<Item>& list, std::type_identity_t<Item> item, std::string_view what) {
  constexpr std::size_t batch = 8192;  // a power of two, like the sizes at which a vector moves
  if (!list.empty() && list.size() % batch == 0)
    require_memory(bytes_of<Item>(batch + (list.size() == list.capacity() ? list.size() : 0)), what);
  list.push_back(std::move(item));
}

/// Hands the heap's free pages back to the system, so that they no longer count as resident.
void trim_heap();

/// Three digits and a unit, such as "1.5 GB".
std::string format_bytes(double bytes);

/// The threads that were asked for, or for 0 as many as OpenMP would use and the control groups' quota pays for.
/// OMP_THREAD_LIMIT bounds both.
int thread_count(int asked);

/// The default for one of that many processes on a node, of which `on_same_cores` may run on this one's cores.
int share_of_threads(Index on_node, Index on_same_cores);

/// The same for a given quota of cores.
int threads_within(int cores, double quota, Index on_node, Index on_same_cores);

}  // namespace tsvd::detail
