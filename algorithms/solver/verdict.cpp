#include <tsvd/algorithms/solver/verdict.hpp>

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

bool Verdict::gram_suffices(const HostView<>& s, const HostView<>& residuals) const {
  if (plan_.rank.by == Rank::By::threshold) return plan_.gram_resolves(plan_.cutoff(first(s)), first(s));
  for (Index i = 0; i < s.rows(); ++i) {
    // A zero that is measured by products with A and A' shows that nothing was left for A'A to overlook.
    const bool zero = s(i) <= plan_.cutoff(s(0)) && residuals(i) <= plan_.resolution(s(0));
    if (!zero && !plan_.gram_resolves(s(i), s(0))) return false;
  }
  return true;
}

bool Verdict::lower_aim_may_help(const HostView<>& s, const HostView<>& residuals) const {
  for (Index i = 0; i < s.rows(); ++i) {
    const double allowed = plan_.allowed(s(i), s(0));
    const bool aimed_above_rounding = plan_.aim * allowed > plan_.attainable(s(i), s(0), report_.method);
    if (aimed_above_rounding && residuals(i) > std::max(allowed, plan_.resolution(s(0)))) return true;
  }
  return false;
}

bool Verdict::lanczos_may_help(const HostView<>& s, const HostView<>& residuals) const {
  // Golub-Kahan gains a factor of sigma_1 / sigma at most. A smaller gain than this is lost in the scatter of rounding.
  constexpr double least_gain = 4;
  for (Index i = 0; i < s.rows(); ++i) {
    const double shared_rounding = residuals(0) > plan_.allowed(s(0), s(0)) ? residuals(0) : 0;
    const double excused = std::max({plan_.allowed(s(i), s(0)), plan_.resolution(s(0)), shared_rounding});
    if (least_gain * s(i) < s(0) && residuals(i) > excused) return true;
  }
  return false;
}

std::string Verdict::advice(Index k) const {
  if (plan_.shape.precision > std::max(100 * plan_.shape.epsilon, plan_.tol / 30))
    return fmt::format("the operator's products are exact only to about {:.0e}, which limits the residuals",
                       4 * plan_.shape.precision);
  // A thick restart keeps k and two fifths of the rest. With room for one block only, it is steepest descent.
  constexpr Index many_restarts = 100;
  const Index r = plan_.basis(k, report_.method);
  const bool cramped = report_.method != Method::randomized && (r - k) * 3 / 5 < 2 * plan_.b;
  if (!cramped || plan_.options.basis == 0 || report_.restarts < many_restarts) return "";
  return fmt::format("r = {} is too small for b = {}, and took {} restarts; raise r to {} or more, or lower b", r,
                     plan_.b, report_.restarts, k + 4 * plan_.b);
}

bool Verdict::try_again(const HostView<>& s, const HostView<>& residuals, bool finished, bool cancelled) {
  const bool gram = report_.method == Method::gram;
  const bool trusted = !gram || gram_suffices(s, residuals);
  const double over = excess(s, residuals, plan_.resolution(first(s)));
  const bool under_floor = excess(s, residuals, plan_.floor(first(s))) <= 1;
  if (finished && !cancelled) {
    const bool improvable = !under_floor || lower_aim_may_help(s, residuals);
    if (gram && plan_.options.method == Method::automatic &&
        (!trusted || improvable || lanczos_may_help(s, residuals))) {
      report_.method = Method::lanczos;
      return true;
    }
    const bool falling = over < std::exchange(last_excess_, over) / 2;
    if (trusted && falling && improvable) return true;
  }

  report_.converged = finished && trusted && under_floor && (over <= 1 || !cancelled);
  report_.hint = advice(s.rows());
  if (report_.converged) return false;
  if (cancelled)
    report_.hint = "the solve was cancelled";
  else if (!finished)
    report_.hint = fmt::format(
        "the limit of {} restarts was reached; raise max-restarts, the basis size r or tol{}{}{}", report_.restarts,
        report_.method == Method::randomized ? ", or use another method on so flat a spectrum" : "",
        report_.hint.empty() ? "" : ". ", report_.hint);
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
  report_.converged =
      finished && excess(s, residuals, 0) <= 1 && excess(s, noise, 0) <= 1 && gram_suffices(s, residuals);
  if (report_.converged) report_.hint = advice(s.rows());
  return report_.converged;
}

void Verdict::after_fixed_cycles(const HostView<>& s, const HostView<>& residuals) {
  report_.converged = excess(s, residuals, 0) <= 1;
  if (!report_.converged) report_.hint = "raise p or r";
}

}  // namespace tsvd::detail
