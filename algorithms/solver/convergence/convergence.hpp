// Convergence: when to test, what has converged, what is locked, and whether a value may be missing.
// This class judges an iteration's estimates, and measured.hpp the finished triplets. A new stopping rule goes into
// Accuracy::allowed, or into Options::allowed from outside; both then follow it.
//
// The levels of a residual norm, of which the first two and the last two are Accuracy's:
//
//   allowed      what the stopping rule asks
//   attainable   where rounding stops this method
//   usual_goal   max(aim * allowed, attainable): enough for a value on its own
//   goal         usual_goal, lowered where a larger value could hide
//   stall_level  takes the place of attainable once progress has stopped
//   resolution   30 eps sigma_1: a measured residual below it is never retried
//   floor        10 eps sqrt(m) sigma_1: one above it is never put down to rounding
#pragma once

#include <tsvd/algorithms/krylov/projection.hpp>
#include <tsvd/algorithms/solver/convergence/probe.hpp>
#include <tsvd/algorithms/solver/convergence/schedule.hpp>
#include <tsvd/algorithms/solver/convergence/stall.hpp>

namespace tsvd::detail {

/// Values are compared by their *heights* h, so "above" means more wanted. For the largest singular values h is sigma.
///
/// One attempt is one or more rounds. A round is all that grows from one start block, and sees at most b copies of a
/// value. The *bar* is the least value that is in the answer: the k-th, or the threshold.
///
/// An *uneven* round has left directions waiting, or let some go, or may lack them from the start. So a *probe* follows
/// it: a round from one random vector, which nearly always shows that nothing above the bar was missed. Where it
/// cannot, rounds of plain block Lanczos follow.
class Convergence {
 public:
  Convergence(const Plan& plan, const Attempt& attempt);

  // What the iteration has done.

  /// A step has left `active` vectors in X. If it did not read A, it read a formed A'A.
  void count_step(Index active, bool read_A);
  /// Judges the active Ritz values beside the locked ones. If the space is `exhausted`, they are exact.
  void assess(const Ritz& ritz, bool exhausted);
  /// A cycle has ended. If progress has stopped near rounding, the residuals reached are accepted from now on.
  void end_cycle();
  /// The first `count` values of the last assessment are locked.
  void lock(const Ritz& ritz, Index count);
  /// A restart has kept one block only, and so may have filtered out wanted directions.
  void start_over();
  /// A step has left directions of Xnext waiting. The round may then see fewer than b copies, even only one.
  /// A block of one never promised more.
  void leave_waiting() { round_.uneven = round_.uneven || round_.b > 1; }
  /// A restart has thrown away a wanted direction, or a part of the identity.
  void let_go() { round_.uneven = true; }
  /// A new round begins, from a random block.
  void begin_round();

  // What follows from it.

  /// Whether a test inside the cycle is worth its cost.
  bool test_due() const { return probing() || schedule_.due(); }
  /// How many of the active values are wanted, or are likely to be once X has grown.
  Index wanted() const { return last_.wanted; }
  /// How many of the leading wanted ones have converged.
  Index converged() const { return last_.converged; }
  /// Whether this round has found all that it can.
  bool settled() const { return last_.settled; }
  /// For each wanted value, the residual norm at which it has converged.
  HostMatrix<> goals(const Ritz& ritz) const;
  /// The width of this round's block.
  Index block() const { return round_.b; }
  /// The products with G that each vector of a step takes.
  Index degree() const { return attempt_.degree(); }
  /// Whether this round looks for what earlier ones missed.
  bool searching() const { return searching_; }
  /// Whether it does so after an uneven one. It must then be plain block Lanczos, with full steps and thick restarts.
  bool guarding() const { return guarding_; }
  /// Whether the caller's strategy restarts. It does not in an attempt that mends what an earlier one left inexact.
  bool trusts_strategy() const { return !guarding_ && attempt_.from != Attempt::From::last_result; }
  /// Whether the answer depends on a value that A'A does not resolve.
  bool blurred() const { return last_.blurred; }
  /// Whether the cycles up to the one that has just ended made no progress, and rounding is not the reason.
  bool stalled() const { return last_.stalled; }
  /// Whether the guess that this round started from may have hidden a value.
  bool doubts_guess() const { return round_.guessed && round_.may_have_missed; }
  /// Once a settled round is locked: whether another could change the answer.
  bool needs_another_round() const;
  /// The largest magnitude of any value so far.
  double norm() const { return norm_; }
  /// What the steps and tests so far have cost, in flops.
  double work() const { return schedule_.work(); }
  /// The wanted values and their residuals, in A's own units.
  const Progress& progress() const { return last_.progress; }
  /// The places among the locked vectors of those that are the answer so far. Where a value that has been
  /// displaced may be larger than a wanted one, so may its residual, which only a finish with both takes out.
  std::vector<Index> answer() const;

 private:
  struct Value {
    double value;
    double height;
    double residual;
    Index place;  ///< among the locked vectors, or -1
    bool locked() const { return place >= 0; }
  };

  struct Round {
    bool guessed;         ///< whether it started from a guess, and answers for what that lacks
    Index locked_before;  ///< how many values earlier rounds locked
    Index b;              ///< the width of its block
    StallWatch watch;
    bool uneven = false;              ///< whether it has left directions waiting, or let some go
    Index depth = 0;                  ///< steps since its last start
    Index earlier_depth = 0;          ///< and before that
    bool may_have_missed = false;     ///< a value, by the guess, by a restart, or as a probe that cannot tell
    std::vector<double> values = {};  ///< their heights, locked or not, descending
    std::optional<Index> steps_to_converge = {};  ///< to the usual goals, for the first time
    std::optional<SingleVectorProbe> probe = {};
  };

  struct Assessment {
    bool exhausted = false;
    double top_residual = 0;
    double bar = 0;
    double innermost = 0;  ///< the least of the values that have been judged, with its sign
    Index wanted = 0;
    Index converged = 0;
    bool settled = false;
    bool blurred = false;
    bool stalled = false;
    bool near_rounding = true;       ///< whether all that has not converged is below its stall level
    bool within_usual_goals = true;  ///< whether only lowered goals are left to meet
    double distance = 0;             ///< the sum of log(residual / goal) over what has not converged
    Progress progress = {};
  };

  Round new_round(bool guessed, Index b) const;
  Index locked_in_round() const { return std::ssize(locked_) - round_.locked_before; }
  bool probing() const { return round_.probe.has_value(); }
  double height(const Ritz& ritz, Index i) const { return target_.height(ritz.values(i)); }
  Index steps() const { return round_.earlier_depth + round_.depth; }
  Index searching_depth() const;

  // The steps of an assessment, in order.
  void find_wanted(const Ritz& ritz);
  void count_converged(const Ritz& ritz);
  void look_beyond_wanted(const Ritz& ritz);
  void look_at_other_end(const Ritz& ritz);
  void limit_for_energy();
  bool judge_pair(const Ritz& ritz, Index i);

  // Which values are wanted.
  std::vector<Value> merged(const Ritz& ritz) const;
  Index count_wanted(const std::vector<Value>& values) const;
  double bar_of(const std::vector<Value>& values, Index count) const;

  // How small their residuals must be.
  double attainable(double h) const { return plan_.accuracy.attainable(h, norm_, attempt_.method); }
  double stall_level(double h) const;
  double reachable(double h) const { return accepts_rounding_ ? stall_level(h) : attainable(h); }
  double usual_goal(double h) const;
  bool on_plateau(double h) const;
  double revealing_residual(double h) const;
  double goal(double h) const;
  double plateau_goal(double h) const;

  // Whether more may follow them.
  bool depth_rules_out_more(double next) const;
  bool probe_ends(const Ritz& ritz);
  bool may_still_rise(const Ritz& ritz) const;

  const Plan& plan_;
  Attempt attempt_;
  Target target_;
  TestSchedule schedule_;
  std::vector<Value> locked_;
  Round round_;
  Assessment last_;
  double norm_;
  bool accepts_rounding_ = false;
  bool searching_ = false;
  bool guarding_ = false;
};

}  // namespace tsvd::detail
