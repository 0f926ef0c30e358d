#include <tsvd/algorithms/verdict.hpp>

#include <cmath>

namespace tsvd::detail {
namespace {
double first(const HostView<>& s) { return s.rows() > 0 ? s(0) : 0; }
}  // namespace

double Verdict::excess(const HostView<>& s, const HostView<>& residuals, double least) const {
  double worst = 0;
  for (Index i = 0; i < s.rows(); ++i) {
    if (std::isnan(residuals(i))) return std::numeric_limits<double>::infinity();
    if (residuals(i) > 0) worst = std::max(worst, residuals(i) / std::max(least, plan_.allowed(s(i), s(0))));
  }
  return worst;
}

bool Verdict::try_again(const HostView<>& s, const HostView<>& residuals, bool finished, bool cancelled) {
  const bool gram = report_.method == Method::gram, may_switch = gram && plan_.options.method == Method::automatic;
  const double over = excess(s, residuals, plan_.floor(first(s)));
  // Under the floor is not enough while Golub-Kahan could still come much nearer to a tolerance that was given.
  const bool improvable =
      may_switch && (plan_.tol > 0 ? excess(s, residuals, 30 * plan_.shape.precision * first(s)) : over) > 1;
  report_.converged = finished && over <= 1;
  if (finished && !cancelled && improvable) return report_.method = Method::lanczos, true;
  if (report_.converged) return false;
  if (finished && !cancelled && over < std::exchange(last_excess_, over) / 2) return true;

  if (cancelled)
    report_.hint = "the solve was cancelled";
  else if (!finished)
    report_.hint = fmt::format(
        "the limit of {} restarts was reached; raise max-restarts, the basis size r or tol{}", report_.restarts,
        report_.method == Method::randomized ? ", or use another method on so flat a spectrum" : "");
  else if (gram)
    report_.hint =
        "A'A cannot reach this tolerance for values so far below the largest; use the method auto or lanczos, or raise "
        "tol";
  else
    report_.hint = "the residuals stopped falling above the rounding floor; raise tol or the precision";
  return false;
}

bool Verdict::suffices_without_u(const HostView<>& s, const HostView<>& residuals, bool finished) {
  const HostMatrix<> noise = s;
  for (Index i = 0; i < s.rows(); ++i) noise(i) = 10 * plan_.attainable(s(i), s(0), Method::gram);
  return report_.converged = finished && excess(s, residuals, 0) <= 1 && excess(s, noise, 0) <= 1;
}

void Verdict::after_fixed_cycles(const HostView<>& s, const HostView<>& residuals) {
  report_.converged = excess(s, residuals, 0) <= 1;
  if (!report_.converged) report_.hint = "raise p or r";
}

}  // namespace tsvd::detail
