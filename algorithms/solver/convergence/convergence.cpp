#include <tsvd/algorithms/solver/convergence/convergence.hpp>

#include <tsvd/algorithms/solver/convergence/hiding.hpp>

namespace tsvd::detail {

Convergence::Convergence(const Plan& plan, const Attempt& attempt)
    : plan_(plan), attempt_(attempt), schedule_(plan), round_(new_round(attempt.from != Attempt::From::scratch)) {}

Convergence::Round Convergence::new_round(bool guessed) const {
  // Lanczos should gain a digit in a few cycles. Subspace iteration is slow by nature, and stalls only if it stands.
  const double least_gain = attempt_.method == Method::randomized ? 0.01 : std::log(10);
  return {.guessed = guessed, .locked_before = std::ssize(locked_), .watch = StallWatch(least_gain)};
}

bool Convergence::step_needs_test(Index active) {
  ++round_.depth;
  return schedule_.due(active, std::ssize(locked_));
}

void Convergence::assess(const Ritz& ritz, bool exhausted) {
  sigma_1_ = std::max(sigma_1_, ritz.values(0));
  top_residual_ = ritz.residuals(0);
  const std::vector<Value> values = merged(ritz);
  const Index count = count_wanted(values);
  const double least = bar(values, count);
  const bool roughly_known = survey(values, count);
  blurred_ = attempt_.method == Method::gram && (roughly_known || plan_.by_threshold()) &&
             !plan_.accuracy.gram_resolves(least, sigma_1_);

  // Lanczos's first steps go into the wanted values themselves, and rule nothing out.
  const Index spent = attempt_.method == Method::randomized ? 0 : ceil_div(wanted_ + locked_in_round(), plan_.tuning.b);
  const Index depth = round_.depth - spent;
  const auto is_done = [&](Index i) {
    const double sigma = ritz.values(i);
    return has_converged(sigma, ritz.residuals(i), exhausted ? target(sigma) : needed(sigma, depth));
  };
  const Index size = ritz.values.rows();
  distance_ = 0;
  near_rounding_ = true;
  converged_ = 0;
  for (Index i = 0; i < std::min(wanted_, size); ++i)
    if (is_done(i) && converged_ == i) ++converged_;
  settled_ = converged_ == wanted_;

  // Where no count from a random start says when to stop, the next value must be known to fall short.
  const bool open_ended = round_.locked_before > 0 || plan_.by_threshold();
  if ((open_ended || round_.guessed) && !exhausted) {
    settled_ = settled_ && wanted_ < size;
    if (open_ended) settled_ = settled_ && (is_done(wanted_) || rules_out_more(ritz.values(wanted_), least, depth));
    if (round_.guessed && !round_.may_have_missed) settled_ = settled_ && !may_still_rise(ritz, least);
    if (!settled_) ++wanted_;
  }
  // Unconverged Ritz values hold too little energy, and so ask for too many. The basis grows with those that converge.
  constexpr Index first_batch = 32;
  if (plan_.by_energy()) wanted_ = std::min(wanted_, first_batch + 2 * (std::ssize(locked_) + converged_));
  schedule_.tested(distance_);
}

bool Convergence::stalls() {
  if (!round_.watch.stalled(distance_, wanted_ + locked_in_round())) return false;
  if (!near_rounding_ || accepts_rounding_) return true;
  accepts_rounding_ = true;
  return false;
}

void Convergence::lock(const Ritz& ritz, Index count) {
  for (Index i = 0; i < count; ++i) locked_.push_back({ritz.values(i), ritz.residuals(i), std::ssize(locked_)});
  wanted_ -= count;
  if (count > 0) round_.watch.progressed();
}

void Convergence::start_over() {
  round_.earlier_depth += std::exchange(round_.depth, 0);
  round_.may_have_missed = round_.may_have_missed || wanted_ + locked_in_round() > plan_.tuning.b;
}

bool Convergence::search_again() {
  const std::vector<Value> values = merged({});
  const double least = values.empty() ? 0 : bar(values, count_wanted(values));
  const auto may_have_more_copies = [&](const Value& value) {
    return value.sigma > least + target(least) && on_plateau(value.sigma);
  };
  const bool again = (round_.may_have_missed && (round_.guessed || locked_in_round() > 0)) ||
                     std::any_of(locked_.begin() + round_.locked_before, locked_.end(), may_have_more_copies);
  round_ = new_round(false);
  return again;
}

std::vector<Index> Convergence::answer() const {
  const std::vector<Value> values = merged({});
  std::vector<Index> places(values.empty() ? 0 : std::min(count_wanted(values), std::ssize(values)));
  for (std::size_t i = 0; i < places.size(); ++i) places[i] = values[i].place;
  return places;
}

// Which values are wanted.

/// The locked and the active values, descending.
std::vector<Convergence::Value> Convergence::merged(const Ritz& ritz) const {
  std::vector<Value> old = locked_;
  std::ranges::stable_sort(old, std::greater<>(), &Value::sigma);
  std::vector<Value> all;
  auto next = old.begin();
  for (Index i = 0; i < ritz.values.rows(); ++i) {
    // A locked value gives way only to one that is clearly larger, so that a search among equal values ends.
    for (; next != old.end() && next->sigma + target(next->sigma) >= ritz.values(i); ++next) all.push_back(*next);
    all.push_back({ritz.values(i), ritz.residuals(i), -1});
  }
  all.insert(all.end(), next, old.end());
  return all;
}

/// How many of those values are wanted: more than there are, if they do not suffice.
Index Convergence::count_wanted(const std::vector<Value>& values) const {
  if (plan_.by_count()) return plan_.rank.k;
  const double cutoff = plan_.accuracy.cutoff(sigma_1_);
  if (plan_.by_threshold())
    return std::ranges::count_if(values, [&](const Value& value) { return value.sigma > cutoff; });
  if (plan_.frobenius == 0) return 0;
  constexpr double roundings = 32;  // of the norm and the values, so that an energy of 1 can be met
  double missing = plan_.rank.level * (1 - roundings * plan_.shape.precision);
  Index count = 0;
  for (; count < std::ssize(values) && missing > 0; ++count)
    missing -= std::pow(values[count].sigma / plan_.frobenius, 2);
  const bool complete = missing <= 0 || values[count - 1].sigma <= cutoff;
  return complete ? count : std::min(plan_.shape.n, 2 * count);
}

/// A value that was missed matters only if it is above this.
double Convergence::bar(const std::vector<Value>& values, Index count) const {
  if (plan_.by_threshold()) return plan_.accuracy.cutoff(sigma_1_);
  return count > 0 && count <= std::ssize(values) ? values[count - 1].sigma : 0;
}

/// Notes this round's values, how many active ones are among the first `count`, and the progress. Returns whether those
/// `count` are all known well enough to choose a method by.
bool Convergence::survey(const std::vector<Value>& values, Index count) {
  round_.values.clear();
  for (const Value& value : values)
    if (!value.locked() || value.place >= round_.locked_before) round_.values.push_back(value.sigma);
  std::ranges::sort(round_.values, std::greater<>());

  constexpr double rough_tolerance = 1e-2;
  bool roughly_known = count <= std::ssize(values);
  wanted_ = count;
  progress_ = {};
  for (Index i = 0; i < std::min(count, std::ssize(values)); ++i) {
    const Value& value = values[i];
    const bool done = value.locked() || value.residual <= target(value.sigma);
    roughly_known = roughly_known && (done || value.residual <= rough_tolerance * value.sigma);
    wanted_ -= value.locked() ? 1 : 0;
    progress_.converged += done ? 1 : 0;
    progress_.values.push_back(std::ldexp(value.sigma, -plan_.shape.exponent));
    progress_.residuals.push_back(plan_.accuracy.relative(value.residual, value.sigma, sigma_1_));
  }
  return roughly_known;
}

// How small their residuals must be.

/// An iteration that has stopped improving below this residual norm has met rounding.
double Convergence::stall_level(double sigma) const {
  constexpr double cluster_width = 16;  // in roundings, of the cluster that rounding makes of equal values
  if (attempt_.method != Method::randomized) return cluster_width * attainable(sigma);
  // These residuals are real, and the top one, which converges first, shows the rounding of the products.
  return std::min(std::max(4 * attainable(sigma), 2 * top_residual_), plan_.accuracy.floor(sigma_1_) / 2);
}

/// The residual norm at which a value that stands alone has converged.
double Convergence::target(double sigma) const {
  const double reachable = accepts_rounding_ ? stall_level(sigma) : attainable(sigma);
  return std::max(attempt_.aim * plan_.accuracy.allowed(sigma, sigma_1_), reachable);
}

/// Whether sigma is one of b values that the tolerance cannot tell apart. More of them may be unseen.
bool Convergence::on_plateau(double sigma) const {
  const Index b = plan_.tuning.b;
  return b > 1 && spread(round_.values, sigma, b) <= copy_width(b) * target(sigma);
}

/// The residual norm at which a direction that the guess lacks would have shown beside sigma; 0 if that is out of
/// reach. The block has room for such a direction unless b guessed values crowd around it. Then it is mixed into their
/// vectors with the weight of the noise, and adds that times its distance to their residuals.
double Convergence::revealing_residual(double sigma) const {
  // Only b = 2 and 3 would want more than this. With 100, b = 2 missed a value in 2 of 8000 solves that were built to
  // hide one, and with 300 a guess saved nothing.
  constexpr double largest_margin = 100;
  constexpr double most_tightening = 1e-3;  // beyond which a fresh round costs less
  const Index b = plan_.tuning.b;
  const double distance = std::min(spread(round_.values, sigma, b), sigma);
  const double residual = plan_.accuracy.guess_noise() * distance / std::min(copy_width(b), largest_margin);
  return residual >= std::max(most_tightening * target(sigma), attainable(sigma)) ? residual : 0;
}

/// The same as `target`, but lower where a larger value could hide behind this one and its neighbours.
double Convergence::needed(double sigma, Index depth) const {
  const double usual = target(sigma);
  if (round_.locked_before == 0 && plan_.options.start.cols() > 0)
    return usual;  // the caller answers for a start block
  if (round_.guessed) return revealing_residual(sigma) > 0 ? std::min(usual, revealing_residual(sigma)) : usual;

  // A start vector has up to sqrt(n) times more of a plateau than of one value above it, which therefore shows only in
  // a residual that much smaller, or after enough steps.
  constexpr double margin = 1e-2;  // above the plateau, which takes about 45 steps to rule out at b = 4
  const Index n = plan_.shape.n;
  const Index b = plan_.tuning.b;
  const double above = sigma + std::max(margin * sigma, usual);
  if (!on_plateau(sigma) || rules_out(sigma, above, round_.earlier_depth + depth, n, b)) return usual;
  const double parting_residual = spread(round_.values, sigma, b) / copy_width(b);  // at which it is no plateau
  return std::max(usual / std::sqrt(static_cast<double>(n)), parting_residual);
}

/// Compares one residual with its goal, and adds the outcome to the assessment.
bool Convergence::has_converged(double sigma, double residual, double goal) {
  if (residual <= goal) {
    round_.may_have_missed = round_.may_have_missed || (round_.guessed && revealing_residual(sigma) == 0);
    return true;
  }
  constexpr double all_digits = 40;  // for a goal of 0
  distance_ += std::min(std::log(residual / goal), all_digits);
  near_rounding_ = near_rounding_ && residual <= stall_level(sigma);
  return false;
}

// Whether more may follow them.

/// Whether that many steps, in which the next value has come to `next`, show that it is not above the bar.
bool Convergence::rules_out_more(double next, double bar, Index depth) const {
  const bool random_start = round_.locked_before > 0 || (!round_.guessed && plan_.options.start.cols() == 0);
  return random_start && attempt_.method != Method::randomized &&
         rules_out(next, bar, depth, plan_.shape.n, plan_.tuning.b);
}

/// Whether a direction that the guess lacked may still be on its way up to the bar. It is the last to converge.
bool Convergence::may_still_rise(const Ritz& ritz, double bar) const {
  for (Index i = wanted_; i < ritz.values.rows(); ++i)
    if (ritz.residuals(i) > target(ritz.values(i))) return ritz.values(i) + ritz.residuals(i) > bar;
  return false;
}

}  // namespace tsvd::detail
