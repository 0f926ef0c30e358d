// Whatever one rank throws, and wherever, all ranks leave the call with its message, and can go on together.
#include <atomic>
#include <cstdlib>
#include <random>
#include <thread>

#include <tsvd/mpi.hpp>

namespace {

using tsvd::Index;

/// The allocation that brings this to 0 fails. Below 0 none does.
std::atomic<Index> allocations_left = -1;

int own_rank() {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank;
}

void expect(bool holds, std::string_view what) {
  if (holds) return;
  fmt::print(stderr, "rank {}: {}\n", own_rank(), what);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

bool on_any_rank(bool own) {
  MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_CXX_BOOL, MPI_LOR, MPI_COMM_WORLD);
  return own;
}

/// What the job throws, or "" if it returns.
template <class Job>
std::string message_of(const Job& job) try {
  job();
  return "";
} catch (const std::bad_alloc&) {
  return "out of memory";
} catch (const std::exception& error) {
  return error.what();
} catch (...) {
  return "another rank has failed";
}

struct Problem {
  static constexpr Index rows = 60;
  static constexpr Index cols = 40;

  Problem() {
    std::mt19937 random(own_rank());
    std::ranges::generate(entries, [&] { return std::normal_distribution<>()(random); });
  }

  void svd(const tsvd::Options& options) const {
    tsvd::svd(tsvd::mpi::make_operator(MPI_COMM_WORLD, cpu, own_rows), 3, options);
  }

  std::vector<double> entries = std::vector<double>(rows * cols);
  tsvd::Input<double> own_rows = tsvd::dense(rows, cols, entries.data(), cols, 1);
  tsvd::Cpu cpu{1};
};

void check_exceptions_from_a_callback(const Problem& problem, int failing_rank) {
  const auto message_if = [&](const auto& exception) {
    const auto watch = [&](const tsvd::Progress&) {
      if (own_rank() == failing_rank) throw exception;
    };
    return message_of([&] { problem.svd({.watch = watch}); });
  };
  expect(message_if(std::logic_error("a mistake")) == "a mistake", "a logic_error");
  expect(message_if(tsvd::InputError("bad input")) == "bad input", "an InputError");
  expect(message_if(42) == "another rank has failed", "an exception of any type");
}

/// Fails each of the job's first allocations in turn, and then ever fewer of them, up to its last.
template <class Job>
void check_failed_allocations(const Job& job, int failing_rank) {
  constexpr Index all_tried = 100;
  Index failures = 0;
  for (Index n = 1;; n += 1 + n / all_tried) {
    allocations_left = own_rank() == failing_rank ? n : -1;
    const std::string message = message_of(job);
    const bool ended_before_it = allocations_left.exchange(-1) > 0;
    if (on_any_rank(ended_before_it)) break;
    if (!on_any_rank(!message.empty())) continue;  // some are survived, such as a stream's
    expect(message == "out of memory", fmt::format("allocation {} gave '{}'", n, message));
    ++failures;
  }
  expect(failures > all_tried / 2, fmt::format("only {} allocations were reached", failures));
}

}  // namespace

void* operator new(std::size_t bytes) {
  void* const memory = --allocations_left == 0 ? nullptr : std::malloc(bytes);
  if (!memory) throw std::bad_alloc();
  return memory;
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*bytes*/) noexcept { std::free(memory); }

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  const Problem problem;
  for (const int rank : {0, 1}) {
    check_exceptions_from_a_callback(problem, rank);
    for (const tsvd::Method method : {tsvd::Method::automatic, tsvd::Method::lanczos}) {
      const tsvd::Options options{.method = method};
      check_failed_allocations([&] { problem.svd(options); }, rank);
      check_failed_allocations([&] { tsvd::mpi::pca(MPI_COMM_WORLD, problem.cpu, problem.own_rows, 3, options); },
                               rank);
    }
  }
  expect(tsvd::mpi::threads(MPI_COMM_WORLD) <= std::max<int>(1, std::thread::hardware_concurrency() / 2),
         "two ranks take more than the node's cores");
  MPI_Finalize();
}
