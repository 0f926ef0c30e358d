// The constants here were chosen on the benchmark's families of matrices, on a CPU.
#include <tsvd/algorithms/solver/tuning.hpp>

#include <tsvd/algorithms/restarts/strategies.hpp>
#include <tsvd/lib/shortcuts.hpp>

namespace tsvd::detail {
namespace {

/// The paper's b, and its r for LancSVD.
constexpr Index paper_block = 16;
constexpr Index paper_basis = 256;

bool is_auto(const Options& options) { return options.method == Method::automatic; }

/// Whether `auto` is free to leave plain Lanczos. Whoever shapes the iteration gets that iteration.
bool may_detour(const Options& options) {
  return is_auto(options) && options.basis == 0 && !options.restart && !options.expand && !options.allowed &&
         options.start.cols() == 0;
}

/// A symmetric problem has one method: block Lanczos on A itself.
Method choose_method(const Options& options) {
  if (options.symmetric) return Method::lanczos;
  return is_auto(options) ? Method::gram : options.method;
}

Index choose_block(const Shape& shape, const Options& options) {
  const Index given = std::max(options.block, options.start.cols());
  // To a block of 2 and a loose tolerance, most neighbours look like copies and would each start a search.
  constexpr double tight = 1e-7;
  const Index narrowest = options.tol.value_or(shape.tolerance) > tight || options.allowed ? 4 : 2;
  return std::min(given > 0 ? given : std::max(shape.block, narrowest), shape.n);
}

Index choose_spare(const Shape& shape, const Options& options, Index b) {
  // A longer cycle saves products, but in a small problem its eigenproblem costs more than they do.
  constexpr double small_step = 2.4e6;  // for one vector: 300 000 entries of A and of a short basis, on a CPU
  constexpr Index short_basis = 16;
  const double step = shape.costs.matrix_entry * static_cast<double>(shape.entries + short_basis * shape.n);
  if (is_auto(options) && step < small_step) return std::max(6 * b, short_basis);
  return std::max<Index>(16 * b, 24);
}

/// In a roomy basis narrowing took about twice as long as full steps, since it solves the small problem at each step
/// and ends with a probe. With room for one step in a cycle, where full steps are only steepest descent, it took 0.7
/// times.
Expansion choose_expansion(const Shape& shape, const Rank& rank, const Options& options, Index b) {
  if (options.expand) return options.expand.target<expansions::Full>() ? Expansion() : options.expand;
  const bool is_free = is_auto(options) && !options.restart && options.start.cols() == 0;
  const Index r = std::max(options.basis, rank.k + 2 * b);
  const bool restarts = options.basis > 0 && r + b <= shape.n;
  return is_free && restarts && rank.k > 0 && b > 1 && is_cramped(rank.k, b, r) ? expansions::narrow : Expansion();
}

double choose_drift(const Shape& shape, const Options& options) {
  constexpr Index long_enough = 2000;     // for the sweeps that are saved to outweigh the watching
  constexpr double loosest = 1e-6;        // since the finish has only one Cholesky to undo the drift
  constexpr double least_headroom = 1e3;  // over rounding, or nearly every step would sweep anyway
  const double limit = std::min(options.tol.value_or(shape.tolerance), loosest) / 10;
  // A basis drifts towards the largest values, and the finish can take that out only if it has them.
  const bool has_the_largest = options.which == Which::largest || options.which == Which::largest_magnitude;
  const bool pays = has_the_largest && shape.n >= long_enough && limit > least_headroom * shape.precision;
  return is_auto(options) && !options.allowed && pays ? limit : 0;
}

/// A spectrum that falls as a power law takes about this many passes, with those that measure the residuals.
double choose_forming_passes(const Rank& rank, const Options& options, Index b) {
  constexpr Index usual_open_rank = 16;  // for a threshold or an energy
  constexpr double products_per_value = 8;
  const auto k = static_cast<double>(rank.by == Rank::By::count ? rank.k : usual_open_rank);
  return is_auto(options)
             ? fewest_passes_of_a_solve + products_per_value * k / static_cast<double>(std::max<Index>(b, 8))
             : 0;
}

/// A dense eigensolver of order n costs as much as the tests and restarts of a basis of n / 3. For a few values of many
/// it gains only microseconds. The smallest singular values take far more steps, and are worth 0.2 s.
bool choose_direct(const Shape& shape, const Rank& rank, const Options& options) {
  constexpr Index small_spare = 24;
  constexpr Index quickly_factored = 1000;
  const Index largest_n = std::min(3 * (rank.k + rank.k / 2 + small_spare), 10 * rank.k);
  const bool bottom_of_svd = !options.symmetric && !wants_top_of_svd(options);
  const bool may_skip_iterating = may_detour(options) && options.block == 0 && !options.max_restarts;
  return may_skip_iterating && (shape.n <= largest_n || (bottom_of_svd && shape.n <= quickly_factored));
}

/// Nobody knows how long a small end takes. To iterate for as long as factoring would take at most doubles the time.
double choose_patience(const Shape& shape, const Options& options) {
  constexpr Index largest_factored = 5000;  // which takes 800 MB and a quarter of a minute
  constexpr double eigensolver = 2;         // in the iteration's flops, which are the slower ones, for each n^3
  if (!may_detour(options) || wants_top_of_svd(options) || shape.n > largest_factored) return impossible;
  return eigensolver * flops(shape.n, shape.n, shape.n) + shape.costs.matrix_entry * flops(shape.entries, shape.n) / 4;
}

/// A filter trades sweeps over the basis for a quarter more products, so it is for very sparse matrices. What the
/// product of a callback costs is not known.
Index choose_most_degree(const Shape& shape, const Rank& rank, const Options& options, Index b) {
  constexpr double products_per_sweep = 2.5;  // their costs' ratio, at the degree that was fastest on Laplacians
  constexpr double highest = 15;
  constexpr Index recurrence = 3;  // what Chebyshev's costs, in entries of each row
  if (!may_detour(options) || wants_top_of_svd(options) || !shape.has_entries) return 1;
  const double sweep = shape.costs.basis_entry * flops(rank.k + rank.k / 2 + choose_spare(shape, options, b), shape.n);
  const double product =
      shape.costs.matrix_entry * flops(shape.entries * (options.symmetric ? 1 : 2) + recurrence * shape.n, 1);
  const auto degree = static_cast<Index>(std::min(products_per_sweep * sweep / product, highest));
  return options.max_restarts ? std::min(degree, *options.max_restarts / 4) : degree;  // leaves it a few cycles
}

/// Whoever limits the work or the basis has said how long to go on.
Index choose_most_stalls(const Options& options) {
  constexpr Index usual = 3;
  const bool goes_on = wants_top_of_svd(options) || options.max_restarts || options.basis > 0;
  return goes_on ? std::numeric_limits<Index>::max() : usual;
}

Index choose_max_restarts(const Options& options) {
  constexpr Index lanczos_cycles = 10'000;
  constexpr Index subspace_rounds = 1000;
  return options.max_restarts.value_or(options.method == Method::randomized ? subspace_rounds : lanczos_cycles);
}

/// The measuring width where no memory is spare.
Index least_measuring_width(Index rows, Index k) {
  constexpr Index most_entries = 8'000'000;
  constexpr Index panel = 4;      // columns that the kernels take together
  constexpr Index unpacked = 24;  // the most for which a dense product needs no packing
  const Index widest = k >= 16 * unpacked ? 4 * unpacked : unpacked;  // which repays the packing, beside so large a U
  return std::clamp(most_entries / (rows + 1) / panel * panel, panel, widest);
}

}  // namespace

bool uses_guess(const Rank& rank, const Options& options) {
  return rank.by != Rank::By::threshold && norm(options.guess) > 0;
}

std::optional<CompactionRule> compaction_rule(Index n, const Rank& rank, const Options& options) {
  if (!is_auto(options) || !wants_top_of_svd(options) || options.start.cols() > 0 || uses_guess(rank, options))
    return std::nullopt;
  constexpr Index short_already = 100;
  constexpr Index long_line = 64;  // with more nonzeros than this, the basis costs little beside the products
  return CompactionRule{.fewest_kept = std::max(rank.k, short_already),
                        .most_kept = n / 5 * 4,  // a smaller saving does not pay for the new indices
                        .most_nonzeros = long_line * n};
}

Tuning::Tuning(const Shape& shape, const Rank& rank, const Options& options)
    : first_method(choose_method(options)),
      may_switch(is_auto(options)),
      b(choose_block(shape, options)),
      restart(options.restart ? options.restart : restarts::thick),
      expand(choose_expansion(shape, rank, options, b)),
      drift(choose_drift(shape, options)),
      forming_passes(choose_forming_passes(rank, options, b)),
      direct(choose_direct(shape, rank, options)),
      patience(choose_patience(shape, options)),
      most_degree(choose_most_degree(shape, rank, options, b)),
      skips_tests(is_auto(options)),
      max_restarts(choose_max_restarts(options)),
      most_stalls(choose_most_stalls(options)),
      shape_(shape),
      k_(rank.k),
      given_b_(options.block),
      given_r_(std::min(options.basis, shape.n)),
      fixed_cycles_(options.cycles > 0),
      symmetric_(options.symmetric),
      top_of_svd_(wants_top_of_svd(options)),
      spare_(choose_spare(shape, options, b)) {}

Index Tuning::basis(Index k, Method method) const {
  if (method == Method::randomized) {
    constexpr Index least_oversampling = 12;
    constexpr Index panel = 8;  // columns that the kernels take together
    const Index usual = round_up(k + std::max(k, least_oversampling), panel);
    return std::min(shape_.n, given_r_ > 0 ? std::max(given_r_, k) : usual);
  }
  return std::min(shape_.n, given_r_ > 0 ? std::max(given_r_, k + 2 * b) : round_up(k + k / 2 + spare_, b));
}

Index Tuning::grown_basis(Index r, Method method) const {
  if (given_r_ > 0) return r;
  // Beyond these, the small problem takes seconds or the basis gigabytes. Two doublings are always allowed.
  constexpr Index most_vectors = 1024;
  constexpr Index most_entries = Index{1} << 26;
  const Index length = shape_.n + (has_long_basis(method) ? shape_.m : 0);
  const Index most = std::max(4 * basis(k_, method), std::min(most_vectors, most_entries / length));
  return std::min(shape_.n, 2 * r <= most ? 2 * r : r);
}

Tuning::PaperSizes Tuning::paper_sizes() const {
  constexpr Index paper_oversampling = 6;  // its RandSVD has r = 16 for k = 10
  const bool lanczos = first_method == Method::lanczos;
  const Index usual = lanczos ? paper_basis : round_up(k_ + paper_oversampling, paper_block);
  const Index r = std::clamp(given_r_ > 0 ? given_r_ : usual, k_, shape_.n);
  Index width = std::min(given_b_ > 0 ? given_b_ : paper_block, r);
  if (!lanczos) return {width, r};
  while (round_up(k_, width) > shape_.n) --width;  // r must be a multiple of b, from k to n
  return {width, std::min(round_up(r, width), shape_.n / width * width)};
}

VectorCounts Tuning::vectors(Method method, bool with_u) const {
  const Index k = std::max<Index>(k_, 1);
  if (fixed_cycles_) {
    const auto [width, r] = paper_sizes();
    return {.long_side = width + r + k + paper_block, .short_side = r + k + paper_block};
  }
  const Index r = basis(k, method);
  const Index result = with_u || !top_of_svd_ ? k + std::min(k, least_measuring_width(shape_.m, k)) : 0;
  const Index partners = top_of_svd_ ? 0 : k;  // which the small end takes from the long basis
  return {.long_side = std::max(result, has_long_basis(method) ? r + partners : 0),
          .short_side = (method == Method::randomized ? 3 * r : r + b) + k};
}

Index Tuning::measuring_width(Index rows, Index k, std::size_t scalar_bytes) const {
  constexpr double copies = 3;  // of each column: the residual, the kernel's panel, and a margin
  const double triplet = bytes_of<char>(shape_.m + shape_.n) * static_cast<double>(scalar_bytes);
  const double affordable = (shape_.costs.spare_bytes / triplet - static_cast<double>(k)) / copies;
  return std::max(least_measuring_width(rows, k), static_cast<Index>(std::min(affordable, static_cast<double>(k))));
}

Index Tuning::quick_finish_count() const {
  constexpr double allowed_flops = 1e10;
  constexpr double products = 1.5;        // in Lanczos steps: one for U, and two for the residuals
  constexpr double fresh_entry = 200;     // a page that is touched for the first time, in flops for each entry
  constexpr double orthogonalizing = 12;  // for each pair of vectors, with the rotation
  const auto length = static_cast<double>(shape_.m + shape_.n);
  const double linear =
      products * shape_.costs.matrix_entry * static_cast<double>(shape_.entries) + fresh_entry * length;
  const double quadratic = orthogonalizing * length;
  const double count = (std::sqrt(linear * linear + 4 * quadratic * allowed_flops) - linear) / (2 * quadratic);
  return std::max<Index>(1, static_cast<Index>(count));
}

bool is_cramped(Index k, Index b, Index r) { return r - thick_count(k, r) < 2 * b; }

}  // namespace tsvd::detail
