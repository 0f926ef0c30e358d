#include <tsvd/algorithms/solver/convergence/measured.hpp>

namespace tsvd::detail {

bool MeasuredConvergence::holds_without_u() const {
  for (Index i = 0; i < s_.rows(); ++i)
    if (!plan_.accuracy.holds_through_gram(residuals_(i), s_(i), sigma_1())) return false;
  return unblurred();
}

std::optional<Attempt> MeasuredConvergence::next_attempt() const {
  // No iteration comes closer to the small end than a dense factorization of A itself.
  const bool factored = attempt_.vectors == (plan_.target.singular ? Attempt::Vectors::all : Attempt::Vectors::exact);
  if (factored && !plan_.target.is_top_of_svd() && under_floor()) return std::nullopt;
  const bool improvable = !under_floor() || lower_aim_may_help();
  Attempt next = attempt_;
  next.from = Attempt::From::last_result;
  next.aim /= 4;
  next.vectors = Attempt::Vectors::ritz;
  next.filter.reset();
  if (attempt_.method == Method::gram && plan_.tuning.may_switch &&
      (improvable || !unblurred() || golub_kahan_may_help())) {
    next.method = Method::lanczos;
    return next;
  }
  next.last_excess = excess(plan_.accuracy.resolution(sigma_1()));
  const bool falling = next.last_excess < attempt_.last_excess / 2;
  return improvable && falling && unblurred() ? std::optional(next) : std::nullopt;
}

bool MeasuredConvergence::converged() const { return under_floor() && unblurred(); }

std::string MeasuredConvergence::failure(Ending ending, Index restarts) const {
  if (ending == Ending::cancelled) return "the solve was cancelled";
  if (ending == Ending::stuck)
    return fmt::format(
        "the iteration has stopped gaining, since the wanted values lie too close together beside the largest, {:.3g}; "
        "{}, raise tol, or give max-restarts to go on for longer",
        std::ldexp(sigma_1(), -plan_.shape.exponent), remedy_for_range(plan_.options));
  if (ending == Ending::limit) {
    const std::string more = advice(restarts);
    return fmt::format("the limit of {} restarts was reached; raise max-restarts, the basis size r or tol{}{}",
                       plan_.tuning.max_restarts,
                       attempt_.method == Method::randomized ? ", or use another method on so flat a spectrum" : "",
                       more.empty() ? "" : ". " + more);
  }
  if (attempt_.method == Method::gram)
    return "A'A cannot reach this tolerance for values so far below the largest; use the method auto or lanczos, or "
           "raise tol";
  return "the residuals stopped falling above the rounding floor; raise tol or the precision";
}

std::string MeasuredConvergence::advice(Index restarts) const {
  const Shape& shape = plan_.shape;
  const Accuracy& accuracy = plan_.accuracy;
  const double expected = accuracy.tol() > 0 ? accuracy.tol() : shape.tolerance;  // 0 asks for no figure of its own
  const bool inexact = shape.precision > 10 * shape.epsilon;
  if (inexact && accuracy.resolution(1) > expected)
    return fmt::format("the operator's products are exact only to about {:.0e}, which limits the residuals",
                       shape.precision);

  double excused = 0;  // the largest residual, as it is reported, that the stopping rule does not allow
  for (Index i = 0; i < s_.rows(); ++i)
    if (residuals_(i) > allowed(i)) excused = std::max(excused, accuracy.relative(residuals_(i), s_(i), sigma_1()));
  if (excused > expected && under_floor())
    return fmt::format("rounding beside the largest value, {:.3g}, leaves residuals of up to {:.1e}{}",
                       std::ldexp(sigma_1(), -shape.exponent), excused,
                       shape.epsilon > epsilon<double> ? "; double precision would do better" : "");

  // A cycle with room for one new block only is steepest descent.
  constexpr Index many_restarts = 100;
  const Index k = s_.rows();
  const Index b = plan_.tuning.b;
  const Index r = plan_.tuning.basis(k, attempt_.method);
  const bool cramped = attempt_.method != Method::randomized && !plan_.tuning.expand && is_cramped(k, b, r);
  if (!cramped || plan_.options.basis == 0 || restarts < many_restarts) return "";
  return fmt::format("r = {} is too small for b = {}, and took {} restarts; raise r to {} or more, or lower b", r, b,
                     restarts, k + 4 * b);
}

/// The worst ratio of a residual to what is allowed, or to `excused` if that is more.
double MeasuredConvergence::excess(double excused) const {
  double worst = 0;
  for (Index i = 0; i < s_.rows(); ++i) {
    if (std::isnan(residuals_(i))) return std::numeric_limits<double>::infinity();
    if (residuals_(i) > 0) worst = std::max(worst, residuals_(i) / std::max(excused, allowed(i)));
  }
  return worst;
}

/// Whether nothing in this answer rests on a value that A'A does not resolve.
bool MeasuredConvergence::unblurred() const {
  if (attempt_.method != Method::gram || attempt_.vectors == Attempt::Vectors::all) return true;
  const Accuracy& accuracy = plan_.accuracy;
  if (plan_.by_threshold()) return accuracy.gram_resolves(accuracy.cutoff(sigma_1()), sigma_1());
  for (Index i = 0; i < s_.rows(); ++i) {
    // A zero that is measured by products with A and A' shows that nothing was left for A'A to overlook.
    const bool zero = s_(i) <= accuracy.cutoff(sigma_1()) && residuals_(i) <= accuracy.resolution(sigma_1());
    if (!zero && !accuracy.gram_resolves(s_(i), sigma_1())) return false;
  }
  return true;
}

/// Whether a residual is too large only because the iteration aimed too high, for all that is known.
bool MeasuredConvergence::lower_aim_may_help() const {
  const Accuracy& accuracy = plan_.accuracy;
  for (Index i = 0; i < s_.rows(); ++i) {
    const bool aimed_above_rounding =
        attempt_.aim * allowed(i) > accuracy.attainable(s_(i), sigma_1(), attempt_.method);
    if (aimed_above_rounding && residuals_(i) > std::max(allowed(i), accuracy.resolution(sigma_1()))) return true;
  }
  return false;
}

/// Whether a residual is too large because of the squares in A'A, and not by rounding that all methods share.
bool MeasuredConvergence::golub_kahan_may_help() const {
  // It gains a factor of sigma_1 / sigma at most. A smaller gain than this is lost in the scatter of rounding.
  constexpr double least_gain = 4;
  for (Index i = 0; i < s_.rows(); ++i) {
    const double shared_rounding = plan_.target.is_top_of_svd() && residuals_(0) > allowed(0) ? residuals_(0) : 0;
    const double excused = std::max({allowed(i), plan_.accuracy.resolution(sigma_1()), shared_rounding});
    if (least_gain * s_(i) < sigma_1() && residuals_(i) > excused) return true;
  }
  return false;
}

}  // namespace tsvd::detail
