#include <tsvd/algorithms/solver/convergence/convergence.hpp>

#include <tsvd/algorithms/solver/convergence/hiding.hpp>

namespace tsvd::detail {

Convergence::Convergence(const Plan& plan, const Attempt& attempt)
    : plan_(plan),
      attempt_(attempt),
      target_(attempt.target(plan)),
      schedule_(plan, attempt),
      round_(new_round(attempt.from != Attempt::From::scratch, plan.tuning.b)),
      norm_(attempt.norm) {}

Convergence::Round Convergence::new_round(bool guessed, Index b) const {
  // Lanczos should gain a digit in a few cycles. Subspace iteration is slow by nature, and stalls only if it stands.
  const double least_gain = attempt_.method == Method::randomized ? 0.01 : std::log(10);
  const bool probed = guessed && probes_guess(attempt_.method, b);
  return {.guessed = guessed && !probed,
          .locked_before = std::ssize(locked_),
          .b = b,
          .watch = StallWatch(least_gain),
          .uneven = probed};
}

void Convergence::count_step(Index active, bool read_A) {
  ++round_.depth;
  schedule_.count_step(active, std::ssize(locked_), read_A);
}

void Convergence::assess(const Ritz& ritz, bool exhausted) {
  norm_ = std::max(norm_, std::abs(ritz.values(0)));
  if (!target_.filter)
    norm_ = std::max(norm_, std::abs(ritz.values(ritz.values.rows() - 1)));  // a filter hides that end
  last_ = {.exhausted = exhausted, .top_residual = ritz.residuals(0)};
  find_wanted(ritz);
  count_converged(ritz);
  if (!exhausted) look_beyond_wanted(ritz);
  if (!exhausted && target_.which == Which::largest_magnitude && !probing()) look_at_other_end(ritz);
  if (plan_.by_energy()) limit_for_energy();
  if (last_.within_usual_goals && !round_.steps_to_converge) round_.steps_to_converge = steps();
  schedule_.tested(last_.distance);
}

void Convergence::end_cycle() {
  if (last_.within_usual_goals && !round_.guessed) round_.watch.progressed();  // waiting on a plateau is no stall
  if (!round_.watch.end_cycle(last_.distance, last_.wanted + locked_in_round())) return;
  if (last_.near_rounding && !accepts_rounding_)
    accepts_rounding_ = true;
  else
    last_.stalled = true;
}

void Convergence::lock(const Ritz& ritz, Index count) {
  for (Index i = 0; i < count; ++i)
    locked_.push_back({ritz.values(i), height(ritz, i), ritz.residuals(i), std::ssize(locked_)});
  last_.wanted -= count;
  if (count > 0) round_.watch.progressed();
}

void Convergence::start_over() {
  round_.earlier_depth += std::exchange(round_.depth, 0);
  round_.may_have_missed = round_.may_have_missed || last_.wanted + locked_in_round() > round_.b;
}

void Convergence::begin_round() {
  searching_ = true;
  if (round_.uneven) {
    guarding_ = true;
    round_ = new_round(/*guessed=*/false, 1);
    round_.probe.emplace(plan_.shape.n);
    return;
  }
  round_ = new_round(/*guessed=*/false, guarding_ ? std::min(usual_block, plan_.tuning.b) : plan_.tuning.b);
}

HostMatrix<> Convergence::goals(const Ritz& ritz) const {
  const HostView<> wanted = ritz.values.top_rows(std::min(last_.wanted, ritz.values.rows()));
  return entrywise([this](double value) { return goal(target_.height(value)); }, wanted);
}

bool Convergence::needs_another_round() const {
  if (round_.uneven) return true;
  if (probing()) return round_.may_have_missed;
  if (round_.may_have_missed && (round_.guessed || locked_in_round() > 0)) return true;
  const std::vector<Value> values = merged({});
  const double bar = values.empty() ? 0 : bar_of(values, count_wanted(values));
  const auto may_have_more_copies = [&](const Value& value) {
    return value.height > bar + usual_goal(bar) && on_plateau(value.height);
  };
  return std::any_of(locked_.begin() + round_.locked_before, locked_.end(), may_have_more_copies);
}

std::vector<Index> Convergence::answer() const {
  const std::vector<Value> values = merged({});
  const bool takes_all = values.empty() || !target_.is_top_of_svd();
  std::vector<Index> places(takes_all ? std::ssize(values) : std::min(count_wanted(values), std::ssize(values)));
  for (std::size_t i = 0; i < places.size(); ++i) places[i] = values[i].place;
  return places;
}

/// The steps that count towards ruling a value out. Lanczos's first ones only build the wanted vectors, b at a time.
Index Convergence::searching_depth() const {
  if (attempt_.method == Method::randomized) return round_.depth;
  return round_.depth - ceil_div(last_.wanted + locked_in_round(), round_.b);
}

// The steps of an assessment.

/// Finds the bar, how many active values are wanted, their progress, and whether A'A is too blurred for them.
void Convergence::find_wanted(const Ritz& ritz) {
  const std::vector<Value> values = merged(ritz);
  round_.values.clear();
  for (const Value& value : values)
    if (!value.locked() || value.place >= round_.locked_before) round_.values.push_back(value.height);
  std::ranges::sort(round_.values, std::greater<>());

  const Index count = count_wanted(values);
  last_.bar = bar_of(values, count);
  last_.wanted = count;
  if (count > 0 && count <= std::ssize(values)) last_.innermost = values[count - 1].value;
  constexpr double rough_tolerance = 1e-2;  // at which a value is known well enough to choose a method by
  bool roughly_known = count <= std::ssize(values);
  for (Index i = 0; i < std::min(count, std::ssize(values)); ++i) {
    const Value& value = values[i];
    const bool done = value.locked() || value.residual <= usual_goal(value.height);
    roughly_known = roughly_known && (done || value.residual <= rough_tolerance * std::abs(value.height));
    last_.wanted -= value.locked() ? 1 : 0;
    last_.progress.converged += done ? 1 : 0;
    last_.progress.values.push_back(std::ldexp(value.value, -plan_.shape.exponent));
    last_.progress.residuals.push_back(plan_.accuracy.relative(value.residual, value.height, norm_));
  }
  // The smallest Ritz value only falls, so it is blurred for good once it is at all.
  const bool least_is_known = roughly_known || plan_.by_threshold() || target_.is_bottom_of_svd();
  const double least = target_.is_bottom_of_svd() ? values[0].value : last_.bar;
  last_.blurred = attempt_.method == Method::gram && least_is_known && !plan_.accuracy.gram_resolves(least, norm_);
}

/// Judges every wanted pair, and counts the leading ones that have converged.
void Convergence::count_converged(const Ritz& ritz) {
  for (Index i = 0; i < std::min(last_.wanted, ritz.values.rows()); ++i) {
    const bool done = judge_pair(ritz, i);
    if (done && last_.converged == i) ++last_.converged;
  }
  last_.settled = last_.converged == last_.wanted;
}

/// With a threshold, or in a later round, nobody knows how many values there are to find. After a guess, the count may
/// be met by the wrong ones. In these cases the first unwanted value must be shown to lie below the bar, and is wanted
/// until it is.
void Convergence::look_beyond_wanted(const Ritz& ritz) {
  const bool open_ended = round_.locked_before > 0 || plan_.by_threshold();
  if (!open_ended && !round_.guessed) return;
  const Index next = last_.wanted;
  bool shown = last_.settled && next < ritz.values.rows();
  if (shown && open_ended) last_.innermost = ritz.values(next);
  if (probing()) {
    shown = probe_ends(ritz) && last_.settled;
  } else if (shown && open_ended) {
    const bool done = judge_pair(ritz, next);
    shown = done || depth_rules_out_more(height(ritz, next));
  }
  if (shown && round_.guessed && !round_.may_have_missed) shown = !may_still_rise(ritz);
  last_.settled = shown;
  if (!shown) ++last_.wanted;
}

/// Values converge in order at each end of a spectrum, but one end says nothing of the other. An isolated value
/// converges long before a crowded end has risen past it. So the next value of the other sign must be shown to lie
/// below the bar too.
void Convergence::look_at_other_end(const Ritz& ritz) {
  Index rival = last_.wanted;
  while (rival < ritz.values.rows() && ritz.values(rival) * last_.innermost >= 0) ++rival;
  if (rival >= ritz.values.rows()) return;

  // Lanczos's polynomial has the Ritz values as roots. With all on one side of 0, it grows faster on the other.
  constexpr double nearly_one_sided = 0.02;  // of the bar
  const double h = height(ritz, rival);
  if (h <= nearly_one_sided * last_.bar) return;
  const double gap = target_.gap(h, last_.bar, norm_);
  if (!round_.guessed && rules_out(gap, searching_depth(), plan_.shape.n, round_.b)) return;
  if (judge_pair(ritz, rival)) return;

  // A restart that drops the rival sets that end back by more than a cycle gains, unless the gap is wide.
  constexpr double wide_gap = 0.1;
  last_.settled = false;
  last_.wanted = gap < wide_gap || round_.guessed ? rival + 1 : std::max(last_.wanted, last_.converged + 1);
}

/// Unconverged Ritz values hold too little energy, and so ask for too many. The basis grows with those that converge.
void Convergence::limit_for_energy() {
  constexpr Index first_batch = 32;
  last_.wanted = std::min(last_.wanted, first_batch + 2 * (std::ssize(locked_) + last_.converged));
}

/// Compares the i-th residual with its goal, adds the outcome to the assessment, and returns whether it has converged.
bool Convergence::judge_pair(const Ritz& ritz, Index i) {
  const double h = height(ritz, i);
  const double residual = ritz.residuals(i);
  const double most = last_.exhausted ? usual_goal(h) : goal(h);
  if (residual <= most) {
    round_.may_have_missed = round_.may_have_missed || (round_.guessed && revealing_residual(h) == 0);
    return true;
  }
  constexpr double all_digits = 40;  // for a goal of 0
  last_.distance += std::min(std::log(residual / most), all_digits);
  last_.near_rounding = last_.near_rounding && residual <= stall_level(h);
  last_.within_usual_goals = last_.within_usual_goals && residual <= usual_goal(h);
  return false;
}

// Which values are wanted.

/// The locked and the active values, the highest first.
std::vector<Convergence::Value> Convergence::merged(const Ritz& ritz) const {
  std::vector<Value> old = locked_;
  std::ranges::stable_sort(old, std::greater<>(), &Value::height);
  std::vector<Value> all;
  auto next = old.begin();
  for (Index i = 0; i < ritz.values.rows(); ++i) {
    // A locked value gives way only to one that is clearly larger, so that a search among equal values ends.
    for (; next != old.end() && next->height + usual_goal(next->height) >= height(ritz, i); ++next)
      all.push_back(*next);
    all.push_back({ritz.values(i), height(ritz, i), ritz.residuals(i), -1});
  }
  all.insert(all.end(), next, old.end());
  return all;
}

/// How many of those values are wanted: more than there are, if they do not suffice.
Index Convergence::count_wanted(const std::vector<Value>& values) const {
  if (plan_.by_count()) return plan_.rank.k;
  const double cutoff = plan_.accuracy.cutoff(norm_);
  if (plan_.by_threshold())
    return std::ranges::count_if(values, [&](const Value& value) { return value.height > cutoff; });
  if (plan_.frobenius == 0) return 0;
  constexpr double roundings = 32;  // of the norm and the values, so that an energy of 1 can be met
  double missing = plan_.rank.level * (1 - roundings * plan_.shape.precision);
  Index count = 0;
  for (; count < std::ssize(values) && missing > 0; ++count)
    missing -= std::pow(values[count].height / plan_.frobenius, 2);
  const bool complete = missing <= 0 || values[count - 1].height <= cutoff;
  return complete ? count : std::min(plan_.shape.n, 2 * count);
}

/// The bar, if `count` of the values are wanted. A value that was missed matters only if it is above this.
double Convergence::bar_of(const std::vector<Value>& values, Index count) const {
  if (plan_.by_threshold()) return plan_.accuracy.cutoff(norm_);
  return count > 0 && count <= std::ssize(values) ? values[count - 1].height : 0;
}

// How small their residuals must be.

/// An iteration that has stopped improving below this residual norm has met rounding.
double Convergence::stall_level(double h) const {
  constexpr double cluster_width = 16;  // in roundings, of the cluster that rounding makes of equal values
  if (attempt_.method != Method::randomized) return cluster_width * attainable(h);
  // These residuals are real, and the top one, which converges first, shows the rounding of the products.
  return std::min(std::max(4 * attainable(h), 2 * last_.top_residual), plan_.accuracy.floor(norm_) / 2);
}

/// The residual norm at which a value that stands alone has converged.
double Convergence::usual_goal(double h) const {
  return std::max(attempt_.aim * plan_.accuracy.allowed(h, norm_), reachable(h));
}

/// Whether h is one of b values that the tolerance cannot tell apart. More of them may be unseen.
bool Convergence::on_plateau(double h) const {
  const Index b = round_.b;
  return b > 1 && spread(round_.values, h, b) <= copy_width(b) * usual_goal(h);
}

/// The residual norm at which a direction that the guess lacks would have shown beside h; 0 if that is out of
/// reach. The block has room for such a direction unless b guessed values crowd around it. Then it is mixed into their
/// vectors with the weight of the noise, and adds that times its distance to their residuals.
double Convergence::revealing_residual(double h) const {
  constexpr double most_tightening = 1e-3;  // beyond which a fresh round costs less
  const Index b = round_.b;
  const double distance = std::min(spread(round_.values, h, b), std::abs(h));
  const double residual = plan_.accuracy.guess_noise() * distance / copy_width(std::max(b, usual_block));
  return residual >= std::max(most_tightening * usual_goal(h), attainable(h)) ? residual : 0;
}

/// `usual_goal`, lowered where a larger value could hide behind this one and its neighbours.
double Convergence::goal(double h) const {
  const double usual = usual_goal(h);
  if (round_.locked_before == 0 && plan_.options.start.cols() > 0)
    return usual;  // the caller answers for a start block
  if (round_.guessed) return revealing_residual(h) > 0 ? std::min(usual, revealing_residual(h)) : usual;

  return on_plateau(h) ? plateau_goal(h) : usual;
}

/// A start vector has up to sqrt(n) times more of a plateau than of one value above it. That value therefore shows only
/// in a residual that much smaller, or after enough steps.
double Convergence::plateau_goal(double h) const {
  const double usual = usual_goal(h);
  const Index n = plan_.shape.n;
  const Index b = round_.b;
  const Index depth = round_.earlier_depth + searching_depth();
  if (rules_out(target_.gap(h, h + 2 * usual, norm_), depth, n, b)) return usual;
  const double parting_residual = spread(round_.values, h, b) / copy_width(b);  // at which it is no plateau
  const double lowered = std::max(usual / std::sqrt(static_cast<double>(n)), parting_residual);

  // Estimates can fall below rounding, but not by much or for long.
  constexpr double wide_gap = 2e-2;  // which takes about 45 steps to rule out at b = 4
  if (!rules_out(wide_gap, depth, n, b)) return lowered;
  // The residuals of a cluster stop at its width. A value above it comes out in about twice the steps that it took.
  constexpr Index patience = 3;
  const bool has_waited = round_.steps_to_converge && steps() >= patience * *round_.steps_to_converge;
  return has_waited ? usual : std::max(lowered, reachable(h));
}

// Whether more may follow them.

/// Whether the steps so far, in which the next value has come to `next`, show that it is not above the bar.
bool Convergence::depth_rules_out_more(double next) const {
  const bool random_start = round_.locked_before > 0 || (!round_.guessed && plan_.options.start.cols() == 0);
  return random_start && attempt_.method != Method::randomized &&
         rules_out(target_.gap(next, last_.bar, norm_), searching_depth(), plan_.shape.n, round_.b);
}

/// Whether the probe has shown that no value is above the bar, or leaves that to a block.
bool Convergence::probe_ends(const Ritz& ritz) {
  const double level = last_.bar + usual_goal(last_.bar);
  const bool has_found_one = last_.wanted > 0 || height(ritz, 0) >= level;
  round_.may_have_missed = round_.may_have_missed || has_found_one;
  if (round_.may_have_missed) return true;

  const double precision = attempt_.method == Method::gram ? plan_.shape.epsilon : 0;
  const auto theta = [&](double value) { return target_.eigenvalue(value); };
  const auto residual_in_G = [&](double value, double residual) {
    return residual * target_.residual_scale(value, norm_, precision);
  };
  SingleVectorProbe& probe = *round_.probe;
  probe.step(target_.edges(level), entrywise(theta, ritz.values), entrywise(residual_in_G, ritz.values, ritz.residuals),
             ritz.residuals(0) <= usual_goal(height(ritz, 0)));
  if (probe.rules_out()) return true;
  round_.may_have_missed = probe.gives_up();
  last_.distance = probe.distance();
  last_.near_rounding = false;
  last_.within_usual_goals = false;
  return round_.may_have_missed;
}

/// Whether a direction that the guess lacked may still be on its way up to the bar. It is the last to converge.
bool Convergence::may_still_rise(const Ritz& ritz) const {
  for (Index i = last_.wanted; i < ritz.values.rows(); ++i)
    if (ritz.residuals(i) > usual_goal(height(ritz, i))) return height(ritz, i) + ritz.residuals(i) > last_.bar;
  return false;
}

}  // namespace tsvd::detail
