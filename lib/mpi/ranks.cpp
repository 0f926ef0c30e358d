#include <tsvd/lib/mpi/ranks.hpp>

#include <sched.h>

#include <algorithm>
#include <fstream>
#include <numeric>
#include <span>

#include <tsvd/lib/error.hpp>
#include <tsvd/lib/host/simd.hpp>
#include <tsvd/lib/input/row_tiles.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

void check(int status) {
  if (status != MPI_SUCCESS) fail<std::runtime_error>("MPI failed with code {}", status);
}

/// Whether a line of /proc/cpuinfo tells the CPU's model or features, on x86 or on ARM.
bool describes_cpu(std::string_view line) {
  return line.starts_with("model") || line.starts_with("flags") || line.starts_with("CPU ") ||
         line.starts_with("Features");
}

/// A hash of what decides how this process rounds, apart from its threads: the CPU, and which kernels run on it.
double fingerprint() {
  std::string description = simd_name();
  std::ifstream cpus("/proc/cpuinfo");
  for (std::string line; std::getline(cpus, line);) {
    if (line.empty()) break;  // the end of the first processor
    if (describes_cpu(line)) description += line;
  }
  if (const char* forced = std::getenv("OPENBLAS_CORETYPE")) description += forced;
  constexpr std::size_t exact_in_double = std::size_t{1} << 50;
  return static_cast<double>(std::hash<std::string>()(description) % exact_in_double);
}

bool all_equal(std::span<const double> x) { return std::ranges::count(x, x.front()) == std::ssize(x); }

Index total(std::span<const double> x) { return static_cast<Index>(std::accumulate(x.begin(), x.end(), 0.0)); }

/// A launcher binds ranks to the same cores or to different ones, so the first core tells which.
int first_own_core() {
#ifdef __linux__
  cpu_set_t own{};
  sched_getaffinity(0, sizeof own, &own);
  for (int core = 0; core < CPU_SETSIZE; ++core)
    if (CPU_ISSET(core, &own)) return core;
#endif
  return 0;
}

/// The number of ranks in a communicator, which is then freed.
Index count_and_free(MPI_Comm& group) {
  int count = 0;
  check(MPI_Comm_size(group, &count));
  check(MPI_Comm_free(&group));
  return count;
}

class MpiRanks : public Ranks {
 public:
  explicit MpiRanks(MPI_Comm communicator) : communicator_(communicator) {
    int own = 0;
    int count = 0;
    check(MPI_Comm_rank(communicator, &own));
    check(MPI_Comm_size(communicator, &count));
    rank = own;
    size = count;
  }

  std::optional<Failure> roll_call(const std::optional<Failure>& own) const override {
    auto first = static_cast<int>(own ? rank : size);
    check(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, communicator_));
    if (first == size) return std::nullopt;
    Failure failure = own.value_or(Failure{});
    check(MPI_Bcast(&failure, sizeof failure, MPI_BYTE, first, communicator_));
    return failure;
  }

  NodeShare share_of_node() const override {
    check_other_ranks(*this);
    MPI_Comm node = MPI_COMM_NULL;
    MPI_Comm same_cores = MPI_COMM_NULL;
    check(MPI_Comm_split_type(communicator_, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
    check(MPI_Comm_split(node, first_own_core(), 0, &same_cores));
    const Index on_same_cores = count_and_free(same_cores);
    const Index on_node = count_and_free(node);
    return {.ranks = on_node, .threads = share_of_threads(on_node, on_same_cores)};
  }

  // Not an all-reduce: MPI does not promise that one gives every rank the same bits.
  void sum(double* x, Index count) const override {
    check_other_ranks(*this);
    for (Index done = 0; done < count; done += longest_message) {
      const void* const from = rank == root ? MPI_IN_PLACE : x + done;
      void* const to = rank == root ? x + done : nullptr;
      check(MPI_Reduce(from, to, message_length(count - done), MPI_DOUBLE, MPI_SUM, root, communicator_));
    }
    send_from_root(x, count);
  }

  void broadcast(double* x, Index count) const override {
    check_other_ranks(*this);
    send_from_root(x, count);
  }

  std::shared_ptr<const Ranks> holding(Index rows, Index cols, int threads) const override {
    // Each rank fills its own entry of four arrays of zeros, so one sum tells every rank everything.
    std::vector<double> table(4 * size);
    const std::span all_rows = std::span(table).subspan(0, size);
    const std::span all_cols = std::span(table).subspan(size, size);
    const std::span all_threads = std::span(table).subspan(2 * size, size);
    const std::span all_fingerprints = std::span(table).subspan(3 * size, size);
    all_rows[rank] = static_cast<double>(rows);
    all_cols[rank] = static_cast<double>(cols);
    all_threads[rank] = threads;
    all_fingerprints[rank] = fingerprint();
    sum(table.data(), std::ssize(table));

    require(all_equal(all_cols), "the ranks' rows differ in length");
    auto placed = std::make_shared<MpiRanks>(*this);
    placed->local_rows = rows;
    placed->first_row = total(all_rows.first(rank));
    placed->total_rows = total(all_rows);
    placed->alike = threads > 0 && all_equal(all_threads) && all_equal(all_fingerprints);
    return placed;
  }

 private:
  static constexpr int root = 0;
  /// MPI counts in ints. This many doubles are 1 GiB, so their bytes fit an int too.
  static constexpr Index longest_message = Index{1} << 27;
  static int message_length(Index left) { return static_cast<int>(std::min(longest_message, left)); }

  void send_from_root(double* x, Index count) const {
    for (Index done = 0; done < count; done += longest_message)
      check(MPI_Bcast(x + done, message_length(count - done), MPI_DOUBLE, root, communicator_));
  }

  MPI_Comm communicator_;
};

}  // namespace

std::shared_ptr<const Ranks> ranks_of(MPI_Comm communicator) { return std::make_shared<MpiRanks>(communicator); }

void with_ranks_of(MPI_Comm communicator, const std::function<void(const Ranks&)>& job) { job(MpiRanks(communicator)); }

}  // namespace tsvd::detail
