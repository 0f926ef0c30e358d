// What the command and the Python module share: from a matrix anywhere to a result on the host, on a device that is
// chosen at run time.
#pragma once

#include <tsvd/api/tsvd.hpp>
#include <tsvd/lib/io/read.hpp>

namespace tsvd::detail {

struct Job {
  Rank rank = 10;
  bool k_is_default = false;  ///< then a file whose matrix has fewer than k values gives all of them
  Options options;            ///< `must_converge` is not read: the result says whether it did
  std::string device = "auto";
  std::string gpu_transpose = "auto";  ///< or "stored" or "implicit"
  bool center = false;
  bool scale = false;
  bool transpose = false;
  bool trace = false;
  double memory = 0;           ///< the bytes that it may add to the process; 0 for no limit
  bool may_hold_whole = true;  ///< whether a file that fits beside the solver is read only once
  std::shared_ptr<const Ranks> ranks;
  Index ranks_on_node = 1;  ///< which share its memory

  bool centres() const { return center || scale; }
  Index rank_count() const { return ranks ? ranks->size : 1; }
};

/// A result on the host, with what the fronts print beside it.
template <Scalar T>
struct Outcome {
  Result<T, Cpu> result;  ///< with ranks, the long side has this rank's rows
  std::string device;
  std::string trace;
  Labels labels = {};
  Index rows = 0;
  Index cols = 0;
  Index nonzeros = 0;
  double read_seconds = 0;
  double solve_seconds = 0;
  std::shared_ptr<const Ranks> ranks = {};
  bool columns_split = false;  ///< whether it is A's columns that the ranks share, and not its rows
};

/// Centred or not, as the job says. The result stays on the device.
template <Scalar T, Device D>
Result<T, D> solve_job(const D& device, const RowTiles<T>& A, const Job& job) {
  if (!job.centres()) return solve_stored(device, A, job.rank, job.options);
  return solve_centred(device, A, job.rank, job.options, job.scale ? Scaling::unit_variance : Scaling::none);
}

/// On that device.
template <Scalar T, Device D>
Outcome<T> run_on(D device, const RowTiles<T>& A, const Job& job) {
  if (job.trace) device.trace().start();
  Result<T, D> found = solve_job(device, A, job);
  if constexpr (std::same_as<D, Cpu>) {
    device.trace().stop();
    return {std::move(found), std::string(D::name), job.trace ? device.trace().table() : ""};
  } else {
    Result<T, Cpu> result(Cpu(job.options.threads));  // not by to_host, which ranks on CPUs would have to join
    result.U = to_device(download(found.U));
    result.V = to_device(download(found.V));
    result.s = found.s;
    static_cast<Report&>(result) = found;
    return {std::move(result), std::string(D::name), job.trace ? device.trace().table() : ""};
  }
}

/// On the device that the job names. `job.transpose` is not read.
template <Scalar T>
Outcome<T> run(RowTiles<T> A, const Job& job);

/// Is told A's shape and labels before the solve, and may change the options.
using BeforeSolve = std::function<void(Index rows, Index cols, const Labels&, Options&)>;

/// The same as `run` for a file or a built-in matrix, which is streamed if memory is short.
template <Scalar T>
Outcome<T> run_file(const std::string& path, const ReadOptions& how, Job job, const BeforeSolve& ready = {});

/// The same for a dense A that is a map of a file, from that offset. It is streamed from the file, not touched.
template <Scalar T>
Outcome<T> run_mapped(const std::string& path, Index offset, const Input<T>& A, Job job);

/// Brings the long side from all ranks to rank 0, a column at a time.
template <Scalar T>
void gather(Outcome<T>& outcome, bool centred);

/// Exchanges the rows and the columns of a matrix and of its labels.
template <Scalar T>
void transpose(RowTiles<T>& A, Labels& labels) {
  A.transposed = !A.transposed;
  std::swap(labels.row_names, labels.col_names);
  std::swap(labels.of_rows, labels.of_cols);
}

/// A dense copy.
HostMatrix<> to_host_matrix(const Input<double>& A);

/// "512M", "2GB" or "1.5GiB" in bytes.
double parse_size(const std::string& text);

}  // namespace tsvd::detail
