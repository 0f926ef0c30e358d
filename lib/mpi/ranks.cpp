#include <tsvd/lib/mpi/ranks.hpp>

#include <algorithm>
#include <fstream>
#include <numeric>

#include <tsvd/lib/cpu/simd.hpp>
#include <tsvd/lib/error.hpp>
#include <tsvd/lib/input/row_tiles.hpp>

namespace tsvd::detail {
namespace {

void check(int status) {
  if (status != MPI_SUCCESS) fail<std::runtime_error>("MPI failed with code {}", status);
}

/// Stands for all that decides how this process rounds, but its threads: the CPU, and which kernels run on it.
double fingerprint() {
  std::ifstream cpus("/proc/cpuinfo");
  std::string all = simd_name();
  for (std::string line; std::getline(cpus, line) && !line.empty();)
    if (line.starts_with("model") || line.starts_with("flags") || line.starts_with("CPU ") ||
        line.starts_with("Features"))
      all += line;
  if (const char* forced = std::getenv("OPENBLAS_CORETYPE")) all += forced;
  return static_cast<double>(std::hash<std::string>()(all) % (std::size_t{1} << 50));
}

class MpiRanks : public Ranks {
 public:
  explicit MpiRanks(MPI_Comm communicator) : communicator_(communicator) {
    int own = 0, count = 0;
    check(MPI_Comm_rank(communicator, &own)), check(MPI_Comm_size(communicator, &count));
    rank = own, size = count;
  }

  // Not an all-reduce: MPI does not promise that one gives every rank the same bits.
  void sum(double* x, Index count) const override {
    for (Index done = 0; done < count; done += most)
      check(MPI_Reduce(rank == 0 ? MPI_IN_PLACE : x + done, rank == 0 ? x + done : nullptr,
                       static_cast<int>(std::min(most, count - done)), MPI_DOUBLE, MPI_SUM, 0, communicator_));
    broadcast(x, count);
  }

  void broadcast(double* x, Index count) const override {
    for (Index done = 0; done < count; done += most)
      check(MPI_Bcast(x + done, static_cast<int>(std::min(most, count - done)), MPI_DOUBLE, 0, communicator_));
  }

  std::shared_ptr<const Ranks> holding(Index rows, Index cols, int threads) const override {
    std::vector<double> all(4 * size);
    const auto field = [&](Index f) { return all.begin() + f * size; };
    field(0)[rank] = static_cast<double>(rows), field(1)[rank] = static_cast<double>(cols), field(2)[rank] = threads,
    field(3)[rank] = fingerprint();
    sum(all.data(), std::ssize(all));
    const auto same = [&](Index f) { return std::count(field(f), field(f + 1), *field(f)) == size; };
    if (!same(1)) throw SharedError("the ranks' rows differ in length");
    auto placed = std::make_shared<MpiRanks>(*this);
    placed->local_rows = rows;
    placed->first_row = static_cast<Index>(std::accumulate(field(0), field(0) + rank, 0.0));
    placed->total_rows = static_cast<Index>(std::accumulate(field(0), field(1), 0.0));
    placed->alike = threads > 0 && same(2) && same(3);
    return placed;
  }

 private:
  static constexpr Index most = Index{1} << 27;  // counts are ints
  MPI_Comm communicator_;
};

}  // namespace

std::shared_ptr<const Ranks> ranks_of(MPI_Comm communicator) { return std::make_shared<MpiRanks>(communicator); }

}  // namespace tsvd::detail
