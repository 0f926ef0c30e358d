#include <tsvd/io/file_job.hpp>

#include <filesystem>

#include <tsvd/algorithms/solver/request.hpp>
#include <tsvd/io/budget.hpp>
#include <tsvd/io/bytes/text.hpp>
#include <tsvd/io/load.hpp>
#include <tsvd/lib/host/lapack.hpp>

namespace tsvd::detail {
namespace {

/// The budget of a job that has none, as a share of the free memory. The rest is for the system and for the page cache.
constexpr double default_share = 0.8;

/// The share of a budget that converting a file may use, before the solver needs any.
constexpr double converting_share = 0.5;

bool is_builtin(const std::string& path) { return path.starts_with("builtin:"); }
bool is_streamed(const Job& job) { return job.memory > 0 || job.ranks; }

constexpr const char* undirected_advice = "if each edge is listed once, say --undirected";

bool is_edge_list(const Labels& labels) { return labels.of_rows.listed && labels.of_cols.listed; }

/// In an edge list, the ids say which row belongs to which column.
void require_same_ids(const Labels& labels) {
  if (!is_edge_list(labels)) return;
  const std::vector<std::string>& rows = labels.row_names;
  const std::vector<std::string>& cols = labels.col_names;
  const auto [row, col] = std::ranges::mismatch(rows, cols);  // both are sorted
  if (row == rows.end() && col == cols.end()) return;
  const bool only_in_rows = row != rows.end() && std::ranges::count(cols, *row) == 0;
  fail("the matrix is not symmetric: the id {} is on one side only; {}",
       excerpt(only_in_rows || col == cols.end() ? *row : *col), undirected_advice);
}

template <Scalar T>
struct OpenMatrix {
  RowTiles<T> A;
  Labels labels;
};

template <Scalar T>
OpenMatrix<T> open_matrix(const std::string& path, const ReadOptions& how, FileJob& job) {
  require(!is_builtin(path) || !is_streamed(job),
          "a built-in matrix is made whole in memory, so it cannot be streamed or split over ranks");
  require(path != "-" || !job.ranks, "every rank opens the file, so it cannot be standard input");
  if (!is_streamed(job)) {
    Loaded loaded = load(path, how);
    const Input<T> A = loaded.matrix<T>();
    return {RowTiles<T>::of(A), std::move(static_cast<Labels&>(loaded))};
  }
  if (job.memory == 0) job.memory = default_share * available_memory(job.ranks_on_node);
  RowFile S = open_rows(path, how, converting_share * job.memory);
  require_same_on_all(job.ranks.get(), "the matrix that they have read", S.rows, S.cols, S.entries_before(S.rows));
  require_same_on_all(job.ranks.get(), "their flags", job.center, job.scale, job.transpose, sizeof(T));
  Labels labels = std::exchange(S.labels, {});  // or each copy of S would hold them
  // Reading has also left libraries and their caches behind, which only the process's own size shows.
  trim_heap();
  job.memory = std::min(job.memory - bytes_of_labels(labels), left_under_ceiling() + bytes_of<Index>(S.offsets.size()));
  return {stream<T>(S, job), std::move(labels)};
}

template <Scalar T>
FileAnswer<T> run_opened(OpenMatrix<T> file, FileJob job, const BeforeSolve& ready, double started) {
  RowTiles<T>& A = file.A;
  if (job.transpose) transpose(A, file.labels);
  if (job.ranks) A.ranks = job.ranks->holding(A.local_rows(), A.cols, 0);
  collectively(job.ranks.get(), [&] {
    if (job.options.symmetric) require_same_ids(file.labels);
    check_options(A.rows_of_A(), A.cols_of_A(), job.rank_for(A.rows_of_A(), A.cols_of_A()), job.options);
    if (ready) ready(A.rows_of_A(), A.cols_of_A(), file.labels, job.options);
  });
  const double read_seconds = now() - started;
  try {
    return {run<T>(A, job), std::move(file.labels), read_seconds};
  } catch (const NotSymmetric& error) {
    require(!is_edge_list(file.labels), "{}; {}", error.what(), undirected_advice);
    throw;
  }
}

}  // namespace

/// Neither a file's size in memory nor all that a solve will need is known beforehand: it may change its route, or find
/// more values. So a job that runs out of memory beside the whole matrix starts again: first with a budget, and then
/// in tiles.
template <Scalar T>
FileAnswer<T> run_file(const std::string& path, const ReadOptions& how, FileJob job, const BeforeSolve& ready) {
  claim_blas_buffer();  // before the matrix takes its room
  const bool can_read_again = std::filesystem::is_regular_file(path) || std::filesystem::is_directory(path);
  const bool can_start_again = !job.ranks && job.device != "cuda" && can_read_again;
  while (true) {
    bool holds_whole = !is_streamed(job);
    try {
      const double started = now();
      FileJob planned = job;
      OpenMatrix<T> file = made_collectively(job.ranks.get(), [&] { return open_matrix<T>(path, how, planned); });
      holds_whole = file.A.tiles() == 1 && job.may_hold_whole;
      return run_opened(std::move(file), planned, ready, started);
    } catch (const TooLarge&) {
      if (!can_start_again || !holds_whole) throw;
    }
    if (is_streamed(job))
      job.may_hold_whole = false;
    else
      job.memory = std::max(1.0, default_share * available_memory());
  }
}

template <Scalar T>
RowTiles<T> stream_mapped(const std::string& path, Index offset, const Input<T>& A, FileJob& job) {
  const NpyHeader items{.kind = 'f', .item_bytes = sizeof(T), .shape = {}};
  const RowFile as_stored{.rows = stored_rows(A),
                          .cols = A.transposed ? A.rows() : A.cols(),
                          .transposed = A.transposed,
                          .values = {File::open(path), offset, items}};
  return stream<T>(long_side_first(as_stored, converting_share * job.memory), job);
}

HostMatrix<> to_host_matrix(const Input<double>& A) {
  HostMatrix<> X(Host(), A.rows(), A.cols());
  X = zeros();
  for_each_entry(A, [&](Index i, Index j, double x) { X(i, j) += x; });
  return X;
}

template FileAnswer<float> run_file(const std::string&, const ReadOptions&, FileJob, const BeforeSolve&);
template FileAnswer<double> run_file(const std::string&, const ReadOptions&, FileJob, const BeforeSolve&);
template RowTiles<float> stream_mapped(const std::string&, Index, const Input<float>&, FileJob&);
template RowTiles<double> stream_mapped(const std::string&, Index, const Input<double>&, FileJob&);

}  // namespace tsvd::detail
