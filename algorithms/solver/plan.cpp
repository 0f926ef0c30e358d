#include <tsvd/algorithms/solver/plan.hpp>

#include <array>
#include <cmath>

#include <tsvd/algorithms/restarts/strategies.hpp>
#include <tsvd/algorithms/solver/svd.hpp>
#include <tsvd/lib/system/memory.hpp>

namespace tsvd {
namespace {
constexpr std::array<std::string_view, 4> method_names{"auto", "lanczos", "gram", "randomized"};
}

std::string_view name(Method method) { return method_names.at(static_cast<std::size_t>(method)); }

Method method_named(std::string_view name) {
  const auto* const found = std::find(method_names.begin(), method_names.end(), name);
  detail::require(found != method_names.end(), "no method is named '{}': choose auto, lanczos, gram or randomized",
                  name);
  return static_cast<Method>(found - method_names.begin());
}

namespace detail {
namespace {

void check(const Shape& shape, const Rank& rank, const Options& options) {
  require(shape.n > 0, "the matrix is empty, so no k is in range");
  if (rank.by == Rank::By::count)
    require(1 <= rank.k && rank.k <= shape.n, "k must be from 1 to {}, not {}", shape.n, rank.k);
  if (rank.by == Rank::By::energy)
    require(rank.level > 0 && rank.level <= 1, "the energy must be above 0 and at most 1, not {}", rank.level);
  if (rank.by == Rank::By::threshold) require(rank.level >= 0, "the threshold must be at least 0, not {}", rank.level);
  require(options.tol.value_or(0) >= 0 && options.tol.value_or(0) < 1, "tol must be at least 0 and below 1, not {}",
          options.tol.value_or(0));
  require(std::min({options.block, options.basis, options.cycles, options.max_restarts.value_or(0)}) >= 0,
          "b, r, p and the limit on restarts cannot be negative");
  require(!options.restart || options.method != Method::randomized,
          "the randomized method has no restart to choose: use lanczos or gram");
  for (const HostMatrix<>* X : {&options.start, &options.guess}) {
    require(X->cols() == 0 || X->rows() == shape.n, "the start vectors must have {} rows, not {}", shape.n, X->rows());
    require(std::isfinite(norm(*X)), "the start vectors have an entry that is not finite");
  }
  require(options.start.cols() == 0 || options.guess.cols() == 0, "give a start block or a guess, not both");
  require(options.start.cols() == 0 || options.block == 0 || options.block == options.start.cols(),
          "the start block has {} columns, but b is {}", options.start.cols(), options.block);
  if (options.cycles == 0) return;
  require(options.method == Method::lanczos || options.method == Method::randomized,
          "p runs the paper's algorithms, so the method must be lanczos or randomized");
  require(rank.by == Rank::By::count && !options.restart && options.start.cols() + options.guess.cols() == 0,
          "p runs the paper's algorithms as they are: give k, and no restart or start");
}

}  // namespace

void check_request(Index rows, Index cols, std::size_t scalar_bytes, const Rank& rank, const Options& options,
                   Index ranks) {
  const Index m = std::max(rows, cols), vectors = options.values_only ? 0 : rank.k;
  check({m, std::min(rows, cols), 0, 0, 0, 0}, rank, options);
  require_memory(flops(m / ranks, 1, 16 + vectors * static_cast<Index>(scalar_bytes)),
                 fmt::format("a side of {} entries", m));
}

Plan::Plan(const Shape& shape_, const Rank& rank_, const Options& options_)
    : shape(shape_),
      rank(rank_),
      options(options_),
      tol(options.tol.value_or(shape.epsilon == epsilon<float> ? 1e-4 : 1e-8)),
      b(std::max(options.block, options.start.cols())) {
  check(shape, rank, options);
  // To a block of 2 and a loose tolerance, most neighbours look like copies and would each start a search.
  const Index narrowest = tol > 1e-7 || options.allowed ? 4 : 2;
  b = std::min(b > 0 ? b : std::max(shape.block, narrowest), shape.n);
  if (!options.restart) options.restart = restarts::thick;
}

Index Plan::basis(Index k, Method method) const {
  const Index asked = std::min(options.basis, shape.n);
  if (method == Method::randomized)
    return std::min(shape.n, asked > 0 ? std::max(asked, k) : round_up(k + std::max<Index>(k, 12), 8));
  // A longer cycle saves products, but in a small problem its eigenproblem costs more than they do.
  const bool small = options.method == Method::automatic && shape.entries + 16 * shape.n < 300'000;
  const Index room = small ? std::max<Index>(6 * b, 16) : std::max<Index>(16 * b, 24);
  return std::min(shape.n, asked > 0 ? std::max(asked, k + 2 * b) : round_up(k + k / 2 + room, b));
}

Index Plan::grown_basis(Index r, Method method) const {
  if (options.basis > 0) return r;
  // Beyond these, the small problem takes seconds or the basis gigabytes. Two doublings are always allowed.
  constexpr Index most_vectors = 1024;
  constexpr Index most_entries = Index{1} << 26;
  const Index length = shape.n + (method == Method::gram ? 0 : shape.m);
  const Index most = std::max(4 * basis(rank.k, method), std::min(most_vectors, most_entries / length));
  return std::min(shape.n, 2 * r <= most ? 2 * r : r);
}

std::pair<Index, Index> Plan::paper_sizes() const {
  const bool lanczos = options.method == Method::lanczos;
  const Index r =
      std::clamp(options.basis > 0 ? options.basis : (lanczos ? 256 : round_up(rank.k + 6, 16)), rank.k, shape.n);
  Index width = std::min(options.block > 0 ? options.block : 16, r);
  if (!lanczos) return {width, r};
  while (round_up(rank.k, width) > shape.n) --width;  // r must be a multiple of b, from k to n
  return {width, std::min(round_up(r, width), shape.n / width * width)};
}

std::pair<Index, Index> Plan::vectors(Method method) const {
  const Index k = std::max<Index>(rank.k, 1),
              result = options.values_only ? 0 : k + std::min(k, distances_width(shape.m));
  if (options.cycles > 0) return {paper_sizes().first + paper_sizes().second + k + 16, paper_sizes().second + k + 16};
  const Index r = basis(k, method);
  return {std::max(result, method == Method::gram ? 0 : r), (method == Method::randomized ? 3 * r : r + b) + k};
}

Index Plan::max_restarts(Method method) const {
  return options.max_restarts.value_or(method == Method::randomized ? 1000 : 10000);
}

double Plan::drift() const {
  const double limit = std::min(tol, 1e-6) / 10;
  return options.method == Method::automatic && !options.allowed && shape.n >= 2000 && limit > 1e3 * shape.precision
             ? limit
             : 0;
}

double Plan::spare_passes() const {
  // The limit also bounds the wait for a cancellation.
  return options.method == Method::automatic ? std::min(7 + static_cast<double>(rank.k) / 2, 24.0) : 0;
}

double Plan::allowed(double sigma, double sigma_1) const {
  if (!options.allowed) return tol * sigma;
  const double limit = options.allowed(std::ldexp(sigma, -exponent), std::ldexp(sigma_1, -exponent), tol);
  require(limit >= 0, "the stopping rule must return a residual norm of at least 0, not {}", limit);
  return std::ldexp(limit, exponent);
}

double Plan::attainable(double sigma, double sigma_1, Method method) const {
  const double rounding = shape.precision * sigma_1;
  if (method == Method::randomized) return 2 * rounding;  // its estimates are real residuals, with rounding
  if (method == Method::gram && sigma_1 > 0)
    return rounding * sigma_1 / std::max(sigma, std::sqrt(shape.precision) * sigma_1);  // the blur of A'A
  // A value that is only a few digits above the rounding still gains one or two if the estimates go on falling.
  return sigma > rounding ? std::clamp(1e-4 * sigma, rounding / 16, rounding) : rounding;
}

double Plan::resolution(double sigma_1) const { return 30 * shape.precision * sigma_1; }

bool Plan::gram_resolves(double sigma, double sigma_1) const {
  if (rank.k == shape.n) return true;  // the basis is then the whole space, and the finish a full SVD
  return attainable(sigma, sigma_1, Method::gram) <= std::max(allowed(sigma, sigma_1) / 2, resolution(sigma_1));
}

double Plan::cutoff(double sigma_1) const {
  constexpr double roundings = 4;
  const double threshold = rank.by == Rank::By::threshold ? std::ldexp(rank.level, exponent) : 0;
  return std::max(threshold * (1 + roundings * shape.precision), roundings * shape.precision * sigma_1);
}

double Plan::guess_noise() const { return std::min(1.0, 300 * std::max(tol, 100 * shape.precision)); }

double Plan::floor(double sigma_1) const {
  return 10 * shape.precision * std::sqrt(static_cast<double>(shape.m)) * sigma_1;
}

double Plan::relative(double residual, double sigma, double sigma_1) const {
  return sigma_1 == 0 ? 0 : residual / (sigma > floor(sigma_1) ? sigma : sigma_1);
}

int scaling_exponent(double magnitude, int max_exponent) {
  const int exponent = magnitude > 0 ? std::ilogb(magnitude) : 0;
  return std::abs(exponent) > max_exponent / 12 ? -exponent : 0;
}

}  // namespace detail
}  // namespace tsvd
