#include "solvers.hpp"

#include "devices.hpp"

namespace test {
namespace {

/// Solves through the entry point that users of device D call.
template <class D, class T>
tsvd::Result<T, D> solve_on(const tsvd::Input<T>& A, const tsvd::Rank& rank, const tsvd::Options& options,
                            Centring centring) {
  const auto scaling = centring == Centring::scale ? tsvd::Scaling::unit_variance : tsvd::Scaling::none;
  if constexpr (std::is_same_v<D, tsvd::Cpu>) {
    return centring == Centring::none ? tsvd::svd(A, rank, options) : tsvd::pca(A, rank, options, scaling);
  } else {
    if (centring == Centring::none) return tsvd::svd(tsvd::make_operator(D(), A), rank, options);
    return tsvd::pca(D(), A, rank, options, scaling);
  }
}

template <class Where>
Answer answer_on(const MatrixXd& A, Layout layout, const tsvd::Rank& rank, tsvd::Options options, Centring centring) {
  using T = typename Where::Scalar;
  constexpr double default_tolerance = std::is_same_v<T, float> ? 1e-4 : 1e-8;
  options.must_converge = false;
  const auto result = solve_on<typename Where::Device>(stored<T>(A, layout), rank, options, centring);

  Answer answer;
  static_cast<tsvd::Report&>(answer) = result;
  answer.U = get(result.U);
  answer.V = get(result.V);
  answer.s.resize(std::ssize(result.s));
  std::copy(result.s.begin(), result.s.end(), answer.s.begin());
  answer.eps = Where::eps;
  answer.tol = options.tol.value_or(default_tolerance);
  return answer;
}

template <class Where>
Solver solver_on() {
  constexpr bool single = std::is_same_v<typename Where::Scalar, float>;
  return {.name = fmt::format("{} in {}", Where::Device::name, single ? "float" : "double"),
          .single = single,
          .solve = answer_on<Where>};
}

template <class... Where>
std::vector<Solver> solvers_on() {
  return {solver_on<Where>()...};
}

/// The entry that fixes a vector's sign: the first whose magnitude reaches half of the largest.
double leading_entry(const VectorXd& v) {
  const double half = v.cwiseAbs().maxCoeff() / 2;
  return *std::find_if(v.begin(), v.end(), [&](double x) { return std::abs(x) >= half; });
}

}  // namespace

const std::vector<Solver>& solvers() {
  static const std::vector<Solver> all = solvers_on<DEVICES>();
  return all;
}

void verify(const MatrixXd& A, const Answer& answer, const VectorXd& values, bool from_below) {
  const Index k = values.size();
  REQUIRE(answer.s.size() == k);
  if (k == 0) return;
  CHECK(answer.s.allFinite());
  CHECK((answer.symmetric || answer.s.minCoeff() >= 0));
  CHECK(std::is_sorted(answer.s.begin(), answer.s.end(), std::greater<>()));
  CHECK(skew(answer.U) < 200 * answer.eps);
  CHECK(skew(answer.V) < 200 * answer.eps);
  CHECK((answer.converged || !answer.hint.empty()));

  // From here on all is relative to sigma_1, so that no norm overflows.
  const double top = answer.norm > 0 ? answer.norm : 1;
  if (from_below) CHECK(answer.norm == answer.s[0]);
  const MatrixXd scaled = A / top;
  const MatrixXd AV = times(scaled, answer.V);
  const MatrixXd AtU = times(scaled.transpose(), answer.U);
  const double residual_floor = 10 * answer.eps * std::sqrt(std::max(A.rows(), A.cols()));
  const double value_rounding = 30 * answer.eps + 1e-13;  // the oracle rounds too
  for (Index i = 0; i < k; ++i) {
    CAPTURE(i);
    const VectorXd u = answer.U.col(i);
    const VectorXd v = answer.V.col(i);
    const double sigma = answer.s[i] / top;
    const double expected = values[i] / top;
    const double residual = std::max((AV.col(i) - sigma * u).norm(), (AtU.col(i) - sigma * v).norm());
    // A reported residual is relative to sigma, or to sigma_1 where sigma is below the floor.
    const double reported = answer.residuals[i] * (std::abs(sigma) > residual_floor ? std::abs(sigma) : 1);
    CHECK(std::abs(reported - residual) <= 0.01 * residual + residual_floor / 2);
    CHECK(leading_entry(v) > 0);
    if (from_below) CHECK(sigma <= expected + value_rounding);
    if (!answer.converged) continue;
    CHECK(residual <= std::max(answer.tol * std::abs(sigma), residual_floor) + residual_floor / 2);
    CHECK(std::abs(sigma - expected) <= answer.tol * std::abs(expected) + value_rounding);
  }
}

}  // namespace test
