#include <tsvd/algorithms/solver/convergence.hpp>

#include <algorithm>
#include <cmath>

namespace tsvd::detail {
namespace {

/// A value is known well enough to choose a method by once its relative residual is this small.
constexpr double rough_tolerance = 1e-2;

/// A value that is this share above a plateau is ruled out by depth, which takes about 45 steps at b = 4.
constexpr double plateau_margin = 1e-2;

/// A guess is checked by residuals down to this share of the target. Below that, a fresh round costs less.
constexpr double most_tightening = 1e-3;

/// The most by which a direction that a guess lacks must stand out. Only b = 2 and 3 would want more: with 100, b = 2
/// missed one in 2 of 8000 solves that were built to hide it, and with 300 a guess saved nothing.
constexpr double guess_margin = 100;

/// Progress is judged over this many cycles, since single ones go up and down in a cluster.
constexpr Index patience = 8;

/// Values closer than this many times the residual they converge to are copies. A block misses one that is further off
/// with a chance of about the width to the power 1 - b.
double copy_width(Index b) { return std::pow(40, 4 / static_cast<double>(std::min<Index>(b, 4))); }

/// Whether `depth` Lanczos steps that found nothing above sigma rule out a value above `bar`. One random vector misses
/// it with probability at most 1.648 sqrt(n) exp(-sqrt(gap) (2 depth - 1)) (Kuczynski and Wozniakowski, 1992), and
/// b vectors with the b-th power of that, which is to be below 1e-10.
bool rules_out(double sigma, double bar, Index depth, Index n, Index b) {
  if (sigma >= bar) return false;
  const double gain = std::sqrt(1 - std::pow(sigma / bar, 2)) * static_cast<double>(2 * depth - 1);
  return gain >= std::log(1.648 * std::sqrt(static_cast<double>(n))) + 23 / static_cast<double>(b);
}

}  // namespace

double Convergence::stall_level(double sigma) const {
  const double attainable = plan_.attainable(sigma, sigma_1_, method_);
  // Rounding splits equal values into a cluster that is several times as wide as itself.
  if (method_ != Method::randomized) return 16 * attainable;
  // These residuals are real, and the top one, which converges first, shows the rounding of the products.
  return std::min(std::max(4 * attainable, 2 * top_residual_), plan_.floor(sigma_1_) / 2);
}

double Convergence::target(double sigma) const {
  const double reachable = accepts_rounding_ ? stall_level(sigma) : plan_.attainable(sigma, sigma_1_, method_);
  return std::max(plan_.aim * plan_.allowed(sigma, sigma_1_), reachable);
}

double Convergence::spread(double sigma) const {
  const Index b = plan_.b;
  const Index place = std::ranges::lower_bound(neighbours_, sigma, std::greater<>()) - neighbours_.begin();
  double narrowest = std::numeric_limits<double>::infinity();
  for (Index first = std::max<Index>(0, place - b + 1); first <= place && first + b <= std::ssize(neighbours_); ++first)
    narrowest = std::min(narrowest, neighbours_[first] - neighbours_[first + b - 1]);
  return narrowest;
}

bool Convergence::on_plateau(double sigma) const {
  return plan_.b > 1 && spread(sigma) <= copy_width(plan_.b) * target(sigma);
}

double Convergence::revealing_residual(double sigma) const {
  // The block has room for a missing direction unless b guessed values crowd around it. Then it is mixed into their
  // vectors with the weight of the noise, and adds that times its distance to their residuals.
  const double residual =
      plan_.guess_noise() * std::min(spread(sigma), sigma) / std::min(copy_width(plan_.b), guess_margin);
  return residual >= std::max(most_tightening * target(sigma), plan_.attainable(sigma, sigma_1_, method_)) ? residual
                                                                                                           : 0;
}

double Convergence::needed(double sigma, Index steps) const {
  const double usual = target(sigma);
  if (before_round_ == 0 && plan_.options.start.cols() > 0) return usual;  // the caller answers for a start block
  if (guessed_) return revealing_residual(sigma) > 0 ? std::min(usual, revealing_residual(sigma)) : usual;
  // A start vector has up to sqrt(n) times more of a plateau than of one value above it, which therefore shows only in
  // a residual that much smaller, or after enough steps.
  const Index n = plan_.shape.n;
  const double above = sigma + std::max(plateau_margin * sigma, usual);
  const bool may_hide = on_plateau(sigma) && !rules_out(sigma, above, earlier_steps_ + steps, n, plan_.b);
  if (!may_hide) return usual;
  const double parting_residual = spread(sigma) / copy_width(plan_.b);  // at which it is seen to be no plateau
  return std::max(usual / std::sqrt(static_cast<double>(n)), parting_residual);
}

std::vector<Convergence::Value> Convergence::merged(const Ritz& ritz) const {
  std::vector<Value> old = locked_;
  std::ranges::stable_sort(old, std::greater<>(), &Value::sigma);
  std::vector<Value> all;
  auto next = old.begin();
  for (Index i = 0; i < ritz.values.rows(); ++i) {
    // A locked value gives way only to one that is clearly larger, so that a search among equal values ends.
    while (next != old.end() && next->sigma + target(next->sigma) >= ritz.values(i)) all.push_back(*next++);
    all.push_back({ritz.values(i), ritz.residuals(i), -1});
  }
  all.insert(all.end(), next, old.end());
  return all;
}

Index Convergence::count_wanted(const std::vector<Value>& values) const {
  if (plan_.rank.by == Rank::By::count) return plan_.rank.k;
  if (plan_.rank.by == Rank::By::threshold)
    return std::ranges::count_if(values, [&](const Value& value) { return value.sigma > plan_.cutoff(sigma_1_); });
  if (plan_.frobenius == 0) return 0;
  double missing = plan_.rank.level * (1 - 32 * plan_.shape.precision);
  Index count = 0;
  for (; count < std::ssize(values) && missing > 0; ++count)
    missing -= std::pow(values[count].sigma / plan_.frobenius, 2);
  const bool complete = missing <= 0 || values[count - 1].sigma <= plan_.cutoff(sigma_1_);
  return complete ? count : std::min(plan_.shape.n, 2 * count);
}

double Convergence::bar(const std::vector<Value>& values, Index count) const {
  if (plan_.rank.by == Rank::By::threshold) return plan_.cutoff(sigma_1_);
  return count > 0 && count <= std::ssize(values) ? values[count - 1].sigma : 0;
}

bool Convergence::rules_out_more(const Ritz& ritz, double bar, Index steps) const {
  const bool random = before_round_ > 0 || (!guessed_ && plan_.options.start.cols() == 0);
  return random && method_ != Method::randomized && rules_out(ritz.values(wanted_), bar, steps, plan_.shape.n, plan_.b);
}

bool Convergence::may_still_rise(const Ritz& ritz, double bar) const {
  for (Index i = wanted_; i < ritz.values.rows(); ++i)
    if (ritz.residuals(i) > target(ritz.values(i))) return ritz.values(i) + ritz.residuals(i) > bar;
  return false;
}

void Convergence::assess(const Ritz& ritz, Index depth, bool exhausted) {
  const Index size = ritz.values.rows();
  sigma_1_ = std::max(sigma_1_, ritz.values(0));
  top_residual_ = ritz.residuals(0);
  const std::vector<Value> values = merged(ritz);
  const Index count = count_wanted(values);
  const double least = bar(values, count);
  neighbours_.clear();
  for (const Value& value : values)
    if (value.place < 0 || value.place >= before_round_) neighbours_.push_back(value.sigma);
  std::ranges::sort(neighbours_, std::greater<>());

  wanted_ = count;
  progress_ = {};
  bool rough = count <= std::ssize(values);
  for (Index i = 0; i < std::min(count, std::ssize(values)); ++i) {
    const auto& [sigma, residual, place] = values[i];
    const bool done = place >= 0 || residual <= target(sigma);
    wanted_ -= place >= 0 ? 1 : 0;
    rough = rough && (done || residual <= rough_tolerance * sigma);
    progress_.converged += done ? 1 : 0;
    progress_.values.push_back(std::ldexp(sigma, -plan_.exponent));
    progress_.residuals.push_back(plan_.relative(residual, sigma, sigma_1_));
  }
  blurred_ = method_ == Method::gram && (rough || plan_.rank.by == Rank::By::threshold) &&
             !plan_.gram_resolves(least, sigma_1_);

  // The first steps go into the wanted values themselves, and rule nothing out.
  const Index steps = depth - (method_ == Method::randomized ? 0 : ceil_div(wanted_ + locked_in_round(), plan_.b));
  distance_ = 0;
  near_rounding_ = true;
  const auto has_converged = [&](Index i) {
    const double sigma = ritz.values(i);
    const double residual = ritz.residuals(i);
    const double goal = exhausted ? target(sigma) : needed(sigma, steps);
    if (residual <= goal) {
      may_have_missed_ = may_have_missed_ || (guessed_ && revealing_residual(sigma) == 0);
      return true;
    }
    distance_ += std::min(std::log(residual / goal), 40.0);
    near_rounding_ = near_rounding_ && residual <= std::max(goal, stall_level(sigma));
    return false;
  };
  converged_ = 0;
  for (Index i = 0; i < std::min(wanted_, size); ++i)
    if (has_converged(i) && converged_ == i) ++converged_;
  settled_ = converged_ == wanted_;

  // Where no count from a random start says when to stop, the next value must be known to fall short.
  const bool open_ended = before_round_ > 0 || plan_.rank.by == Rank::By::threshold;
  if ((open_ended || guessed_) && !exhausted) {
    settled_ = settled_ && wanted_ < size;
    if (open_ended) settled_ = settled_ && (has_converged(wanted_) || rules_out_more(ritz, least, steps));
    if (guessed_ && !may_have_missed_) settled_ = settled_ && !may_still_rise(ritz, least);
    if (!settled_) ++wanted_;
  }
  // Unconverged Ritz values hold too little energy, and so ask for too many.
  if (plan_.rank.by == Rank::By::energy) wanted_ = std::min(wanted_, 32 + 2 * (std::ssize(locked_) + converged_));
}

bool Convergence::stalls() {
  if (wanted_ + locked_in_round() > most_wanted_) {
    most_wanted_ = wanted_ + locked_in_round();
    distances_.clear();
  }
  distances_.push_back(distances_.empty() ? distance_ : std::min(distance_, distances_.back()));
  if (std::ssize(distances_) <= patience) return false;
  // Lanczos should gain a digit in that time. Subspace iteration is slow by nature, and stalls only if it stands still.
  const double expected = method_ == Method::randomized ? 0.01 : std::log(10);
  if (distances_.rbegin()[patience] - distances_.back() >= expected) return false;
  distances_.clear();
  if (!near_rounding_ || accepts_rounding_) return true;
  accepts_rounding_ = true;
  return false;
}

void Convergence::lock(const Ritz& ritz, Index count) {
  for (Index i = 0; i < count; ++i) locked_.push_back({ritz.values(i), ritz.residuals(i), std::ssize(locked_)});
  wanted_ -= count;
  if (count > 0) distances_.clear();
}

void Convergence::start_over(Index depth) {
  earlier_steps_ += depth;
  may_have_missed_ = may_have_missed_ || wanted_ + locked_in_round() > plan_.b;
}

bool Convergence::search_again() {
  const std::vector<Value> values = merged({});
  const double least = values.empty() ? 0 : bar(values, count_wanted(values));
  const auto may_have_more_copies = [&](const Value& value) {
    return value.sigma > least + target(least) && on_plateau(value.sigma);
  };
  const bool again = (may_have_missed_ && (guessed_ || locked_in_round() > 0)) ||
                     std::any_of(locked_.begin() + before_round_, locked_.end(), may_have_more_copies);
  before_round_ = std::ssize(locked_);
  guessed_ = false;
  may_have_missed_ = false;
  earlier_steps_ = 0;
  most_wanted_ = 0;
  distances_.clear();
  return again;
}

std::vector<Index> Convergence::answer() const {
  const std::vector<Value> values = merged({});
  std::vector<Index> places(values.empty() ? 0 : std::min(count_wanted(values), std::ssize(values)));
  for (std::size_t i = 0; i < places.size(); ++i) places[i] = values[i].place;
  return places;
}

}  // namespace tsvd::detail
