// Jobs whose matrix is in a file: read whole, or streamed.
#include <filesystem>

#include <tsvd/api/builtin.hpp>
#include <tsvd/api/fronts/budget.hpp>
#include <tsvd/lib/host/lapack.hpp>
#include <tsvd/lib/io/text.hpp>

namespace tsvd::detail {
namespace {

/// The budget of a job that has none, as a share of the free memory. The rest is for the system and for the page cache.
constexpr double default_share = 0.8;

/// The share of a budget that converting a file may use, before the solver needs any.
constexpr double converting_share = 0.5;

bool is_builtin(const std::string& path) { return path.starts_with("builtin:"); }
bool is_streamed(const Job& job) { return job.memory > 0 || job.ranks; }

void fit_default_k(Index rows, Index cols, Job& job) {
  if (job.k_is_default) job.rank.k = std::min({job.rank.k, rows, cols});
}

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
OpenMatrix<T> open_matrix(const std::string& path, const ReadOptions& how, Job& job) {
  require(!is_builtin(path) || !is_streamed(job),
          "a built-in matrix is made whole in memory, so it cannot be streamed or split over ranks");
  require(path != "-" || !job.ranks, "every rank opens the file, so it cannot be standard input");
  if (!is_streamed(job)) {
    Loaded loaded = load(path, how);
    const Input<T> A = loaded.matrix<T>();
    fit_default_k(A.rows(), A.cols(), job);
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
  fit_default_k(S.rows, S.cols, job);
  return {stream<T>(S, job), std::move(labels)};
}

/// A solve can need more than was planned, as when it changes its method or finds more values. Tiles leave it more.
struct TooLargeBesideMatrix : TooLarge {
  using TooLarge::TooLarge;
};

template <Scalar T>
Outcome<T> run_opened(const OpenMatrix<T>& file, const Job& job) try {
  return run(file.A, job);
} catch (const TooLarge& error) {
  if (file.A.tiles() == 1 && job.may_hold_whole) throw TooLargeBesideMatrix(error.what());
  throw;
} catch (const NotSymmetric& error) {
  require(!is_edge_list(file.labels), "{}; {}", error.what(), undirected_advice);
  throw;
}

template <Scalar T>
Outcome<T> open_and_run(const std::string& path, const ReadOptions& how, Job job, const BeforeSolve& ready) {
  const double started = now();
  OpenMatrix<T> file;
  collectively(job.ranks.get(), [&] { file = open_matrix<T>(path, how, job); });
  RowTiles<T>& A = file.A;
  if (job.transpose) transpose(A, file.labels);
  if (job.ranks) A.ranks = job.ranks->holding(A.local_rows(), A.cols, 0);
  collectively(job.ranks.get(), [&] {
    if (job.options.symmetric) require_same_ids(file.labels);
    check_square(A.rows_of_A(), A.cols_of_A(), job.options);
    check_options(std::min(A.rows_of_A(), A.cols_of_A()), job.rank, job.options);
    if (ready) ready(A.rows_of_A(), A.cols_of_A(), file.labels, job.options);
  });
  const double read_seconds = now() - started;
  Outcome<T> outcome = run_opened(file, job);
  outcome.labels = std::move(file.labels);
  outcome.read_seconds = read_seconds;
  return outcome;
}

}  // namespace

template <Scalar T>
Outcome<T> run_file(const std::string& path, const ReadOptions& how, Job job, const BeforeSolve& ready) {
  claim_blas_buffer();  // before the matrix takes its room
  const bool can_read_again = std::filesystem::is_regular_file(path) || std::filesystem::is_directory(path);
  const bool can_start_again = !job.ranks && job.device != "cuda" && can_read_again;
  if (can_start_again && !is_streamed(job)) {
    try {
      return open_and_run<T>(path, how, job, ready);
    } catch (const TooLarge&) {
      job.memory = std::max(1.0, default_share * available_memory());
    }
  }
  try {
    return open_and_run<T>(path, how, job, ready);
  } catch (const TooLargeBesideMatrix&) {
    if (!can_start_again) throw;
  }
  job.may_hold_whole = false;
  return open_and_run<T>(path, how, job, ready);
}

template <Scalar T>
Outcome<T> run_mapped(const std::string& path, Index offset, const Input<T>& A, Job job) {
  const NpyHeader items{.kind = 'f', .item_bytes = sizeof(T), .shape = {}};
  const RowFile as_stored{.rows = stored_rows(A),
                          .cols = A.transposed ? A.rows() : A.cols(),
                          .transposed = A.transposed,
                          .values = {File::open(path), offset, items}};
  const RowTiles<T> tiles = stream<T>(long_side_first(as_stored, converting_share * job.memory), job);
  return run(tiles, job);
}

HostMatrix<> to_host_matrix(const Input<double>& A) {
  HostMatrix<> X(Host(), A.rows(), A.cols());
  X = zeros();
  for_each_entry(A, [&](Index i, Index j, double x) { X(i, j) += x; });
  return X;
}

double parse_size(const std::string& text) {
  constexpr std::string_view prefixes = "bkmgt";  // each is a thousand times the one before
  const std::size_t digits = std::min(text.find_last_of("0123456789.") + 1, text.size());
  const std::optional<double> number = to_number(std::string_view(text).substr(0, digits));
  const std::string unit = lowercase(trim(std::string_view(text).substr(digits)));
  const std::size_t power = unit.empty() ? 0 : prefixes.find(unit[0]);
  const std::string suffix = unit.empty() ? "" : unit.substr(1);
  const bool known_unit = power != std::string_view::npos && (suffix.empty() || suffix == "b" || suffix == "ib");
  require(number && *number > 0 && std::isfinite(*number) && known_unit, "'{}' is no size; write one like 512M or 2GB",
          text);
  return *number * std::pow(suffix == "ib" ? 1024 : 1000, power);
}

template Outcome<float> run_file(const std::string&, const ReadOptions&, Job, const BeforeSolve&);
template Outcome<double> run_file(const std::string&, const ReadOptions&, Job, const BeforeSolve&);
template Outcome<float> run_mapped(const std::string&, Index, const Input<float>&, Job);
template Outcome<double> run_mapped(const std::string&, Index, const Input<double>&, Job);

}  // namespace tsvd::detail
