#include <tsvd/algorithms/tally.hpp>

#include <algorithm>
#include <cmath>

namespace tsvd::detail {
namespace {

/// Values closer than this many times the residual they converge to are copies. A block misses one that is further off
/// with a chance of about the width to the power -b.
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

double Tally::target(double sigma) const {
  return std::max(plan_.aim * plan_.allowed(sigma, sigma_1_), plan_.attainable(sigma, sigma_1_, method_));
}

std::vector<Tally::Value> Tally::merged(const Ritz& ritz) const {
  std::vector<Value> old = locked_, all;
  std::stable_sort(old.begin(), old.end(), [](const Value& a, const Value& b) { return a.sigma > b.sigma; });
  auto next = old.begin();
  for (Index i = 0; i < ritz.values.rows(); ++i) {
    // A locked value gives way only to one that is clearly larger, so that a search among equal values ends.
    while (next != old.end() && next->sigma + target(next->sigma) >= ritz.values(i)) all.push_back(*next++);
    all.push_back({ritz.values(i), ritz.residuals(i), -1});
  }
  all.insert(all.end(), next, old.end());
  return all;
}

Index Tally::count_wanted(const std::vector<Value>& values) const {
  if (plan_.rank.by == Rank::By::count) return plan_.rank.k;
  if (plan_.rank.by == Rank::By::threshold)
    return std::count_if(values.begin(), values.end(), [&](const Value& v) { return v.sigma > bar(values, 0); });
  if (plan_.frobenius == 0) return 0;
  double missing = plan_.rank.level * (1 - 32 * plan_.shape.precision);
  Index count = 0;
  for (; count < std::ssize(values) && missing > 0; ++count)
    missing -= std::pow(values[count].sigma / plan_.frobenius, 2);
  const bool complete = missing <= 0 || values[count - 1].sigma <= plan_.floor(sigma_1_);
  return complete ? count : std::min(plan_.shape.n, 2 * count);
}

double Tally::bar(const std::vector<Value>& values, Index count) const {
  if (plan_.rank.by == Rank::By::threshold) return std::ldexp(plan_.rank.level, plan_.exponent);
  return count > 0 && count <= std::ssize(values) ? values[count - 1].sigma : 0;
}

void Tally::assess(const Ritz& ritz, Index depth, bool exhausted) {
  const Index size = ritz.values.rows();
  sigma_1_ = std::max(sigma_1_, ritz.values(0));
  const std::vector<Value> values = merged(ritz);
  const Index count = count_wanted(values), known = std::min(count, std::ssize(values));
  wanted_ = count, distance_ = 0, progress_ = {};
  for (Index i = 0; i < known; ++i) {
    const auto& [sigma, residual, place] = values[i];
    const bool done = place >= 0 || residual <= target(sigma);
    wanted_ -= place >= 0 ? 1 : 0, progress_.converged += done ? 1 : 0;
    distance_ += done ? 0 : std::min(std::log(residual / target(sigma)), 40.0);
    progress_.values.push_back(std::ldexp(sigma, -plan_.exponent));
    progress_.residuals.push_back(plan_.relative(residual, sigma, sigma_1_));
  }
  const auto done = [&](Index i) { return i < size && ritz.residuals(i) <= target(ritz.values(i)); };
  for (converged_ = 0; converged_ < wanted_ && done(converged_);) ++converged_;
  settled_ = converged_ == wanted_;

  // Where no count says when to stop, the next value must be known to fall short.
  if ((round_ > 0 || plan_.rank.by == Rank::By::threshold) && !exhausted) {
    const bool random = round_ > 0 || plan_.options.guess.cols() + plan_.options.start.cols() == 0;
    const Index spare = random ? depth - ceil_div(wanted_ + std::ssize(locked_) - round_, plan_.b) : 0;
    settled_ = settled_ && wanted_ < size &&
               (done(wanted_) || rules_out(ritz.values(wanted_), bar(values, count), spare, plan_.shape.n, plan_.b));
    if (!settled_) ++wanted_;
  }
  // Unconverged Ritz values hold too little energy, and so ask for too many.
  if (plan_.rank.by == Rank::By::energy) wanted_ = std::min(wanted_, 32 + 2 * (std::ssize(locked_) + converged_));
}

void Tally::lock(const Ritz& ritz, Index count) {
  for (Index i = 0; i < count; ++i) locked_.push_back({ritz.values(i), ritz.residuals(i), std::ssize(locked_)});
  wanted_ -= count;
}

bool Tally::search_again() {
  const std::vector<Value> values = merged({});
  const double least = values.empty() ? 0 : bar(values, count_wanted(values));
  std::vector<double> found;
  for (Index i = round_; i < std::ssize(locked_); ++i) found.push_back(locked_[i].sigma);
  std::sort(found.rbegin(), found.rend());
  bool again = std::exchange(forgot_, false) && !found.empty();
  for (Index i = 0; plan_.b > 1 && i + plan_.b <= std::ssize(found); ++i)
    again = again || (found[i] > least + target(least) &&
                      found[i] - found[i + plan_.b - 1] <= copy_width(plan_.b) * target(found[i]));
  round_ = std::ssize(locked_);
  return again;
}

std::vector<Index> Tally::answer() const {
  const std::vector<Value> values = merged({});
  std::vector<Index> places(values.empty() ? 0 : std::min(count_wanted(values), std::ssize(values)));
  for (std::size_t i = 0; i < places.size(); ++i) places[i] = values[i].place;
  return places;
}

}  // namespace tsvd::detail
